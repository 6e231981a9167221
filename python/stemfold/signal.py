"""From sound to spectrograms, and from models of its sources back to sound.

Samples have the shape (length, channels), or (length,) in mono, as soundfile reads them.
Spectrograms and their models always have the shape (channels, bins, frames).
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor import checks
from stemfold._io.audio import reading
from stemfold._io.audio.output import write_file
from stemfold._io.audio.tags import Tags
from stemfold._io.files import PathLike
from stemfold._signal import masks
from stemfold._signal import stft as transforms
from stemfold._signal.stft import Spectrogram

__all__ = ["Spectrogram", "istft", "read_audio", "soft_mask", "stft", "write_audio"]


def read_audio(path: PathLike) -> tuple[Floats, int]:
    """Read any sound or video file that the commands read.

    Returns:
        Its float32 samples, of shape (length, channels) or in mono (length,), and its sample rate.

    Raises:
        InputError: If the file cannot be read.
    """
    sound = reading.read_audio(path)
    return sound.samples[0] if sound.channels == 1 else sound.samples.T, sound.sample_rate


def write_audio(
    path: PathLike, samples: ArrayLike, sample_rate: int, *, overwrite: bool = False
) -> None:
    """Write a .wav, .flac, .mp3 or .ogg file, whole or not at all.

    Sound that would clip in the format is lowered, with a warning.

    Args:
        path: Its suffix chooses the format.
        samples: Of shape (length,) or (length, channels).
        sample_rate: In hertz.
        overwrite: Replace the file if it exists.
    """
    sound = reading.from_array(samples, sample_rate)
    shape = sound.sample_rate, sound.channels
    write_file(
        Path(path), [sound.samples], *shape, tags=Tags(), overwrite=overwrite, subject="the sound"
    )


def stft(
    samples: ArrayLike,
    sample_rate: int,
    *,
    window_seconds: float = 0.0929,
    overlap: int = 4,
    start_seconds: float = 0.0,
) -> Spectrogram:
    """The short-time Fourier transform, with a Hann window that is centred on each frame's time.

    Args:
        samples: Of shape (length,) or (length, channels).
        sample_rate: In hertz.
        window_seconds: It is raised to the next length that has a fast FFT.
        overlap: The number of hops in a window.
        start_seconds: The time of the first sample, from which the frames' `times` count.

    Example:
        >>> spectrogram = stft(np.zeros((44100, 2)), 44100)
        >>> spectrogram.magnitude.shape
        (2, 2049, 45)
    """
    sound = reading.from_array(samples, sample_rate)
    if not 0 < checks.real_number(window_seconds, "window_seconds") <= 60:
        raise InputError(f"window_seconds must be above 0 and at most 60, not {window_seconds}.")
    hops = checks.whole_number(overlap, "overlap", least=2)
    grid = transforms.Grid.from_seconds(sound.sample_rate, window_seconds, overlap=hops)
    spectrogram = transforms.stft(replace(sound, start_seconds=start_seconds), grid)
    return replace(spectrogram, is_flat=np.ndim(samples) == 1)


def istft(spectrogram: Spectrogram, values: ArrayLike | None = None) -> Floats:
    """The samples whose transform is nearest to a spectrogram, in the least-squares sense.

    Args:
        spectrogram: From `stft`.
        values: Complex values of shape (channels, bins, frames), to stand in for its own.

    Returns:
        Samples of the shape that `stft` was given.

    Example:
        >>> samples = np.random.default_rng(0).normal(size=8000)
        >>> np.allclose(istft(stft(samples, 8000)), samples, atol=1e-5)
        True
    """
    spectra = spectrogram.values if values is None else np.asarray(values, np.complex64)
    if spectra.shape != spectrogram.values.shape:
        raise InputError(
            f"values must have the spectrogram's shape (channels, bins, frames), here "
            f"{spectrogram.values.shape}, not {spectra.shape}."
        )
    return _as_given(transforms.istft(spectra, spectrogram.grid, spectrogram.length), spectrogram)


def soft_mask(spectrogram: Spectrogram, models: ArrayLike, *, exponent: float = 2.0) -> Floats:
    """Stems that add up to the sound. Each gets the share model^α / Σ models^α of every bin.

    Where all the models are zero, the sources share a bin equally.

    Args:
        spectrogram: From `stft`.
        models: The magnitudes of the sources, of shape (sources, channels, bins, frames). With one
            channel, or without that axis, a source has one mask for all the channels.
        exponent: α. 2 gives the Wiener filter, and infinity a binary mask.

    Returns:
        A stem for each source along the first axis, of the shape that `stft` was given.

    Example:
        >>> spectrogram = stft(np.ones((8000, 2)), 8000)
        >>> stems = soft_mask(spectrogram, [spectrogram.magnitude, 3 * spectrogram.magnitude])
        >>> stems.shape, round(float(stems[1, 4000, 0]), 2)
        ((2, 8000, 2), 0.9)
    """
    given = checks.non_negative(models, "models")
    models = given[:, None] if given.ndim == 3 else given
    shape = spectrogram.values.shape
    if models.shape[1:] not in (shape, (1, *shape[1:])):
        raise InputError(
            f"models must have the shape (sources, channels or 1, bins, frames), for a spectrogram "
            f"of shape {shape}, not {given.shape}."
        )
    if not exponent > 0:
        raise InputError(f"exponent must be above 0, not {exponent!r}.")
    models = models.astype(checks.working_type(models), copy=False)
    stems = masks.soft_mask(spectrogram, models, exponent=exponent)
    return _as_given(stems.astype(np.float32, copy=False), spectrogram)


def _as_given(samples: Floats, spectrogram: Spectrogram) -> Floats:
    return samples[..., 0, :] if spectrogram.is_flat else samples.mT
