"""The short-time Fourier transform and its least-squares inverse."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._errors import InputError
from stemfold._recording import Recording

# Frames are transformed a block at a time, so that the temporaries stay in the cache.
_BLOCK_SAMPLES = 1 << 18
# numpy's FFT takes this many frames at once, and is far slower on any that are left over.
_FFT_LANES = 4


@dataclass(frozen=True)
class Grid:
    """Where the bins and frames lie. Frame t is a Hann window centred on sample t * hop."""

    sample_rate: int
    window: int
    hop: int

    def __post_init__(self) -> None:
        if self.window % 2 or not 0 < self.hop <= self.window // 2:
            raise InputError(
                f"The window must be even and at least two hops long, not {self.window} samples "
                f"with a hop of {self.hop}."
            )

    @classmethod
    def from_seconds(cls, sample_rate: int, window_seconds: float, *, overlap: int = 4) -> "Grid":
        """The grid of about that window with a fast FFT, and `overlap` hops to a window."""
        least = max(2, round(window_seconds * sample_rate / overlap))
        hop = next(filter(is_fast_fft_length, itertools.count(least)))
        hop += hop * overlap % 2
        return cls(sample_rate, hop * overlap, hop)

    @property
    def bins(self) -> int:
        return self.window // 2 + 1

    @property
    def bin_hertz(self) -> float:
        return self.sample_rate / self.window

    @property
    def hop_seconds(self) -> float:
        return self.hop / self.sample_rate

    @property
    def window_seconds(self) -> float:
        return self.window / self.sample_rate

    @property
    def frequencies(self) -> Floats:
        return np.arange(self.bins) * self.bin_hertz

    @cached_property
    def taper(self) -> Floats:
        """The periodic Hann window."""
        return (np.sin(np.pi * np.arange(self.window) / self.window) ** 2).astype(np.float32)

    @cached_property
    def scaled_taper(self) -> Floats:
        """The window times its length, which undoes the FFT's normalisation."""
        return self.taper * self.window

    def frames(self, length: int) -> int:
        """The number of frames whose centres span `length` samples."""
        return -(-length // self.hop) + 1

    def blocks(self, frames: int, sources: int = 1) -> Iterator[slice]:
        """Runs of frames that are short enough to stay in the cache, for that many sources."""
        fitting = _BLOCK_SAMPLES // (self.window * max(1, sources))
        step = _FFT_LANES * max(1, fitting // _FFT_LANES)
        return (slice(start, min(start + step, frames)) for start in range(0, frames, step))


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """A short-time Fourier transform, as `stft` returns it. Only these attributes are public.

    Attributes:
        values: Complex, of shape (channels, bins, frames).
        magnitude: Their absolute values.
        frequencies: The centre of each bin, in hertz.
        times: The centre of each frame, in seconds from the start of the whole recording.
    """

    values: Complexes  # A frame's bins are adjacent in memory.
    grid: Grid
    length: int
    start_seconds: float = 0.0
    is_flat: bool = False
    """Whether a user gave the samples with no axis for the channels."""

    @property
    def channels(self) -> int:
        return len(self.values)

    @property
    def frames(self) -> int:
        return self.values.shape[-1]

    @property
    def frequencies(self) -> Floats:
        return self.grid.frequencies

    @property
    def times(self) -> Floats:
        return self.start_seconds + np.arange(self.frames) * self.grid.hop_seconds

    @cached_property
    def magnitude(self) -> Floats:
        return np.abs(self.values)


def joint_magnitude(values: Complexes | Floats) -> Floats:
    """The root mean square over the channels, whose samples may cancel."""
    magnitudes = np.abs(values)
    return magnitudes[0] if len(magnitudes) == 1 else np.sqrt(np.square(magnitudes).mean(axis=0))


def hann_spectrum(offsets: Floats) -> Floats:
    """The magnitude of a Hann-windowed sinusoid, that many bins from its centre; 1 at the peak."""
    distances = np.abs(offsets)
    # Of the two forms of sinc(d) / (1 − d²), each is used away from its own 0/0.
    near = distances < 0.5
    below = np.where(near, 1 - distances, distances) * (1 + distances)
    return np.abs(np.sinc(np.where(near, distances, 1 - distances))) / below


def analyse(frames: Floats, grid: Grid, *, out: Complexes | None = None) -> Complexes:
    """The spectra (..., bins) of frames of sound (..., window)."""
    # scipy.fft takes longer to import than a piece takes to transform. numpy stays in float32,
    # which is four times as fast, only when it normalises; the taper makes up for that.
    return np.fft.rfft(frames * grid.scaled_taper, norm="forward", out=out)  # type: ignore[arg-type]


def synthesise(spectra: Complexes, grid: Grid) -> Floats:
    """Windowed frames (..., window), to be added up and divided by the summed squared taper."""
    frames = np.fft.irfft(spectra, grid.window)
    frames *= grid.taper
    return frames


def stft(recording: Recording, grid: Grid, *, out: Complexes | None = None) -> Spectrogram:
    """Transform a recording, which is silent before its start and after its end.

    `out` has the shape (channels, frames, bins).
    """
    length, half = recording.length, grid.window // 2
    after = (grid.frames(length) - 1) * grid.hop + half - length
    padded = np.pad(recording.samples, [(0, 0), (half, after)])
    frames = np.lib.stride_tricks.sliding_window_view(padded, grid.window, 1)[:, :: grid.hop]
    shape, dtype = (*frames.shape[:2], grid.bins), np.result_type(frames, np.complex64)
    values = np.empty(shape, dtype) if out is None else out
    for block in grid.blocks(values.shape[1], recording.channels // 2):
        analyse(frames[:, block], grid, out=values[:, block])
    return Spectrogram(values.swapaxes(1, 2), grid, length, recording.start_seconds)


def istft(values: Complexes, grid: Grid, length: int) -> Floats:
    """The samples (..., length) whose transform is nearest to `values` (..., bins, frames)."""
    blocks = grid.blocks(values.shape[-1])
    return overlap_add((values[..., block].mT for block in blocks), grid, length)


def overlap_add(spectra: Iterable[Complexes], grid: Grid, length: int) -> Floats:
    """Samples (..., length) from consecutive blocks of spectra (..., frames, bins).

    The blocks may be made one at a time, so that the whole spectrogram never exists.
    """
    energy = _add_up(np.broadcast_to(grid.taper**2, (grid.frames(length), grid.window)), grid.hop)
    start, kept = 0, slice(grid.window // 2, grid.window // 2 + length)
    for block in spectra:
        sums = _add_up(synthesise(block, grid), grid.hop)
        if start == 0:
            samples = np.zeros((*sums.shape[:-1], len(energy)), sums.dtype)
        samples[..., start : start + sums.shape[-1]] += sums
        start += block.shape[-2] * grid.hop
    samples[..., kept] /= energy[kept]
    return samples[..., kept]


def is_fast_fft_length(length: int) -> bool:
    """Whether it has no prime factor above 5, and so divides a high power of 2 · 3 · 5."""
    return (2 * 3 * 5) ** 32 % length == 0


def _add_up(windowed: Floats, hop: int) -> Floats:
    """(..., frames, window), each a hop after the last, as (..., samples)."""
    *leading, frames, window = windowed.shape
    hops = -(-window // hop)
    total = np.zeros((*leading, frames + hops - 1, hop), windowed.dtype)
    for shift in range(hops):
        piece = windowed[..., shift * hop : (shift + 1) * hop]
        total[..., shift : shift + frames, : piece.shape[-1]] += piece
    return total.reshape(*leading, -1)
