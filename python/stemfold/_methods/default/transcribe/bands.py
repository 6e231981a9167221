"""Spectra in bands that are a bin wide in the bass and a fifth of a semitone in the treble."""

from functools import cache

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._models.keys import SAMPLE_RATE
from stemfold._signal.stft import Grid

GRID = Grid(SAMPLE_RATE, window=2048, hop=320)
SHORT_GRID = Grid(SAMPLE_RATE, window=640, hop=320)
"""The same frames, too short to tell pitches apart but sharp in time."""

_BANDS_PER_OCTAVE = 60
_LOWEST_HERTZ, _HIGHEST_HERTZ = 23.0, 7000.0


@cache
def band_hertz(grid: Grid) -> Floats:
    """The centres of the bands, with one more at either end."""
    centres = [_LOWEST_HERTZ]
    while centres[-1] < _HIGHEST_HERTZ:
        centres.append(
            centres[-1] + max(grid.bin_hertz, centres[-1] * np.log(2) / _BANDS_PER_OCTAVE)
        )
    return np.array(centres)


def to_bands(magnitudes: Floats, grid: Grid, tuning_cents: float = 0.0) -> Floats:
    """Gather magnitudes (..., bins) into (..., bands), as if the sound were tuned to 440 Hz."""
    centres = band_hertz(grid) * 2 ** (tuning_cents / 1200)
    places = np.interp(grid.frequencies, centres, np.arange(len(centres)))
    triangles = np.maximum(1 - np.abs(places[:, None] - np.arange(1, len(centres) - 1)), 0)
    return np.sqrt(magnitudes**2 @ triangles.astype(np.float32))


def nearest_bands(hertz: Floats, grid: Grid) -> Integers:
    centres = band_hertz(grid)[1:-1]
    return np.rint(np.interp(hertz, centres, np.arange(len(centres)))).astype(np.int64)
