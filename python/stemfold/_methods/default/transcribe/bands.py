"""Spectra in bands that are a bin wide in the bass and a fifth of a semitone in the treble."""

from functools import cache

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._models.keys import SAMPLE_RATE
from stemfold._signal.filterbank import Bands, band_centres
from stemfold._signal.stft import Grid

GRID = Grid(SAMPLE_RATE, window=2048, hop=320)
SHORT_GRID = Grid(SAMPLE_RATE, window=640, hop=320)
"""The same frames, too short to tell pitches apart but sharp in time."""

_BANDS_PER_OCTAVE = 60
_LOWEST_HERTZ, _HIGHEST_HERTZ = 23.0, 7000.0


@cache
def band_hertz(grid: Grid) -> Floats:
    """The centres of the bands, with one more at either end."""
    return band_centres(grid, _LOWEST_HERTZ, _HIGHEST_HERTZ, 1 + np.log(2) / _BANDS_PER_OCTAVE)


def to_bands(magnitude: Floats, grid: Grid, tuning_cents: float = 0.0) -> Floats:
    """Gather (..., bins, frames) into (..., bands, frames), as if it were tuned to 440 Hz."""
    return Bands(grid, band_hertz(grid) * 2 ** (tuning_cents / 1200)).pool(magnitude)[..., 1:-1, :]


def nearest_bands(hertz: Floats, grid: Grid) -> Integers:
    centres = band_hertz(grid)[1:-1]
    return np.rint(np.interp(hertz, centres, np.arange(len(centres)))).astype(np.int64)
