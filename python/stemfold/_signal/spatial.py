"""Refiltering of stems by where each source stands, as well as by how loud it is.

A mask can only share a bin out. The multichannel Wiener filter can also cancel one source to
uncover another. In a window as long as the room's response, a player who stays put has one
covariance R between the channels in each bin. It is measured where that player dominates the
stems y that are given. With v the sources' variances, the new stems are

    s = m + v·R·(Σ v·R)⁻¹·(x − Σ m),    m = TRUST·R·y,

so a stem keeps much of what lies in its own direction, and the stems still add up to x.
"""

from typing import NamedTuple

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._native import unmixing
from stemfold._recording import Recording
from stemfold._signal.stft import Grid, istft, stft

TRUST = 0.6
# This much of every source is taken to be diffuse, which keeps the inverse well conditioned.
DIFFUSE = 0.001
# Where other sources leak into a bin, a source's R goes this far towards its mean over all bins.
_SHRINKAGE = 0.1
_VARIANCE_UPDATES = 2
# If the sources' R are less directional than this, the players move, and further passes would only
# fit the errors of R.
_STILL = 0.74


def has_space(channels: int) -> bool:
    return 2 <= channels <= unmixing.MOST_CHANNELS


class Filtered(NamedTuple):
    stems: Floats
    is_still: bool = False
    """Whether the sources kept their places."""


def spatial_filter(
    stems: Floats, sample_rate: int, window_seconds: float, *, passes: int = 2
) -> Filtered:
    """Better stems (sources, channels, length), with the same sum.

    Each of the `passes` after the first measures R again, in the stems of the pass before.
    """
    sources, channels, length = stems.shape
    if sources < 2 or not has_space(channels) or not passes:
        return Filtered(stems)
    if (peak := float(max(stems.max(), -stems.min()))) < 1e-30:
        return Filtered(stems)
    grid = Grid.from_seconds(sample_rate, window_seconds, overlap=3)
    spectra = np.empty((sources, channels, grid.frames(length), grid.bins), np.complex64)
    for stem, own in zip(stems, spectra, strict=True):
        stft(Recording(stem / peak, sample_rate), grid, out=own)

    bins = grid.bins - grid.bins % unmixing.BIN_STEP
    variances = np.zeros(spectra[:, 0].shape, np.float32)
    sums, leakage = _measure(spectra, bins, variances)
    weights = _trace(sums) + 1e-30
    is_still = bool(np.average(_directivity(_unit_trace(sums + 1e-30)), weights=weights) > _STILL)
    passes = passes if is_still else 1
    filtered = spectra.copy() if passes > 1 else spectra
    for n in range(passes):
        if n:
            sums, leakage = _measure(filtered, bins)
        covariances, updates = _covariances(sums, leakage), _VARIANCE_UPDATES if n else 0
        unmixing.filter(spectra, bins, covariances, variances, updates, TRUST, filtered)

    refiltered = np.empty_like(stems)
    for stem, own in zip(refiltered, filtered, strict=True):
        np.multiply(peak, istft(own.mT, grid, length), out=stem)
    return Filtered(refiltered, is_still)


def _measure(
    spectra: Complexes, bins: int, variances: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each source's unscaled R, and how much of other sources leaked into each of its bins.

    It also fills in the `variances`, if they are given.
    """
    sources, channels, _, all_bins = spectra.shape
    sums = np.zeros((sources, channels, channels, all_bins), np.float32)
    leakage = np.zeros((sources, all_bins), np.float32)
    unmixing.measure(spectra, bins, sums, leakage, variances)
    return sums, leakage


def _covariances(sums: Floats, leakage: Floats) -> Floats:
    """R (sources, channels, channels, bins) of trace one, packed as the kernels want it."""
    identity = np.eye(sums.shape[1], dtype=np.float32)[..., None]
    sums = sums + 1e-30 * identity
    mean = _unit_trace(sums.sum(axis=-1, keepdims=True))
    # The mean over the bins describes a panned source fully, and one in a room hardly at all.
    pull = _SHRINKAGE / (1.02 - _directivity(mean)) ** 2 * leakage[:, None, None] / _trace(sums)
    return _unit_trace(_unit_trace(sums) + pull * mean + DIFFUSE * identity)


def _directivity(covariances: Floats) -> Floats:
    """1 for sound from one direction, and 0 for sound from all."""
    channels = covariances.shape[1]
    twice_off_diagonal = 2 - np.eye(channels, dtype=np.float32)[..., None]
    squares = (twice_off_diagonal * covariances**2).sum(axis=(1, 2), keepdims=True)
    return (channels * squares - 1) / (channels - 1)


def _trace(matrices: Floats) -> Floats:
    return np.einsum("sccf->sf", matrices)[:, None, None]


def _unit_trace(matrices: Floats) -> Floats:
    return matrices / _trace(matrices)
