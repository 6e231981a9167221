"""The activations of the notes that may sound, fitted to one frame at a time."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.objective import Objective
from stemfold._factor.solver import minimise
from stemfold._factor.terms import Parameter, constant
from stemfold._io.instruments import PARTIALS
from stemfold._methods.framewise.cues import PartPitch
from stemfold._models.timbre import Timbre, note_templates
from stemfold._signal.filterbank import Bands
from stemfold._signal.stft import Grid

# Steps that overshoot do in three iterations what plain ones do in four.
RATE = 1.3

VARIANTS = 9
NOISE_START = 0.02


def peak_of(magnitude: Floats) -> float:
    return float(magnitude.max()) + 1e-30


class Chord:
    """The model of a frame for as long as the same notes may sound, with its templates fixed.

    Args:
        colours: Gains (parts, bins) for each part's templates.
        beside: Further groups that are fitted with it, to a frame whose peak is one.

    Attributes:
        rows: Each note's place among the pitches of its timbre.
        hertz: (notes, VARIANTS, PARTIALS)
        amplitudes: (notes, PARTIALS)
    """

    def __init__(
        self,
        notes: Sequence[PartPitch],
        timbres: Sequence[Timbre],
        noise: Floats,
        axis: Grid | Bands,
        tuning_cents: float,
        beta: float,
        *,
        colours: Floats | None = None,
        beside: Sequence[Group] = (),
    ) -> None:
        self.notes, bins = notes, noise.shape[1]
        rows = [(timbres[n], int(timbres[n].pitches.searchsorted(pitch))) for n, pitch in notes]
        self.rows = [row for _, row in rows]
        hertz = np.array([timbre.hertz(row, tuning_cents) for timbre, row in rows], np.float32)
        self.hertz = hertz.reshape(-1, VARIANTS, PARTIALS)
        amplitudes = np.array([timbre.amplitudes.value[row] for timbre, row in rows], np.float32)
        self.amplitudes = amplitudes.reshape(-1, PARTIALS)
        self._templates = note_templates(self.hertz, self.amplitudes, axis, bins).value[:, 0]

        likelihoods = np.reshape([t.variants.likelihoods for t, _ in rows], (-1, VARIANTS))
        self._starts = likelihoods / self.amplitudes.sum(axis=1, keepdims=True)
        owners = np.repeat([note.part for note in notes], VARIANTS).astype(int)
        if colours is not None:
            self._templates *= colours[owners]
        self._owned = np.equal.outer(np.arange(len(timbres)), owners).astype(np.float32)
        templates = constant(np.concatenate([self._templates, noise])[:, None])
        self._activations = Parameter(np.ones((templates.shape[0], 1)), rate=RATE)
        frame = np.ones((1, 1, bins), np.float32).swapaxes(1, 2)
        model = Model([Group("all", templates, self._activations), *beside])
        self._objective = Objective(model, frame, beta=beta)

    def fit(
        self, magnitude: Floats, beliefs: Floats, iterations: int, noise: float = NOISE_START
    ) -> tuple[Floats, Floats]:
        """The activations of the notes (notes, VARIANTS) and of the noise, in a frame (bins,)."""
        peak = peak_of(magnitude)
        np.divide(magnitude, peak, out=self._objective.data[0, :, 0])
        start = np.full(self._activations.shape, noise)
        start[: len(self._templates), 0] = (beliefs[:, None] * self._starts).ravel()
        self._activations.assign(start)
        minimise(self._objective, iterations=iterations, history=False)
        fitted, count = peak * self._activations.value[:, 0], len(self._templates)
        return fitted[:count].reshape(-1, VARIANTS), fitted[count:]

    def by_part(self, activations: Floats) -> Floats:
        """The magnitudes (parts, bins) of each part's notes."""
        return (self._owned * activations.ravel()) @ self._templates
