"""From models of the sources to stems, by masks that add up to one."""

import math
from collections.abc import Callable

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._recording import Recording
from stemfold._signal.stft import Spectrogram, overlap_add, stft, synthesise
from stemfold._threads import threaded_map

BINARY = math.inf
"""The exponent that gives each bin wholly to its strongest source."""


def wiener_masks(models: Floats, exponent: float) -> Floats:
    """α-Wiener masks, models^α / Σ models^α, over the first axis.

    Sources that tie share a bin equally, and so do all of them where every model is zero.
    """
    # Dividing by the strongest first keeps the power from overflowing or vanishing.
    masks = models + np.finfo(models.dtype).tiny
    masks /= masks.max(axis=0)
    if exponent == BINARY:
        np.floor(masks, out=masks)
    elif exponent != 1:
        np.maximum(masks, 1e-30 ** (1 / max(exponent, 1)), out=masks)
        masks **= exponent
    masks /= masks.sum(axis=0)
    return masks


def soft_mask(
    spectrogram: Spectrogram, models: Floats, *, exponent: float, known: Complexes | None = None
) -> Floats:
    """Stems (sources, channels, length) from magnitudes (sources, channels or 1, bins, frames).

    `known` (sources, channels, the lowest bins, frames) is what has been given to each source
    already. Then only the rest is masked.
    """
    return masked(spectrogram, lambda frames: wiener_masks(models[..., frames], exponent), known)


def masked(
    spectrogram: Spectrogram, masks: Callable[[slice], Floats], known: Complexes | None = None
) -> Floats:
    """Stems from a function that gives the masks of a run of frames."""
    grid = spectrogram.grid

    def stretches(frames: slice) -> Floats:
        values, shares = spectrogram.values[..., frames], masks(frames)
        spectra = shares * values
        if known is not None:
            given, low = known[..., frames], slice(known.shape[2])
            spectra[:, :, low] += given - shares[:, :, low] * given.sum(axis=0)
        return synthesise(spectra.swapaxes(-1, -2), grid)

    blocks = threaded_map(stretches, grid.blocks(spectrogram.frames))
    return overlap_add(blocks, grid, spectrogram.length)


def ideal_mask(spectrogram: Spectrogram, stems: Floats, *, exponent: float = 2.0) -> Floats:
    """What masking gives if the models are the true stems (sources, channels, length)."""
    grid = spectrogram.grid
    models = [stft(Recording(stem, grid.sample_rate), grid).magnitude for stem in stems]
    return soft_mask(spectrogram, np.stack(models), exponent=exponent)
