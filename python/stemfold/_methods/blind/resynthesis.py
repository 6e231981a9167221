"""The three ways from fitted sources back to sound."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._factor.sources import TensorSource
from stemfold._signal.masks import soft_mask, with_mixture_phase
from stemfold._signal.spatial import spatial_filter
from stemfold._signal.stft import Spectrogram, istft

RESYNTHESES = ("refilter", "phase", "additive")
MASK_EXPONENT, SPATIAL_WINDOW_SECONDS = 2.0, 0.4
# Bins on each side of a synthesised partial, and its least amplitude beside the source's peak.
_REACH = 4
_MIN_AMPLITUDE = 1e-3


def refilter(spectrogram: Spectrogram, models: Floats, *, are_groups: bool = False) -> Floats:
    """Stems (sources, channels, length) that add up to the sound, from magnitudes of each.

    Groups of players have no one place, so their filtered stems are averaged with the masked ones.
    """
    stems = soft_mask(spectrogram, models, exponent=MASK_EXPONENT)
    rate, passes = spectrogram.grid.sample_rate, 1 if are_groups else 2
    placed = spatial_filter(stems, rate, SPATIAL_WINDOW_SECONDS, passes=passes).stems
    return (stems + placed) / 2 if are_groups else placed


def additive(spectrogram: Spectrogram, source: TensorSource) -> Floats:
    """Sound (channels, length) made of one sinusoid for each fitted partial in each frame.

    Frequencies and amplitudes are the model's. Each sinusoid starts at the phase that the recording
    has at its frequency, so that it joins up with the next frame's and leaves a small residual.
    The sinusoids are added as spectra, and take one inverse FFT a frame.
    """
    assert source.frequencies is not None
    grid, activations = spectrogram.grid, source.activations.value
    centres = source.frequencies.ravel() / grid.bin_hertz
    bins = np.floor(centres).astype(int)[:, None] + np.arange(1 - _REACH, _REACH + 1)
    shapes = _window_transform(bins - centres[:, None]) * ((bins >= 0) & (bins < grid.bins))
    bins = bins.clip(0, grid.bins - 1)
    levels = _stamp_sums(source).ravel()

    lags = source.weights.shape[1]
    weights = source.weights.value[:, ::-1]
    history = np.lib.stride_tricks.sliding_window_view(
        np.pad(activations, [(0, 0), (lags - 1, 0)]), lags, axis=1
    )
    gains = source.gains.value if spectrogram.channels > 1 else np.ones(1)
    channels = np.arange(spectrogram.channels)[:, None, None]
    values = np.zeros_like(spectrogram.values)
    for frames in grid.blocks(spectrogram.frames):
        amplitudes = (history[:, frames] @ weights).swapaxes(0, 1).reshape(-1, len(bins)) * levels
        t, partial = np.nonzero(amplitudes > _MIN_AMPLITUDE * amplitudes.max(axis=1, keepdims=True))
        at = channels, bins[partial], frames.start + t[:, None]
        phases = np.angle((spectrogram.values[at] * shapes[partial].conj()).sum(axis=-1))
        sinusoids = gains[:, None] * amplitudes[t, partial] * np.exp(1j * phases)
        np.add.at(values, at, (sinusoids[..., None] * shapes[partial]).astype(values.dtype))
    return istft(values, grid, spectrogram.length)


def _stamp_sums(source: TensorSource) -> Floats:
    """(notes, partials): what is left of each stamp after the filter and the spectrum's ends."""
    stamps = source.stamps
    bins = stamps.starts[..., None] + np.arange(stamps.shapes.shape[1])
    passed = source.filter.value if source.filter else np.ones(stamps.bins)
    passed = np.pad(passed, 1)[bins.clip(-1, stamps.bins) + 1]
    return (stamps.shapes[stamps.kinds] * passed).sum(axis=-1)


def _window_transform(offsets: Floats) -> Complexes:
    """A sinusoid's complex spectrum, with magnitudes that add up to one as a stamp's do."""
    hann = np.sinc(offsets) + (np.sinc(offsets - 1) + np.sinc(offsets + 1)) / 2
    return hann * np.exp(-1j * np.pi * offsets) / np.abs(hann).sum(axis=1, keepdims=True)


def synthesised(
    spectrogram: Spectrogram,
    models: Floats,
    sinusoidal: Sequence[TensorSource | None],
    sound: Floats,
) -> Floats:
    """The sources, additively where they have partials, and last what they leave of the sound."""
    stems = [
        additive(spectrogram, source) if source else with_mixture_phase(spectrogram, model)
        for source, model in zip(sinusoidal, models, strict=True)
    ]
    return np.stack([*stems, sound - np.sum(stems, axis=0)])
