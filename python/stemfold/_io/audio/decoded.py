"""Decoded sound, with a record of any damage that the decoder met."""

from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import soxr

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io import limits
from stemfold._io.audio.speakers import Speakers, in_wav_order, mixing
from stemfold._io.audio.spool import Spool, Spooled
from stemfold._io.audio.tags import Tags

BLOCK = 1 << 16
_GLITCH_SECONDS = 0.2


class Shape(NamedTuple):
    sample_rate: int
    channels: int
    speakers: Speakers = ()

    def __str__(self) -> str:
        return f"{self.channels} channel{'s' * (self.channels > 1)} at {self.sample_rate} Hz"


def arrange(sample_rate: int, channels: int, speakers: Speakers) -> tuple[Shape, list[int]]:
    """The shape of a decoder's sound, and the places of its channels in WAV's order."""
    known = in_wav_order(speakers) if len(speakers) == channels > 2 else ()
    order = [speakers.index(name) for name in known] or list(range(channels))
    return Shape(sample_rate, channels, known), order


def check_shape(name: object, sample_rate: int, channels: int, length: int) -> None:
    limits.SAMPLE_RATE.check(sample_rate, name)
    limits.CHANNELS.check(channels, name)
    limits.SECONDS.check(length / sample_rate, name)


def check_finite(samples: Floats, name: object, start_seconds: float, sample_rate: int) -> None:
    if not np.isfinite(samples).all():
        first = start_seconds + np.isfinite(samples).all(axis=0).argmin() / sample_rate
        raise InputError(
            f"{name} has samples that are not finite (NaN or infinite), the first at "
            f"{first:.3f} s. Export it again, or set them to zero."
        )


class Decoded:
    """Blocks in a spool. Their shape may change along the way, until `unify` is called.

    Attributes:
        seconds: Their length.
        filled_seconds: How much of that is silence in place of sound.
        damaged_seconds: The times at which sound is missing or wrong.
        failure: The decoder's reason, if it stopped early or stumbled.
        notes: What else the user should know, as sentences that lack the file's name as subject.
    """

    def __init__(self, path: Path, spool: Spool) -> None:
        self.path, self.spool, self.tags = path, spool, Tags()
        self.seconds = self.filled_seconds = 0.0
        self.damaged_seconds: list[float] = []
        self.notes: list[str] = []
        self.is_cut_short, self.failure = False, ""
        self._blocks: list[tuple[Shape, Spooled]] = []

    def append(self, samples: Floats, shape: Shape) -> None:
        check_finite(samples, self.path, self.seconds, shape.sample_rate)
        self._add(shape, self.spool.put(samples))

    def fill(self, length: int, shape: Shape) -> None:
        """Append silence."""
        limits.SECONDS.check(self.seconds + length / shape.sample_rate, self.path)
        self.filled_seconds += length / shape.sample_rate
        most = max(16 * BLOCK // shape.channels, length >> 12)
        for start in range(0, length, most):
            self._add(shape, Spooled(shape.channels, min(most, length - start)))

    def extend(self, other: Self) -> None:
        self.damaged_seconds += [self.seconds + time for time in other.damaged_seconds]
        if self.is_cut_short:  # That is no longer the end.
            self.damaged_seconds.append(self.seconds)
        self.is_cut_short, self.failure = other.is_cut_short, self.failure or other.failure
        self.notes += [note for note in other.notes if note not in self.notes]
        self.filled_seconds += other.filled_seconds
        self.tags = self.tags if self._blocks else other.tags
        for shape, block in other._blocks:
            self._add(shape, block)

    def _add(self, shape: Shape, block: Spooled) -> None:
        if block.length:
            self._blocks.append((shape, block))
            self.seconds += block.length / shape.sample_rate
            limits.SECONDS.check(round(self.seconds, 3), self.path)

    @property
    def shape(self) -> Shape:
        return self._blocks[0][0]

    @property
    def length(self) -> int:
        return sum(block.length for _, block in self._blocks)

    def unify(self) -> None:
        """Bring all blocks to the highest rate and the most channels, so that nothing is lost."""
        seconds: Counter[Shape] = Counter()
        for shape, block in self._blocks:
            seconds[shape] += block.length / shape.sample_rate  # type: ignore[assignment]
        if len(seconds) > 1:
            # A damaged frame may claim any shape.
            real = [shape for shape in seconds if seconds[shape] > _GLITCH_SECONDS] or list(seconds)
            widest = max(real, key=lambda shape: (shape.channels, seconds[shape]))
            target = widest._replace(sample_rate=max(shape.sample_rate for shape in real))
            if len({shape[:2] for shape in real}) > 1:
                self.notes.append(f"changes its format along the way. It was read as {target}.")
            blocks, self._blocks, self.seconds = self._blocks, [], 0.0
            for shape, run in groupby(blocks, key=lambda entry: entry[0]):
                self._convert([block for _, block in run], shape, target)

    def _convert(self, blocks: list[Spooled], shape: Shape, target: Shape) -> None:
        matrix = mixing(shape.speakers, shape.channels, target.speakers, target.channels)
        resampler = soxr.ResampleStream(shape.sample_rate, target.sample_rate, target.channels)
        step = max(1, BLOCK * shape.sample_rate // target.sample_rate)
        for number, block in enumerate(blocks, 1):
            if shape == target:
                self._add(shape, block)
                continue
            for start in range(0, block.length, step):
                count = min(step, block.length - start)
                samples: Floats = np.empty((block.channels, count), np.float32)
                self.spool.read_into(samples, block, start)
                samples = matrix @ samples
                if shape.sample_rate != target.sample_rate:
                    is_last = number == len(blocks) and start + step >= block.length
                    samples = resampler.resample_chunk(samples.T.copy(), is_last).T
                self.append(samples, target)

    def read(self, start: int, count: int) -> Floats:
        """Samples (channels, count) of the unified sound. Silence follows its end."""
        return self.spool.excerpt([block for _, block in self._blocks], start, count)
