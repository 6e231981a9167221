"""How well each stem is likely to have come out, judged without the true stems."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.base import Rating
from stemfold._score import Part
from stemfold._signal.masks import wiener_masks
from stemfold._signal.stft import Spectrogram

# What overlap, squared misfit and time in unison add to a stem's error, beside its energy, and the
# decibels for each decade of that. They were fitted to the true SDR of the benchmark's concerts.
_OVERLAP, _MISFIT, _DOUBLING, _DECIBELS = 0.41, 0.15, 0.11, 12
# Two parts are named as playing in unison from this share of the time that one of them plays.
_UNISON = 0.3
_HIGHEST_HERTZ, _FRAME_STEP, _TICK_SECONDS = 2700, 3, 0.05


def fit_energies(spectrogram: Spectrogram, models: Floats) -> Floats:
    """(3, sources): a source's energy, what it shares with others, and its part of the misfit."""
    sample = np.s_[..., ::_FRAME_STEP, : int(_HIGHEST_HERTZ / spectrogram.grid.bin_hertz)]
    data, models = spectrogram.magnitude.mT[sample], models.mT[sample]
    peak = max(float(data.max()), 1e-30)

    def of_block(frames: slice) -> Floats:
        heard = (data[:, frames] / peak).reshape(-1)
        own = (models[:, :, frames] / peak).reshape(len(models), -1)
        masks, shares = wiener_masks(own, 2), wiener_masks(own, 1)
        misfit = heard - own.sum(axis=0)
        weighed = (masks, heard), (shares * (1 - shares), heard), (masks, misfit)
        return np.array([np.einsum("sn,n->s", weights, x * x) for weights, x in weighed], float)

    blocks = spectrogram.grid.blocks(data.shape[1], len(models))
    return peak**2 * np.sum([*map(of_block, blocks)], axis=0)


def rate(parts: Sequence[Part], energies: Floats) -> list[Rating | None]:
    """From the sum of the pieces' `fit_energies`. A source that never sounds has no rating."""
    unisons = np.zeros((energies.shape[1], len(parts)))
    unisons[: len(parts)] = unison_shares(parts)
    ratings: list[Rating | None] = []
    for (own, overlap, misfit), shares in zip(energies.T, unisons, strict=True):
        if own <= 1e-9 * energies[0].sum():
            ratings.append(None)
            continue
        error = _OVERLAP * overlap / own + _MISFIT * (misfit / own) ** 2 + _DOUBLING * shares.max()
        doubled = tuple(parts[n].name for n in np.flatnonzero(shares >= _UNISON).tolist())
        ratings.append(Rating(float(-_DECIBELS * np.log10(error + 1e-3)), doubled))
    return ratings


def unison_shares(parts: Sequence[Part]) -> Floats:
    """(parts, parts): the share of one's notes, by their length, that another plays too."""
    cells = [_cells(part) for part in parts]
    shares = np.zeros((len(parts), len(parts)))
    for a, b in zip(*np.triu_indices(len(parts), 1), strict=True):
        if common := len(np.intersect1d(cells[a], cells[b], assume_unique=True)):
            shares[a, b], shares[b, a] = common / len(cells[a]), common / len(cells[b])
    return shares


def _cells(part: Part) -> np.ndarray:
    """A number for each pitch at each tick at which it sounds."""
    firsts, stops = (np.rint(t / _TICK_SECONDS).astype(int) for t in (part.onsets, part.offsets))
    lengths = (stops - firsts).clip(0) * (not part.is_drums)
    ticks = np.arange(lengths.sum()) + np.repeat(firsts - lengths.cumsum() + lengths, lengths)
    cells = np.sort(256 * ticks + np.repeat(np.rint(part.pitches).astype(int), lengths))
    return cells[np.diff(cells, prepend=cells[:1] - 1) > 0]  # Far quicker than np.unique.
