"""How much of a signal's energy can be made by filtering other signals.

With G the inner products among the delayed references and d their inner products with a signal,
the signal's projection on them has the energy dᵀG⁻¹d. G and d are correlations at short lags, so
no filter is ever found or applied.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from stemfold._arrays import Floats

TAPS = 512

_FFT_SIZE = 4096
_BLOCK = _FFT_SIZE - TAPS
_BLOCKS_AT_ONCE = 16


def correlate(references: Sequence[Floats], estimates: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Σ_t reference[t] · other[t + lag], with the references and with the estimates as the others.

    Both results have the shape (references, others, TAPS). They are float64 whatever the input:
    music spans so many decibels across frequency that G would be noise in float32.
    """
    signals, count = [*references, *estimates], len(references)
    step = _BLOCKS_AT_ONCE * _BLOCK
    stretch = np.empty((len(signals), step + TAPS))
    padded = np.zeros((count, _BLOCKS_AT_ONCE, _FFT_SIZE))
    # A block of a reference meets the same block of another signal and the TAPS samples after it.
    extended = sliding_window_view(stretch, _FFT_SIZE, axis=1)[:, ::_BLOCK]
    cross = np.zeros((count, len(signals), _FFT_SIZE // 2 + 1), np.complex128)
    for start in range(0, len(signals[0]), step):
        for row, signal in zip(stretch, signals, strict=True):
            piece = signal[start : start + len(row)]
            row[: len(piece)], row[len(piece) :] = piece, 0
        padded[..., :_BLOCK] = extended[:count, :, :_BLOCK]
        early, late = scipy.fft.rfft(padded), scipy.fft.rfft(extended)
        cross += np.einsum("rbf,sbf->rsf", early.conj(), late)
    correlations = scipy.fft.irfft(cross)[..., :TAPS]
    return correlations[:, :count], correlations[:, count:]


def projected_energies(among: Floats, against: Floats) -> Floats:
    """The energy of each estimate's projection on the references, from `correlate`'s results."""
    norms = np.sqrt(among[..., 0].diagonal())
    sounding = norms > 0
    if not sounding.any():
        return np.zeros(against.shape[1])
    # At unit energy, a quiet reference is resolved as finely as a loud one.
    scales = 1 / norms[sounding, np.newaxis, np.newaxis]
    factor = _cholesky(among[sounding][:, sounding] * scales * scales.swapaxes(0, 1))
    products = np.concatenate((against[sounding] * scales).swapaxes(1, 2))
    coordinates = scipy.linalg.solve_triangular(factor, products, lower=True, check_finite=False)
    return np.sum(coordinates**2, axis=0)


def _cholesky(among: Floats) -> Floats:
    """Factor G, which band-limited or identical references make singular, with the least ridge."""
    ridge = 1e-15
    while True:
        gram = _gram(among)
        gram[np.diag_indices_from(gram)] += ridge
        factor, failed = scipy.linalg.lapack.dpotrf(gram.T, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return factor
        ridge *= 10


def _gram(among: Floats) -> Floats:
    """G[(i, a), (j, b)] is the correlation of references i and j at the lag a − b."""
    falling_lags = np.concatenate([among[..., ::-1], among.swapaxes(0, 1)[..., 1:]], axis=-1)
    blocks = sliding_window_view(falling_lags, TAPS, axis=-1)[:, :, ::-1]
    return blocks.swapaxes(1, 2).copy().reshape(len(among) * TAPS, -1)
