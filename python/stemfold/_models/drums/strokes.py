"""From the sound of a stroke to its levels in bands, and from those to a template."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._io.kits import BAND_HERTZ, DEPTH_DECIBELS, MOMENT_SECONDS, WINDOW_SECONDS, Stroke
from stemfold._recording import Recording
from stemfold._signal.filterbank import interpolation
from stemfold._signal.stft import Grid, stft

LEAD_FRAMES = 1
"""A template starts this long before its onset, since a frame's window reaches ahead."""

_ONSET_LEVEL = 0.1
_ATTACK_FRAMES = 8


def drum_grid(sample_rate: int) -> Grid:
    return Grid.from_seconds(sample_rate, WINDOW_SECONDS)


def band_weights(grid: Grid) -> Floats:
    """(bands, bins): they add up to one in each bin, even above the last, so no bin is left out."""
    return interpolation(grid.frequencies, BAND_HERTZ)


def measure(sound: Recording) -> Floats:
    """The decibels (moments, bands) of the first stroke in a sound that is not silent."""
    grid = drum_grid(sound.sample_rate)
    amplitude = np.abs(sound.samples).max(axis=0)
    onset = int(np.argmax(amplitude >= _ONSET_LEVEL * amplitude.max()))
    length = round(MOMENT_SECONDS[-1] * sound.sample_rate) + grid.window
    samples = sound.samples[:, onset : onset + length] / amplitude.max()
    padding = LEAD_FRAMES * grid.hop, length - samples.shape[1]
    spectrogram = stft(Recording(np.pad(samples, ((0, 0), padding)), sound.sample_rate), grid)

    weights = band_weights(grid)
    weights /= weights.sum(axis=1, keepdims=True).clip(1e-6)
    power = (weights @ (spectrogram.magnitude**2).mean(axis=0)).T
    # A stroke only dies away. Whatever rises again is the next one, and is cut off.
    total = power.sum(axis=1)[_ATTACK_FRAMES:]
    again = total > 10 * np.minimum.accumulate(total) + 1e-3 * power.sum(axis=1).max()
    power[_ATTACK_FRAMES:][np.logical_or.accumulate(again)] = 0

    pooling = interpolation(spectrogram.times - LEAD_FRAMES * grid.hop_seconds, MOMENT_SECONDS)
    levels = pooling @ np.sqrt(power) / pooling.sum(axis=1, keepdims=True)
    return 20 * np.log10((levels / levels.max()).clip(10 ** (-DEPTH_DECIBELS / 20)))


def band_levels(strokes: Sequence[Stroke], grid: Grid, lags: int) -> Floats:
    """(strokes, lags, bands): the magnitude of a bin in each band, frame by frame."""
    moments = interpolation((np.arange(lags) - LEAD_FRAMES) * grid.hop_seconds, MOMENT_SECONDS)
    decibels = moments.T @ np.array([stroke.decibels for stroke in strokes], np.float32)
    return 10 ** (decibels / 20)


def typical(templates: Floats) -> Floats:
    """A mean over the first axis in which no single stroke's peaks stand out. It adds up to one."""
    mean = np.sqrt(templates).mean(axis=0) ** 2
    return mean / mean.sum()
