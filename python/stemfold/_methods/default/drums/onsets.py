"""A recording in the bands of a kit, and where something is struck."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._io.kits import BAND_HERTZ, Stroke
from stemfold._models.drums.strokes import LEAD_FRAMES, band_levels, band_weights, drum_grid
from stemfold._recording import Recording
from stemfold._signal.onsets import log_rise
from stemfold._signal.peaks import is_peak, running
from stemfold._signal.stft import Grid, stft

# Lossy formats drop what lies above this.
HIGHEST_HERTZ = 15_000
RISE_FRAMES = 2
FLOOR_DECIBELS = 50
MIN_RISE = 0.08
NOISE_MARGIN = 2
SNAP_SECONDS = 0.045
# A rise is steepest this long after its onset.
_LATE_SECONDS = 0.004
_SILENT_FRAMES = LEAD_FRAMES + RISE_FRAMES + 1


@dataclass(frozen=True, eq=False)
class BandLevels:
    """`levels` (bands, frames) is the root of each band's power. The first frames are silent."""

    levels: Floats
    troughs: Floats
    """The same from the geometric mean of each band's bins, in which partials count for little."""
    widths: Floats
    """The number of bins in each band."""
    times: Floats
    grid: Grid

    @classmethod
    def of(cls, recording: Recording) -> "BandLevels":
        grid = drum_grid(recording.sample_rate)
        lead = _SILENT_FRAMES * grid.hop
        padded = Recording(np.pad(recording.samples, ((0, 0), (lead, 0))), grid.sample_rate)
        spectrogram = stft(padded, grid)
        weights = band_weights(grid)[min(HIGHEST_HERTZ, 0.45 * grid.sample_rate) > BAND_HERTZ]
        power, widths = (spectrogram.magnitude**2).sum(axis=0), weights.sum(axis=1)
        levels = np.sqrt(weights @ power)
        logs = weights @ np.log(power + 1e-12 * power.max() + 1e-37) / widths[:, None]
        troughs = np.exp(logs / 2) * np.sqrt(widths[:, None])
        times = spectrogram.times + recording.start_seconds - lead / grid.sample_rate
        return cls(levels, troughs, widths, times, grid)

    def seconds(self, onsets: Integers) -> Floats:
        """The times of onsets, given as frames."""
        return (self.times[onsets] - _LATE_SECONDS).clip(0)

    def templates(self, strokes: Sequence[Stroke], lags: int) -> Floats:
        """(strokes, lags, bands), each adding up to one."""
        levels = band_levels(strokes, self.grid, lags)[..., : len(self.widths)]
        levels *= np.sqrt(self.widths)
        return levels / levels.sum(axis=(1, 2), keepdims=True)


def onset_frames(levels: Floats) -> Integers:
    """The frames in which something is struck."""
    floor = float(levels.max()) * 10 ** (-FLOOR_DECIBELS / 20) + 1e-30
    rise = log_rise(levels, floor, before=RISE_FRAMES).mean(axis=0)
    # Steady noise rises and falls at random, by up to twice its median.
    usual = np.median(running(rise, 20, 20), axis=-1)
    return np.flatnonzero(is_peak(rise, 3) & (rise > MIN_RISE + NOISE_MARGIN * usual))


def snapped(written: Floats, struck: Floats) -> Floats:
    """Each written onset, moved to the nearest one that is heard if that is near enough."""
    if not len(struck):
        return written
    nearest = struck[np.searchsorted((struck[1:] + struck[:-1]) / 2, written)]
    return np.where(np.abs(nearest - written) < SNAP_SECONDS, nearest, written)
