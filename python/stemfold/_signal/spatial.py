"""Refiltering of stems by where each source stands, as well as by how loud it is.

A mask can only share a bin out. The multichannel Wiener filter can also cancel one source to
uncover another. In a window as long as the room's response, a player who stays put has one
covariance R between the channels in each bin. It is measured where that player dominates the
stems y that are given. With v the sources' variances, the new stems are

    s = m + v·R·(Σ v·R)⁻¹·(x − Σ m),    m = TRUST·R·y,

so a stem keeps much of what lies in its own direction, and the stems still add up to x.
"""

from concurrent.futures import Future
from copy import copy

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._native import unmixing
from stemfold._recording import Recording
from stemfold._run import threaded_map
from stemfold._signal.stft import Grid, istft, stft

TRUST = 0.6
# This much of every source is taken to be diffuse, which keeps the inverse tame.
DIFFUSE = 0.001
# Where others clutter a bin, a source's R goes this far towards its mean over all bins.
_SHRINKAGE = 0.1
_VARIANCE_UPDATES = 2
# What earlier pieces showed counts this much beside the next, since players move a little.
_REMEMBERED = 0.7
# Below this purity of their R, the players move, and further passes would only fit its errors.
_STILL = 0.74

_Sums = tuple[Floats | float, Floats | float]


def has_space(channels: int) -> bool:
    return 2 <= channels <= unmixing.MOST_CHANNELS


class SpatialFilter:
    """For one piece of a recording. `following` gives the next piece's, which learns from it.

    Each of the `passes` after the first measures R again, in the stems of the pass before. Pieces
    may be filtered side by side: a pass waits only for the same pass's sums of the piece before,
    or for that filter to be closed. A filter is used once.
    """

    def __init__(self, sample_rate: int, window_seconds: float, *, passes: int = 2) -> None:
        self.grid = Grid.from_seconds(sample_rate, window_seconds, overlap=3)
        self._earlier: list[Future[_Sums]] = []
        self._measured: list[Future[_Sums]] = [Future() for _ in range(passes)]
        self.is_still = False
        """After filtering: whether the sources kept their places."""

    def following(self) -> "SpatialFilter":
        later = copy(self)
        later._earlier, later._measured = self._measured, [Future() for _ in self._measured]
        return later

    def close(self) -> None:
        """Let the next piece go on, even if this one was silent or has failed."""
        for sums in self._measured:
            if not sums.done():
                sums.set_result((0.0, 0.0))
        self._earlier, self._measured = [], []

    def __call__(self, stems: Floats) -> Floats:
        """Better stems (sources, channels, length), with the same sum."""
        sources, channels, length = stems.shape
        if sources < 2 or not has_space(channels) or not self._measured:
            return stems
        grid, peak = self.grid, float(max(threaded_map(_peak, stems)))
        if peak < 1e-30:
            return stems
        images = np.empty((sources, channels, grid.frames(length), grid.bins), np.complex64)
        variances, refiltered = np.empty(images[:, 0].shape, np.float32), np.empty_like(stems)

        def transform(source: int) -> None:
            stft(Recording(stems[source] / peak, grid.sample_rate), grid, out=images[source])
            variances[source] = 0  # Or the kernel's first task would have to claim every page.

        def invert(source: int) -> None:
            np.multiply(peak, istft(filtered[source].mT, grid, length), out=refiltered[source])

        list(threaded_map(transform, range(sources)))
        filtered = self._filter(images, variances, peak)
        list(threaded_map(invert, range(sources)))
        return refiltered

    def _filter(self, images: Complexes, variances: Floats, peak: float) -> Complexes:
        """Better images, which the last pass writes over these. They are divided by `peak`."""
        bins = images.shape[3] - images.shape[3] % unmixing.BIN_STEP
        filtered = images
        for n in range(len(self._measured)):
            covariances = self._measure(n, filtered, bins, None if n else variances, peak)
            is_last = not self.is_still or n + 1 == len(self._measured)
            if is_last:
                filtered = images
            elif filtered is images:
                filtered = np.empty_like(images)
                list(
                    threaded_map(lambda pair: np.copyto(*pair), zip(filtered, images, strict=True))
                )
            updates = _VARIANCE_UPDATES if n else 0
            unmixing.filter(images, bins, covariances, variances, updates, TRUST, filtered)
            if is_last:
                break
        self.close()
        return filtered

    def _measure(
        self, n: int, images: Complexes, bins: int, amplitudes: Floats | None, peak: float
    ) -> Floats:
        """Each source's R for pass `n`. The first also tells whether they keep still."""
        sources, channels, _, all_bins = images.shape
        sums = np.zeros((sources, channels, channels, all_bins), np.float32)
        clutter = np.zeros((sources, all_bins), np.float32)
        unmixing.measure(images, bins, sums, clutter, amplitudes)
        if n == 0:
            pure, total = np.sum(list(threaded_map(_weighted_purity, sums[:, None])), axis=0)
            self.is_still = bool(pure > _STILL * total)
        earlier = self._earlier[n].result() if self._earlier else (0.0, 0.0)
        sums += earlier[0] / peak
        clutter += earlier[1] / peak
        self._measured[n].set_result((_REMEMBERED * peak * sums, _REMEMBERED * peak * clutter))
        each = zip(sums[:, None], clutter[:, None], strict=True)
        return np.concatenate(list(threaded_map(lambda own: _covariances(*own), each)))


def _peak(stem: Floats) -> float:
    return max(stem.max(), -stem.min())


def _weighted_purity(sums: Floats) -> tuple[float, float]:
    """The sum of the bins' purities, each times its weight, and the sum of those weights."""
    weights = _trace(sums) + 1e-30
    purities = _purity(_unit_trace(sums + 1e-30))
    return float((weights * purities).sum(dtype=float)), float(weights.sum(dtype=float))


def _covariances(sums: Floats, clutter: Floats) -> Floats:
    """R (sources, channels, channels, bins) of trace one, packed as the kernels want it."""
    identity = np.eye(sums.shape[1], dtype=np.float32)[..., None]
    sums = sums + 1e-30 * identity
    mean = _unit_trace(sums.sum(axis=-1, keepdims=True))
    # The mean says all of a source that is panned, and nothing of one that a room scatters.
    pull = _SHRINKAGE / (1.02 - _purity(mean)) ** 2 * clutter[:, None, None] / _trace(sums)
    return _unit_trace(_unit_trace(sums) + pull * mean + DIFFUSE * identity)


def _purity(covariances: Floats) -> Floats:
    """1 for sound from one direction, and 0 for sound from all."""
    channels = covariances.shape[1]
    twice_off_diagonal = 2 - np.eye(channels, dtype=np.float32)[..., None]
    squares = (twice_off_diagonal * covariances**2).sum(axis=(1, 2), keepdims=True)
    return (channels * squares - 1) / (channels - 1)


def _trace(matrices: Floats) -> Floats:
    return np.einsum("sccf->sf", matrices)[:, None, None]


def _unit_trace(matrices: Floats) -> Floats:
    return matrices / _trace(matrices)
