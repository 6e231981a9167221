"""Another speed at the same pitch, or another pitch at the same speed, by Signalsmith Stretch."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from stemfold._arrays import Floats
from stemfold._errors import import_extra

# The library takes whole sounds only, so a long one goes through it in overlapping pieces.
_PIECE_SECONDS = 60.0
_OVERLAP_SECONDS = 3.0
_EDGE_SECONDS = 0.5
_JOIN_SECONDS = 0.02
# Beyond this the library scatters the phases, which bends the pitch by a few cents.
_LARGEST_STEP = 2.0


class Stretcher:
    def __init__(self, speed: float, semitones: float) -> None:
        flag = "--speed" if speed != 1 else "--pitch-shift"
        self._library = import_extra("python_stretch", extra="practice", purpose=flag).Signalsmith
        self._speed, self._ratio = speed, 2 ** (semitones / 12)

    def blocks(self, blocks: Iterable[Floats], sample_rate: int) -> Iterator[Floats]:
        """Consecutive blocks (channels, n) in which sample i has moved to i / speed."""
        edge, join = round(_EDGE_SECONDS * sample_rate / self._speed), _JOIN_SECONDS * sample_rate
        held, held_start = None, 0
        for first, piece in _overlapping(blocks, sample_rate):
            sound, start = self._whole(piece, sample_rate), round(first / self._speed)
            if held is not None:
                yield held[:, : start - held_start]
                _cross_fade(held[:, start - held_start :], sound, edge, max(1, round(join)))
            held, held_start = sound, start
        if held is not None:
            yield held

    def _whole(self, samples: Floats, sample_rate: int) -> Floats:
        """The library's own transposition misses low notes by up to 40 cents, so resample."""
        margin, length = round(_EDGE_SECONDS * sample_rate), samples.shape[1]
        samples = np.pad(samples, ((0, 0), (margin, margin)))
        factor = self._ratio / self._speed
        steps = math.ceil(abs(math.log(factor, _LARGEST_STEP)) - 1e-9)
        for _ in range(steps):
            stretch = self._library.Stretch(0)
            stretch.preset(len(samples), sample_rate)
            stretch.timeFactor = factor ** (-1 / steps)
            samples = stretch.process(np.ascontiguousarray(samples, np.float32))
        if self._ratio != 1:
            samples = soxr.resample(samples.T, sample_rate * self._ratio, sample_rate).T
        return samples[:, round(margin / self._speed) :][:, : round(length / self._speed)].copy()


def _overlapping(blocks: Iterable[Floats], sample_rate: int) -> Iterator[tuple[int, Floats]]:
    """Pieces that share their ends with their neighbours, each with the place where it begins."""
    step, overlap = round(_PIECE_SECONDS * sample_rate), round(_OVERLAP_SECONDS * sample_rate)
    first, waiting = 0, list[Floats]()
    for block in blocks:
        waiting.append(block)
        while sum(each.shape[1] for each in waiting) > step + overlap:
            joined = np.concatenate(waiting, axis=1)
            yield first, joined[:, : step + overlap]
            first, waiting = first + step, [joined[:, step:]]
    if waiting:
        yield first, np.concatenate(waiting, axis=1)


def _cross_fade(old: Floats, new: Floats, edge: int, length: int) -> None:
    """Make `new` begin as `old` does. Their phases differ, so change where they differ least."""
    inner = slice(edge, old.shape[1] - edge)
    difference = np.cumsum(np.square(old[:, inner] - new[:, inner]).sum(axis=0), dtype=np.float64)
    start = edge + int(np.argmin(difference[length:] - difference[:-length]))
    fade = slice(start, start + length)
    new[:, :start] = old[:, :start]
    new[:, fade] += np.linspace(1, 0, length) * (old[:, fade] - new[:, fade])
