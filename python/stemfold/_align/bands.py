"""The frequency bands in which a recording and a score are compared."""

from functools import cache

import numpy as np

from stemfold._arrays import Floats
from stemfold._signal.stft import Grid

GRID = Grid(sample_rate=12800, window=1024, hop=128)
BANDS = 128

_LOWEST_BIN = 3
_LINEAR_BANDS = 32
_HIGHEST_HERTZ = 6000.0
_ENVELOPE_BANDS = 4.0


@cache
def band_hertz() -> Floats:
    """The centres: one for each bin in the bass, and about a quarter tone apart above it."""
    linear = (_LOWEST_BIN + np.arange(_LINEAR_BANDS + 1)) * GRID.bin_hertz
    return np.r_[linear[:-1], np.geomspace(linear[-1], _HIGHEST_HERTZ, BANDS - _LINEAR_BANDS)]


def to_bands(power: Floats) -> Floats:
    """Gather power (..., bins) into (..., bands)."""
    return power @ _triangles()


def peaks(spectra: Floats) -> Floats:
    """Spectra less their envelopes: pitch remains, and neither noise nor timbre matches it."""
    return spectra @ _envelope_remover()


def unit(rows: Floats, *, floor: Floats | float = 1e-12) -> Floats:
    """Rows scaled to length one, except that those near or below `floor` stay short."""
    return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows) + floor**2)[:, None]


@cache
def _triangles() -> Floats:
    position = np.interp(GRID.frequencies, band_hertz(), np.arange(BANDS), left=-1, right=BANDS)
    return np.maximum(0, 1 - np.abs(position[:, None] - np.arange(BANDS))).astype(np.float32)


@cache
def _envelope_remover() -> Floats:
    distance = np.subtract.outer(np.arange(BANDS), np.arange(BANDS)) / _ENVELOPE_BANDS
    smoother = np.exp(-0.5 * distance**2) * (np.abs(distance) < 4)
    return (np.eye(BANDS) - smoother / smoother.sum(axis=0)).astype(np.float32)
