"""The frequency bands in which a recording and a score are compared."""

from functools import cache

import numpy as np

from stemfold._arrays import Floats
from stemfold._signal.filterbank import Bands
from stemfold._signal.stft import Grid

GRID = Grid(sample_rate=12800, window=1024, hop=128)
BANDS = 128

_LOWEST_BIN = 3
_LINEAR_BANDS = 32
_HIGHEST_HERTZ = 6000.0
_ENVELOPE_BANDS = 4.0
# One centre for each bin in the bass, and about a quarter tone apart above it.
_LINEAR = (_LOWEST_BIN + np.arange(_LINEAR_BANDS + 1)) * GRID.bin_hertz
BAND_HERTZ = np.r_[_LINEAR[:-1], np.geomspace(_LINEAR[-1], _HIGHEST_HERTZ, BANDS - _LINEAR_BANDS)]
_BANDS = Bands(GRID, BAND_HERTZ)


def to_bands(power: Floats) -> Floats:
    """Gather power (..., bins) into (..., bands)."""
    return power[..., : _BANDS.weights.shape[1]] @ _BANDS.weights.T


def peaks(spectra: Floats) -> Floats:
    """Spectra less their envelopes: pitch remains, and neither noise nor timbre matches it."""
    return spectra @ _envelope_remover()


def unit(rows: Floats, *, floor: Floats | float = 1e-12) -> Floats:
    """Rows scaled to length one, except that those near or below `floor` stay short."""
    return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows) + floor**2)[:, None]


@cache
def _envelope_remover() -> Floats:
    distance = np.subtract.outer(np.arange(BANDS), np.arange(BANDS)) / _ENVELOPE_BANDS
    smoother = np.exp(-0.5 * distance**2) * (np.abs(distance) < 4)
    return (np.eye(BANDS) - smoother / smoother.sum(axis=0)).astype(np.float32)
