"""What the network is given: the stems and their models on its own grid, and their level."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Booleans, Complexes, Floats
from stemfold._native.refine import BAND_BINS, BANDS, BATCH, FINE_BINS
from stemfold._recording import Recording
from stemfold._signal.stft import Grid, analyse, stft

WINDOW_SECONDS = 2048 / 22050
BINS = FINE_BINS + BANDS * BAND_BINS
"""The network's band, which ends at 11 kHz."""
MODEL_FLOOR = 1e-5
_LEVEL_SECONDS = 4.0
# A pause is measured against the music around it, and not against its own noise.
_LEAST_LEVEL = 0.01
# A part rests while its model has less than this share of the frame, but for a margin of frames.
_LEAST_SHARE, _MARGIN = 0.003, 2


class Models(NamedTuple):
    """The magnitudes that a factorisation gave to each stem."""

    magnitudes: Floats
    """(parts, channels or 1, bins, frames), with the first frame centred on the first sample."""
    bin_hertz: float
    hop_seconds: float


def network_grid(sample_rate: int, stretch: float = 1.0) -> Grid:
    """The grid that it was trained on, or one whose window is `stretch` times as long."""
    # A fast length is sought upwards, so the search starts a little short.
    return Grid.from_seconds(sample_rate, 0.99 * stretch * WINDOW_SECONDS)


class Inputs:
    """For stems (parts, channels, length) of one or two channels."""

    def __init__(self, stems: Floats, grid: Grid, models: Models) -> None:
        self._stems, self.grid, self._models, rate = stems, grid, models, grid.sample_rate
        self._times = np.arange(grid.frames(stems.shape[2])) * grid.hop_seconds
        self._bins = np.arange(FINE_BINS) * grid.bin_hertz / models.bin_hertz

        # Half the frames are enough to measure the level.
        sparse = Grid(rate, grid.window, 2 * grid.hop)
        mixture = stft(Recording(stems.sum(axis=0), rate), sparse).values
        heard = np.abs(mixture[:, :FINE_BINS]).mean(axis=(0, 1))
        self.levels = self._level(self._at_frames(heard, sparse.hop_seconds))
        totals = models.magnitudes.sum(axis=2).mean(axis=1)
        self.active = _activity(self._at_frames(totals, models.hop_seconds))
        fine = models.magnitudes[:, :, : int(self._bins[-1]) + 1].sum(axis=0).mean(axis=(0, 1))
        self._model_levels = self._level(self._at_frames(fine, models.hop_seconds))

    def batches(self) -> Iterator[tuple[Complexes, Floats]]:
        """As `Network.corrections` takes them."""
        for first in range(0, len(self._times), BATCH):
            yield self._spectra(first), self.models(first, BATCH)

    def models(self, first: int, count: int) -> Floats:
        """(parts, channels, count, FINE_BINS), relative to the level."""
        frames = np.arange(first, first + count).clip(max=len(self._times) - 1)
        places = self._times[frames] / self._models.hop_seconds
        start = min(int(places[0]), self._models.magnitudes.shape[3] - 1)
        near = self._models.magnitudes[..., start : int(places[-1]) + 2]
        models = _between(_between(near, self._bins, axis=2).mT, places - start, axis=2)
        models /= self._model_levels[frames, None]
        models += MODEL_FLOOR
        shape = (*self._stems.shape[:2], count, FINE_BINS)
        return np.ascontiguousarray(np.broadcast_to(models, shape), np.float32)

    def _spectra(self, first: int) -> Complexes:
        grid, shape = self.grid, self._stems.shape[:2]
        start = first * grid.hop - grid.window // 2
        samples = np.zeros((*shape, (BATCH - 1) * grid.hop + grid.window), np.float32)
        held = self._stems[..., max(0, start) : start + samples.shape[2]]
        samples[..., max(0, -start) :][..., : held.shape[2]] = held
        frames = np.lib.stride_tricks.sliding_window_view(samples, grid.window, 2)
        spectra = np.zeros((*shape, BATCH, max(grid.bins, BINS)), np.complex64)
        for own, out in zip(frames[:, :, :: grid.hop], spectra, strict=True):
            analyse(own, grid, out=out[..., : grid.bins])
        return spectra

    def _at_frames(self, values: Floats, hop_seconds: float) -> Floats:
        return _between(values, self._times / hop_seconds, axis=values.ndim - 1)

    def _level(self, values: Floats) -> Floats:
        means = _moving_mean(values, round(_LEVEL_SECONDS / 2 / self.grid.hop_seconds))
        return (means + _LEAST_LEVEL * means.mean() + 1e-30).astype(np.float32)


def _activity(totals: Floats) -> Booleans:
    """Which parts (parts, frames) sound in each frame, unless one sounds alone."""
    is_sounding = totals > _LEAST_SHARE * totals.sum(axis=0)
    active = np.array([_moving_mean(row, _MARGIN) > 0 for row in is_sounding])
    return active & (active.sum(axis=0) > 1)


def _moving_mean(values: Floats | Booleans, reach: int) -> Floats:
    sums, places = np.r_[0, np.cumsum(values, dtype=np.float64)], np.arange(len(values))
    starts, stops = (places - reach).clip(0), (places + reach + 1).clip(max=len(values))
    return (sums[stops] - sums[starts]) / (stops - starts)


def _between(values: Floats, places: Floats, *, axis: int) -> Floats:
    """Straight lines through the values along an axis. Beyond its end the last one holds."""
    last = values.shape[axis] - 1
    below = places.astype(int).clip(max=last)
    lower, rise = values.take(below, axis), values.take(below + 1, axis, mode="clip")
    rise -= lower
    rise *= (places % 1).astype(np.float32).reshape(-1, *[1] * (values.ndim - 1 - axis))
    rise += lower
    return rise
