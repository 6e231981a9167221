"""How well each stem is likely to have come out, judged without the true stems."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.base import Rating
from stemfold._score import Part
from stemfold._signal.masks import wiener_masks
from stemfold._signal.stft import Spectrogram

# A stem's octave SDR from its `features`. `python -m bench.ratings` fits these, and judges them.
COEFFICIENTS = (-0.7, -1.07, -0.41)
# If more of its energy than this belongs to no written note, a recording holds more than its score.
MOST_UNEXPLAINED = 0.035
# It is then unknown which stem holds that sound, so none is rated above this.
_HIGHEST_IN_DOUBT = 8.0
# Two parts are named as playing in unison from this share of the time that one of them plays.
_UNISON = 0.3
_OCTAVES_HERTZ = (0, 250, 500, 1000, 2000, 4000)
_FRAME_STEP, _TICK_SECONDS = 3, 0.05


def fit_energies(spectrogram: Spectrogram, models: Floats) -> Floats:
    """(3, sources, octaves): a source's energy, what it shares with others, and its misfit."""
    data, models = (each.mT[..., ::_FRAME_STEP, :] for each in (spectrogram.magnitude, models))
    peak = max(float(data.max()), 1e-30)
    sums = np.zeros((3, len(models), data.shape[2]))
    for frames in spectrogram.grid.blocks(data.shape[1], len(models)):
        heard, own = data[:, frames] / peak, models[:, :, frames] / peak
        masks, shares = wiener_masks(own, 2), wiener_masks(own, 1)
        terms = (masks, heard), (shares * (1 - shares), heard), (masks, heard - own.sum(axis=0))
        sums += [np.einsum("sctf,ctf->sf", weights, x * x) for weights, x in terms]
    octaves = np.digitize(spectrogram.frequencies, _OCTAVES_HERTZ) - 1
    return peak**2 * sums @ np.eye(len(_OCTAVES_HERTZ))[octaves]


def features(energies: Floats, unexplained: float) -> Floats:
    """(sources, 3): a constant, then the overlap and the misfit in dB beside a source's energy.

    The overlap is a mean over the octaves. It includes the `unexplained` share of the recording,
    which is large where a part's notes are wrong.
    """
    own, overlap, misfit = energies + 1e-300
    counts = own > 1e-4 * own.max(axis=1, keepdims=True)
    return np.c_[
        np.ones(len(own)),
        np.mean(10 * np.log10(overlap / own + unexplained + 0.003), axis=1, where=counts),
        10 * np.log10(misfit.sum(axis=1) / own.sum(axis=1) + 0.003),
    ]


def rate(parts: Sequence[Part], energies: Floats, unexplained: float = 0.0) -> list[Rating | None]:
    """From the sum of the pieces' `fit_energies`. A source that never sounds has no rating.

    `unexplained` is the share of the recording that belongs to none of the sources.
    """
    unisons = np.zeros((energies.shape[1], len(parts)))
    unisons[: len(parts)] = unison_shares(parts)
    highest = _HIGHEST_IN_DOUBT if unexplained > MOST_UNEXPLAINED else np.inf
    estimates = np.minimum(features(energies, unexplained) @ COEFFICIENTS, highest)
    ratings: list[Rating | None] = []
    for own, decibels, shares in zip(energies[0], estimates.tolist(), unisons, strict=True):
        doubled = tuple(parts[n].name for n in np.flatnonzero(shares >= _UNISON).tolist())
        ratings.append(Rating(decibels, doubled) if own.sum() > 1e-9 * energies[0].sum() else None)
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
