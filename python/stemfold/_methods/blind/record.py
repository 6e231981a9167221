"""Gathers the factors of a recording's pieces into one fit that can be saved."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.saving import SeparationFit, SourceFactors
from stemfold._factor.sources import TensorSource
from stemfold._signal.stft import Grid, Spectrogram

_KEYS = 128


class FitRecorder:
    """Activations are joined in time. A part's other factors are those of its loudest piece."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._frames = grid, 0
        self._pieces: dict[str, list[tuple[int, SourceFactors]]] = defaultdict(list)

    def add(self, sources: Sequence[TensorSource], spectrogram: Spectrogram) -> None:
        first = round(spectrogram.start_seconds / self._grid.hop_seconds)
        self._frames = first + spectrogram.frames
        for name in dict.fromkeys(source.name for source in sources):
            own = [source for source in sources if source.name == name]
            # A player's noise is no part of its piano roll.
            notes = [source for source in own if source.pitches is not None]
            self._pieces[name].append((first, _factors(notes or own)))

    def fit(self, method: str, parts: Sequence[str]) -> SeparationFit:
        sources = {part: self._joined(self._pieces[part]) for part in parts if self._pieces[part]}
        return SeparationFit(method, self._grid.bin_hertz, self._grid.hop_seconds, sources)

    def _joined(self, pieces: Sequence[tuple[int, SourceFactors]]) -> SourceFactors:
        loudest = max((factors for _, factors in pieces), key=lambda f: f.activations.sum())
        activations = np.zeros((len(loudest.activations), self._frames), np.float32)
        for first, factors in pieces:
            frames = activations[:, first : first + factors.activations.shape[1]]
            frames[...] = factors.activations[:, : frames.shape[1]]
        if loudest.pitches is None:
            return replace(loudest, activations=activations)
        used = np.flatnonzero(activations.any(axis=1))
        keys = slice(used[0], used[-1] + 1) if len(used) else slice(60, 61)
        return replace(loudest, activations=activations[keys], pitches=loudest.pitches[keys])


def _factors(sources: Sequence[TensorSource]) -> SourceFactors:
    """The sources of one part, as a row for each key if they have pitches, else as one row."""
    magnitudes = [_magnitudes(source) for source in sources]
    main, levels = max(zip(sources, magnitudes, strict=True), key=lambda pair: pair[1].sum())
    note = levels.sum(axis=1).argmax()
    templates = main.group.templates.value[note].T
    factors = SourceFactors(
        _unit(main.gains.value),
        _unit(templates),
        np.vstack(magnitudes).sum(axis=0, keepdims=True),
        filter=_unit(main.filter.value) if main.filter else None,
    )
    if main.frequencies is not None:
        weights = main.weights.value
        factors = replace(factors, partials=_unit(weights[note if len(weights) > 1 else 0].T))
    if main.pitches is not None:
        keys = np.arange(_KEYS, dtype=np.float32)
        roll = (np.rint(main.pitches) == keys[:, None]).astype(np.float32) @ levels
        factors = replace(factors, activations=roll, pitches=keys)
    return factors


def _magnitudes(source: TensorSource) -> Floats:
    """Activations without the scale that the other factors are free to take from them."""
    gain = source.gains.value.sum() if source.gains.shape[0] > 1 else 1
    return gain * source.group.templates.value.sum(axis=(1, 2))[:, None] * source.activations.value


def _unit(values: Floats) -> Floats:
    return values / (values.sum() or 1)
