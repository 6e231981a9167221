"""Refiltering of stereo sound, which uses where a source stands as well as how loud it is.

A mask can only share a bin out. The multichannel Wiener filter, v_s·R_s·(Σ v·R)⁻¹·x, can also
cancel one source to uncover another. Each source's covariance R between the channels is measured
band by band, so delays and channels out of phase are followed too. The stems add up to the input.
"""

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._signal.masks import wiener_masks
from stemfold._signal.stft import Spectrogram, overlap_add, synthesise

BAND_BINS = 32
DOMINANCE = 8
# This much of every source is taken to be diffuse, which keeps the inverse tame.
DIFFUSE = 0.0005
_FRAME_STEP = 2


def spatial_filter(spectrogram: Spectrogram, models: Floats, *, exponent: float) -> Floats:
    """Stems (sources, 2, length) from the sources' magnitudes (sources, 2, bins, frames)."""
    values, grid = spectrogram.values.swapaxes(1, 2), spectrogram.grid

    def shares(frames: slice) -> Floats:
        return wiener_masks(models[..., frames].sum(axis=1), exponent).swapaxes(1, 2)

    some = slice(None, None, _FRAME_STEP)
    covariances = _covariances(values[:, some], shares(some))
    blocks = (
        synthesise(_filtered(values[:, frames], shares(frames), *covariances), grid)
        for frames in grid.blocks(spectrogram.frames)
    )
    return overlap_add(blocks, grid, spectrogram.length)


def _covariances(values: Complexes, shares: Floats) -> tuple[Floats, Floats, Complexes]:
    """R's entries left·left, right·right and left·right*, each (sources, 1, bins), of trace 1."""
    left, right = values / (np.abs(values).max() or 1)
    weights = np.maximum(shares, 1e-4) ** DOMINANCE
    edges = np.arange(0, values.shape[-1], BAND_BINS)
    cross = left * right.conj()
    entries = np.array(
        [
            np.add.reduceat(np.einsum("stf,tf->sf", weights, products), edges, axis=1)
            for products in (np.abs(left) ** 2, np.abs(right) ** 2, cross.real, cross.imag)
        ]
    )
    entries[:2] += DIFFUSE * (entries[0] + entries[1]) + 1e-30
    entries /= entries[0] + entries[1]
    entries = entries[:, :, None, np.arange(values.shape[-1]) // BAND_BINS].copy()
    return entries[0], entries[1], entries[2] + 1j * entries[3]


def _filtered(
    values: Complexes, shares: Floats, lefts: Floats, rights: Floats, crosses: Complexes
) -> Complexes:
    """(sources, 2, frames, bins)"""
    left, right, cross = ((shares * entry).sum(axis=0) for entry in (lefts, rights, crosses))
    scale = 1 / (left * right - cross.real**2 - cross.imag**2)
    first = scale * (right * values[0] - cross * values[1])
    second = scale * (left * values[1] - cross.conj() * values[0])
    images = np.stack(
        [lefts * first + crosses * second, crosses.conj() * first + rights * second], axis=1
    )
    images *= shares[:, None]
    # The inverse magnifies rounding errors, so what they leave over is shared out again.
    images += shares[:, None] * (values - images.sum(axis=0))
    return images
