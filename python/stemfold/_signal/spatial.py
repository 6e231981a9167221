"""Refiltering of stems by where each source stands, as well as by how loud it is.

A mask can only share a bin out. The multichannel Wiener filter can also cancel one source to
uncover another. In a window as long as the room's response, a player who stays put has one
covariance R between the channels in each bin. It is measured where that player dominates the
stems y that are given. With v the sources' variances, the new stems are

    s = m + v·R·(Σ v·R)⁻¹·(x − Σ m),    m = TRUST·R·y,

so a stem keeps much of what lies in its own direction, and the stems still add up to x.

A player who sways by a few centimetres changes the room's response at short wavelengths within a
second. Only the direct sound and the first reflections keep their R there. So if the players move,
the treble is filtered in a window that is short enough to hold little else.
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
# If the sources' R are less directional than this, the players move.
_STILL = 0.74
# Swaying shows first above this frequency, where the window is then this many times shorter.
_SWAY_HERTZ, _SHORTER = 1000, 4


def has_space(channels: int) -> bool:
    return 2 <= channels <= unmixing.MOST_CHANNELS


class Filtered(NamedTuple):
    stems: Floats
    is_still: bool = False
    """Whether the sources kept their places, as far as most of their energy shows."""


def spatial_filter(
    stems: Floats, sample_rate: int, window_seconds: float, *, passes: int = 2
) -> Filtered:
    """Better stems (sources, channels, length), with the same sum.

    Each of the `passes` after the first measures R again, in the stems of the pass before. If the
    players move there is only one, since more would only fit the errors of R.
    """
    sources, channels, _ = stems.shape
    if sources < 2 or not has_space(channels) or not passes:
        return Filtered(stems)
    if (peak := float(max(stems.max(), -stems.min()))) < 1e-30:
        return Filtered(stems)
    images = _Images(stems, peak, Grid.from_seconds(sample_rate, window_seconds, overlap=3))
    is_still, treble = images.are_still(), np.s_[images.sway_bin :]
    if images.are_still(treble):
        return Filtered(images.filtered(passes if is_still else 1), is_still)
    stems = images.filtered(passes if is_still else 1, np.s_[: images.sway_bin])
    del images
    grid = Grid.from_seconds(sample_rate, window_seconds / _SHORTER, overlap=3)
    short = _Images(stems, peak, grid)
    return Filtered(short.filtered(1, np.s_[short.sway_bin :]), is_still)


class _Images:
    """The stems' spectra (sources, channels, frames, bins) over `peak`, and their first R."""

    def __init__(self, stems: Floats, peak: float, grid: Grid) -> None:
        self._grid, self._peak, self._shape = grid, peak, stems.shape
        self._spectra = np.empty((*stems.shape[:2], grid.frames(stems.shape[2]), grid.bins), "c8")
        for stem, own in zip(stems, self._spectra, strict=True):
            stft(Recording(stem / peak, grid.sample_rate), grid, out=own)
        self.sway_bin = min(round(_SWAY_HERTZ / grid.bin_hertz), grid.bins // 2)
        self._variances = np.zeros(self._spectra[:, 0].shape, np.float32)
        self._sums, self._leakage = _measure(self._spectra, self._variances)

    def are_still(self, band: slice = np.s_[:]) -> bool:
        sums = self._sums[..., band] + 1e-30
        return bool(np.average(_directivity(_unit_trace(sums)), weights=_trace(sums)) > _STILL)

    def filtered(self, passes: int, band: slice = np.s_[:]) -> Floats:
        """The stems, with that band of bins filtered. The spectra are used up."""
        spectra, (start, stop, _) = self._spectra, band.indices(self._grid.bins)
        out, below = spectra.copy() if passes > 1 else spectra, spectra[..., :start].copy()
        for n in range(passes):
            covariances = _covariances(*(_measure(out) if n else (self._sums, self._leakage)))
            updates = _VARIANCE_UPDATES if n else 0
            bins = stop - stop % unmixing.BIN_STEP
            unmixing.filter(spectra, bins, covariances, self._variances, updates, TRUST, out)
        out[..., :start] = below
        stems = np.empty(self._shape, np.float32)
        for stem, own in zip(stems, out, strict=True):
            np.multiply(self._peak, istft(own.mT, self._grid, stem.shape[1]), out=stem)
        return stems


def _measure(spectra: Complexes, variances: Floats | None = None) -> tuple[Floats, Floats]:
    """Each source's unscaled R, and how much of other sources leaked into each of its bins.

    It also fills in the `variances`, if they are given.
    """
    sources, channels, _, bins = spectra.shape
    sums = np.zeros((sources, channels, channels, bins), np.float32)
    leakage = np.zeros((sources, bins), np.float32)
    unmixing.measure(spectra, bins - bins % unmixing.BIN_STEP, sums, leakage, variances)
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
