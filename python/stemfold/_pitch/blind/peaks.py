"""The spectral peaks of a recording, and the directions that they come from."""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._recording import Recording
from stemfold._signal.peaks import running_mean, summits
from stemfold._signal.stft import Grid, stft

HIGHEST_HERTZ = 4500.0
PEAKS = 40
# Compression lets weak partials and quiet players count.
COMPRESSION = 0.6
_FLOOR_REACH = 12
_PAN_WIDTH = 0.05
_DRAWS = 300


@dataclass(frozen=True, eq=False)
class Peaks:
    """Pans are a peak's magnitudes in the channels, scaled to add up to one."""

    grid: Grid
    relief: Floats
    """(frames, bins): how far the compressed spectrum rises above its surroundings."""
    bins: Integers
    """(frames, peaks)"""
    heights: Floats
    """(frames, peaks): they add up to nearly 1 in a loud frame, and to 0 in a silent one."""
    pans: Floats
    """(frames, peaks, channels)"""

    @classmethod
    def find(cls, recording: Recording, grid: Grid) -> "Peaks":
        values = stft(recording, grid).values[:, : round(HIGHEST_HERTZ / grid.bin_hertz)]
        magnitude = np.abs(values).T
        magnitude /= magnitude.max() or 1
        # Magnitudes are added, not samples, so that channels out of phase do not cancel.
        total = np.ascontiguousarray(magnitude.sum(axis=2))
        relief = total**COMPRESSION
        relief = np.maximum(relief - 0.8 * running_mean(relief, _FLOOR_REACH), 0)

        tops = summits(relief)
        bins = np.argsort(-tops, axis=1)[:, :PEAKS]
        at = np.arange(len(bins))[:, None], bins
        loudness = tops[at].sum(axis=1, keepdims=True)
        heights = tops[at] / (loudness + 0.2 * loudness.mean() + 1e-12)
        return cls(grid, relief, bins, heights, magnitude[at] / (total[at][..., None] + 1e-20))

    def direction(self, weights: Floats) -> Floats:
        """The commonest pan among peaks with these weights (frames, peaks)."""
        channels = self.pans.shape[-1]
        weights = weights * self.heights
        if channels == 1 or not weights.any():
            return np.full(channels, 1 / channels, np.float32)
        # A histogram would grow with the channels, so the density is taken at the peaks' own pans.
        totals = weights.cumsum(dtype=np.float64)
        drawn = np.searchsorted(totals, (np.arange(_DRAWS) + 0.5) / _DRAWS * totals[-1])
        pans = self.pans.reshape(-1, channels)[drawn]
        near = np.exp(np.square(pans[:, None] - pans).sum(axis=-1) / -(_PAN_WIDTH**2))
        densest = near[near.sum(axis=1).argmax()]
        return densest @ pans / densest.sum()

    def directions(self, count: int) -> Floats:
        """(count, channels): the modes of the pan histogram, strongest first."""
        weights, found = np.ones_like(self.heights), []
        for _ in range(count):
            found.append(self.direction(weights))
            weights *= 1 - nearness(self.pans, found[-1]) ** 0.5
        return np.array(found)


def nearness(pans: Floats, gains: Floats) -> Floats:
    """1 for pans (..., channels) that equal the gains, falling to 0."""
    return np.exp(np.square(pans - gains).sum(axis=-1) / (-4 * _PAN_WIDTH**2))
