"""From models of the sources to stems, by masks."""

import math

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._recording import Recording
from stemfold._signal.stft import Spectrogram, istft, overlap_add, stft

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
    elif exponent == 2:
        np.square(masks.clip(1e-15), out=masks)
    elif exponent != 1:
        np.maximum(masks, 1e-30 ** (1 / max(exponent, 1)), out=masks)
        # Without AVX-512, numpy's power is several times slower than these.
        np.log(masks, out=masks)
        masks *= exponent
        np.exp(masks, out=masks)
    masks /= masks.sum(axis=0)
    return masks


def soft_mask(
    spectrogram: Spectrogram, models: Floats, *, exponent: float, known: Complexes | None = None
) -> Floats:
    """Stems (sources, channels, length) from magnitudes (sources, channels or 1, bins, frames).

    `known` is as for `apply_masks`.
    """
    grid = spectrogram.grid

    def masked(frames: slice) -> Complexes:
        masks = wiener_masks(models[..., frames], exponent)
        given = None if known is None else known[..., frames]
        return apply_masks(spectrogram.values[..., frames], masks, given).mT

    blocks = grid.blocks(spectrogram.frames, len(models))
    return overlap_add(map(masked, blocks), grid, spectrogram.length)


def apply_masks(values: Complexes, masks: Floats, known: Complexes | None = None) -> Complexes:
    """Spectra (sources, channels, bins, ...) that add up to `values` (channels, bins, ...).

    `known` is what each source has been given already in the lowest bins. Only the rest is masked.
    """
    spectra = masks * values
    if known is not None:
        low = slice(known.shape[2])
        spectra[:, :, low] += known - masks[:, :, low] * known.sum(axis=0)
    return spectra


def extended_masks(models: Floats, exponent: float, bins: int) -> Floats:
    """Masks (sources, bins) from models of the lowest bins. Higher bins copy their top third."""
    count = models.shape[1]
    top = models[:, 2 * count // 3 :].sum(axis=1, keepdims=True)
    masks = np.empty((len(models), bins), np.float32)
    modelled = wiener_masks(np.concatenate([models, top], axis=1), exponent)
    masks[:, :count], masks[:, count:] = modelled[:, :-1], modelled[:, -1:]
    return masks


def with_mixture_phase(spectrogram: Spectrogram, model: Floats) -> Floats:
    """Sound (channels, length) with a model's magnitudes and the phases of the recording."""
    magnitude = spectrogram.magnitude
    gains = np.divide(model, magnitude, out=np.zeros_like(model), where=magnitude > 1e-30 * model)
    return istft(gains * spectrogram.values, spectrogram.grid, spectrogram.length)


def ideal_mask(spectrogram: Spectrogram, stems: Floats, *, exponent: float = 2.0) -> Floats:
    """What masking gives if the models are the true stems (sources, channels, length)."""
    grid = spectrogram.grid
    models = [stft(Recording(stem, grid.sample_rate), grid).magnitude for stem in stems]
    return soft_mask(spectrogram, np.stack(models), exponent=exponent)
