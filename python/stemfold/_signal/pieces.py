"""Reading a recording of any length a piece at a time, or a sample of it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stemfold._recording import Audio, Recording


class Piece(NamedTuple):
    """Samples `start` to `stop`. Their `sound` has margins too, and begins at sample `first`."""

    first: int
    start: int
    stop: int
    sound: Recording


def cut(
    audio: Audio, seconds: float, *, before: float = 0, after: float = 0, step: int = 1
) -> Iterator[Piece]:
    """Equal pieces of at most that length, with margins of `before` and `after` seconds.

    Pieces and their margins begin at multiples of `step` samples.
    """
    rate = audio.sample_rate / step
    for start, stop in bounds(audio, seconds, step):
        first = max(0, start - round(before * rate) * step)
        sound = audio.excerpt(first, stop + round(after * rate) * step)
        yield Piece(first, start, min(stop, audio.length), sound)


def bounds(audio: Audio, seconds: float, step: int = 1) -> list[tuple[int, int]]:
    """Where each of the pieces of `cut` starts and stops."""
    steps = -(-audio.length // step)
    count = max(1, int(np.ceil(steps * step / (seconds * audio.sample_rate))))
    return list(pairwise(n * steps // count * step for n in range(count + 1)))


def excerpts(audio: Audio, count: int, seconds: float) -> Iterator[Recording]:
    """Excerpts of that length from all over a recording: `count`, or as few as cover it."""
    length = round(seconds * audio.sample_rate)
    starts = np.linspace(0, max(0, audio.length - length), min(count, -(-audio.length // length)))
    return (audio.excerpt(start, start + length) for start in starts.astype(int).tolist())
