"""A recording in the bands of a kit: where something is struck, and what merely rings on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stemfold._arrays import Floats, Integers
from stemfold._io.kits import BAND_HERTZ, Stroke
from stemfold._models.drums.strokes import LEAD_FRAMES, band_levels, band_weights, drum_grid
from stemfold._recording import Recording
from stemfold._signal.stft import Grid, stft

# Lossy formats drop what lies above this.
HIGHEST_HERTZ = 15_000
RISE_FRAMES = 2
FLOOR_DECIBELS = 50
LEAST_RISE = 0.08
NOISE_MARGIN = 2
SNAP_SECONDS = 0.045
# A rise is steepest this long after its onset.
_LATE_SECONDS = 0.004
_SILENT_FRAMES = LEAD_FRAMES + RISE_FRAMES + 1


@dataclass(frozen=True, eq=False)
class Bands:
    """`levels` (bands, frames) is the root of each band's power. The first frames are silent."""

    levels: Floats
    widths: Floats
    """The number of bins in each band."""
    times: Floats
    grid: Grid

    @classmethod
    def of(cls, recording: Recording) -> "Bands":
        grid = drum_grid(recording.sample_rate)
        lead = _SILENT_FRAMES * grid.hop
        padded = Recording(np.pad(recording.samples, ((0, 0), (lead, 0))), grid.sample_rate)
        spectrogram = stft(padded, grid)
        weights = band_weights(grid)[min(HIGHEST_HERTZ, 0.45 * grid.sample_rate) > BAND_HERTZ]
        levels = np.sqrt(weights @ (spectrogram.magnitude**2).sum(axis=0))
        times = spectrogram.times + recording.start_seconds - lead / grid.sample_rate
        return cls(levels, weights.sum(axis=1), times, grid)

    @property
    def frames(self) -> int:
        return self.levels.shape[1]

    def seconds(self, onsets: Integers) -> Floats:
        """The times of onsets, given as frames."""
        return (self.times[onsets] - _LATE_SECONDS).clip(0)

    def templates(self, strokes: Sequence[Stroke], lags: int) -> Floats:
        """(strokes, lags, bands), each adding up to one."""
        levels = band_levels(strokes, self.grid, lags)[..., : len(self.widths)]
        levels *= np.sqrt(self.widths)
        return levels / levels.sum(axis=(1, 2), keepdims=True)


def running(values: Floats, before: int, after: int) -> Floats:
    """(..., frames, before + 1 + after): each frame's neighbourhood."""
    padding = [(0, 0)] * (values.ndim - 1) + [(before, after)]
    return sliding_window_view(np.pad(values, padding, "edge"), before + 1 + after, axis=-1)


def rises(levels: Floats) -> Floats:
    """For each frame, by how many nepers the bands rise across it, on average."""
    loudness = np.log(levels + levels.max() * 10 ** (-FLOOR_DECIBELS / 20) + 1e-30)
    around = running(loudness, RISE_FRAMES, 0)
    return (around[..., -1] - around[..., 0]).clip(0).mean(axis=0)


def onset_frames(levels: Floats) -> Integers:
    """The frames in which something is struck."""
    rise = rises(levels)
    is_peak = rise >= running(rise, 3, 3).max(axis=-1)
    # Steady noise rises and falls at random, by up to twice its median.
    usual = np.median(running(rise, 20, 20), axis=-1)
    return np.flatnonzero(is_peak & (rise > LEAST_RISE + NOISE_MARGIN * usual))


def sustained(levels: Floats, frames: int) -> Floats:
    """What is left of the levels without any peak that is shorter than so many frames."""
    lowest = running(levels, 0, frames).min(axis=-1)
    return running(lowest, frames, 0).max(axis=-1)


def struck_seconds(recording: Recording) -> Floats:
    bands = Bands.of(recording)
    return bands.seconds(onset_frames(bands.levels))


def snapped(written: Floats, struck: Floats) -> Floats:
    """Each written onset, moved to the nearest one that is heard if that is near enough."""
    if not len(struck):
        return written
    nearest = struck[np.searchsorted((struck[1:] + struck[:-1]) / 2, written)]
    return np.where(np.abs(nearest - written) < SNAP_SECONDS, nearest, written)
