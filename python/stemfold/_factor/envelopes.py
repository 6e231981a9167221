"""Activations made of envelopes that are set off by events."""

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._factor.terms import Term
from stemfold._native import engine, envelopes


class Triggered(Term):
    """Activations (components, frames) from amplitudes (components, events, variants):

        H[k, firsts[e] + τ] = Σ_e Σ_v amplitudes[k, e, v] · envelopes[k, v, τ]

    An envelope may hang over either end. However long it is, it costs the engine one component.
    """

    def __init__(self, amplitudes: Term, envelopes: Floats, firsts: Integers, frames: int) -> None:
        super().__init__((len(envelopes), frames), amplitudes)
        dtype = amplitudes.parameters[0].value.dtype
        self._envelopes = [
            np.array(shapes[:, : np.flatnonzero(shapes.any(axis=0)).max(initial=0) + 1], dtype)
            for shapes in envelopes
        ]
        # What hangs over goes to one more frame, which is then dropped.
        places = firsts[:, None] + np.arange(envelopes.shape[2])
        places[(places < 0) | (places > frames)] = frames
        self._places = [places[:, : shapes.shape[1]].copy() for shapes in self._envelopes]

    def _render(self) -> Floats:
        amplitudes, frames = self.inputs[0].value, self.shape[1]
        activations = np.empty(self.shape, amplitudes.dtype)
        for k, (shapes, places) in enumerate(zip(self._envelopes, self._places, strict=True)):
            values = (amplitudes[k] @ shapes).ravel()
            activations[k] = np.bincount(places.ravel(), values, frames + 1)[:frames]
        return activations

    def _pull_back(self, halves: Floats, position: int) -> Floats:
        padded = np.concatenate([halves, np.zeros_like(halves[..., :1])], axis=-1)
        pulled = np.empty((2, *self.inputs[0].shape), halves.dtype)
        for k, (shapes, places) in enumerate(zip(self._envelopes, self._places, strict=True)):
            pulled[:, k] = padded[:, k].take(places, axis=1) @ shapes.T
        return pulled


class Convolved(Term):
    """Activations (groups · variants, frames) from amplitudes (cells, variants) that all set off
    one envelope (lags,), which may itself be learned:

        H[groups[i], v, starts[i] + τ] = Σ_i amplitudes[i, v] · envelope[τ]
    """

    def __init__(
        self,
        amplitudes: Term,
        envelope: Term,
        cells: tuple[Integers, Integers],
        shape: tuple[int, int],
    ) -> None:
        """`cells` are (groups, starts), and `shape` the number of groups and of frames."""
        (groups, frames), variants = shape, amplitudes.shape[1]
        super().__init__((groups * variants, frames), amplitudes, envelope)
        self._cells = tuple(np.ascontiguousarray(indices, np.int64) for indices in cells)
        self._activations = np.empty((groups, variants, frames), np.float32)

    def compile(self, *inputs: engine.Tree) -> engine.Tree:
        return inputs[0].convolved(
            inputs[1], self._cells[0], self._cells[1], self._activations.shape
        )

    def _arguments(self) -> tuple[Integers, Integers, Floats, Floats]:
        return self._cells[0], self._cells[1], self.inputs[0].value, self.inputs[1].value

    def _render(self) -> Floats:
        envelopes.spread(*self._arguments(), self._activations)
        return self._activations.reshape(self.shape)

    def _pull_back(self, halves: Floats, position: int) -> Floats:
        halves = halves.reshape(2, *self._activations.shape)
        pulled = envelopes.pull(*self._arguments(), halves, to_envelope=position == 1)
        return pulled.reshape(2, *self.inputs[position].shape)
