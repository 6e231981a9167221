"""The short-time Fourier transform and its least-squares inverse."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._errors import InputError
from stemfold._recording import Recording
from stemfold._run import threaded_map

# Frames are transformed a block at a time, so that the temporaries stay in the cache.
_BLOCK_SAMPLES = 1 << 18
# numpy transforms so many frames at once, and any that are left over far more slowly.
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
        hop = _fast_length(max(2, round(window_seconds * sample_rate / overlap)))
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
    def raised_taper(self) -> Floats:
        """The same, times the window's length."""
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
    """Complex `values` of shape (channels, bins, frames); a frame's bins are adjacent in memory."""

    values: Complexes
    grid: Grid
    length: int
    start_seconds: float = 0.0

    @property
    def channels(self) -> int:
        return len(self.values)

    @property
    def frames(self) -> int:
        return self.values.shape[-1]

    @property
    def times(self) -> Floats:
        """The centre of each frame, in seconds from the start of the whole recording."""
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
    """The spectra (..., bins) of stretches of sound (..., window)."""
    # scipy.fft takes longer to import than a piece takes to transform. numpy stays in float32,
    # which is four times as fast, only when it normalises; the taper makes up for that.
    return np.fft.rfft(frames * grid.raised_taper, norm="forward", out=out)  # type: ignore[arg-type]


def synthesise(spectra: Complexes, grid: Grid) -> Floats:
    """Tapered stretches (..., window), to be added up and divided by the summed squared taper."""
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
    stretches = np.lib.stride_tricks.sliding_window_view(padded, grid.window, 1)[:, :: grid.hop]
    shape, dtype = (*stretches.shape[:2], grid.bins), np.result_type(stretches, np.complex64)
    values = np.empty(shape, dtype) if out is None else out

    def transform(block: slice) -> None:
        analyse(stretches[:, block], grid, out=values[:, block])

    list(threaded_map(transform, grid.blocks(values.shape[1], recording.channels // 2)))
    return Spectrogram(values.swapaxes(1, 2), grid, length, recording.start_seconds)


def istft(values: Complexes, grid: Grid, length: int) -> Floats:
    """The samples (..., length) whose transform is nearest to `values` (..., bins, frames)."""
    blocks = grid.blocks(values.shape[-1])
    return overlap_add(lambda block: synthesise(values[..., block].mT, grid), blocks, grid, length)


def overlap_add(
    stretches: Callable[[slice], Floats], blocks: Iterable[slice], grid: Grid, length: int
) -> Floats:
    """Samples (..., length) from consecutive blocks of frames, which threads share.

    `stretches` gives a block's (..., frames, window) from `synthesise`.
    """

    def joined(block: slice) -> Floats:
        return _add_up(stretches(block), grid.hop)

    blocks, frames, half = list(blocks), grid.frames(length), grid.window // 2
    sums = list(threaded_map(joined, blocks))
    energy = _add_up(np.broadcast_to(grid.taper**2, (frames, grid.window)), grid.hop)
    samples = np.zeros((*sums[0].shape[:-1], len(energy)), sums[0].dtype)

    def gather(source: tuple[int, ...]) -> None:
        for block, own in zip(blocks, sums, strict=True):
            samples[source][..., block.start * grid.hop :][..., : own.shape[-1]] += own[source]
        samples[source][..., half : half + length] /= energy[half : half + length]

    list(threaded_map(gather, np.ndindex(samples.shape[:-2])))
    return samples[..., half : half + length]


def _fast_length(least: int) -> int:
    """The next number with no prime factor above 5."""
    return next(n for n in itertools.count(least) if 30**32 % n == 0)


def _add_up(stretches: Floats, hop: int) -> Floats:
    """(..., frames, window), each a hop after the last, as (..., samples)."""
    *leading, frames, window = stretches.shape
    hops = -(-window // hop)
    total = np.zeros((*leading, frames + hops - 1, hop), stretches.dtype)
    for shift in range(hops):
        piece = stretches[..., shift * hop : (shift + 1) * hop]
        total[..., shift : shift + frames, : piece.shape[-1]] += piece
    return total.reshape(*leading, -1)
