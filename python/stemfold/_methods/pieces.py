"""Working through a recording of any length in overlapping pieces."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.base import Groups, Separator, Split
from stemfold._progress import Progress
from stemfold._recording import Audio, Recording
from stemfold._run import Task, meanwhile, threaded_map
from stemfold._signal.pieces import bounds

LONGEST_PIECE_SECONDS = 60.0
OVERLAP_SECONDS = 2.0
# Many channels, many parts or a high rate shorten the pieces, to keep the memory in bounds.
_MOST_VALUES = 48e6
_SHORTEST_PIECE_SECONDS = 12.0
_MOST_AT_ONCE = 16


def split_in_pieces(
    audio: Audio,
    separator: Separator,
    progress: Progress,
    groups: Groups | None = None,
    all_read: Task = lambda: None,
) -> Iterator[Floats]:
    """Consecutive blocks (parts, channels, n) of the stems, or of the sums of some `groups`.

    The stems of each piece add up to it, so they still do where two pieces are cross-faded.
    `all_read` is called as soon as the recording is no longer needed, beside the remaining work.
    """
    pieces = _pieces(audio, separator)
    is_concurrent = separator.is_concurrent and len(pieces) > 1
    overlap = round(OVERLAP_SECONDS * audio.sample_rate)
    others_unread = itertools.count(len(pieces) - 1, -1)

    def stems_of(task: tuple[int, int, Split]) -> tuple[Floats, Floats]:
        """The piece's own stretch, and a copy of what it shares with the next."""
        start, stop, split = task

        def done(fraction: float) -> None:
            if not is_concurrent:
                progress("separating", (start + fraction * (stop - start)) / audio.length)

        try:
            work = partial(split, audio.excerpt(start, stop + overlap), done)
        except Exception:
            if is_concurrent:  # The next piece may be waiting for what this one hands on.
                split(Recording(np.zeros((audio.channels, 1), np.float32), audio.sample_rate), done)
            raise
        stems = work() if next(others_unread) else meanwhile(all_read, work)[1]
        return stems[..., : stop - start], stems[..., stop - start :].copy()

    def cross_fade(pair: tuple[Floats, Floats]) -> None:
        earlier, later = pair
        later[:, :overlap] = earlier + fade_in * (later[:, :overlap] - earlier)

    queued = partial(separator.queued_sums, groups) if groups else separator.queued
    tasks = [(*piece, queued()) for piece in pieces]
    results = threaded_map(stems_of, tasks, most=_MOST_AT_ONCE if is_concurrent else 1)
    fade_in = np.sin(np.linspace(0, np.pi / 2, overlap, dtype=np.float32)) ** 2
    tail = None
    progress("separating", 0.0)
    for stems, following in results:
        if tail is not None:
            list(threaded_map(cross_fade, zip(tail, stems, strict=True)))
        tail = following
        progress("separating", pieces.pop(0)[1] / audio.length)
        yield stems
        del stems


def _pieces(audio: Audio, separator: Separator) -> list[tuple[int, int]]:
    """Their bounds, which must not depend on the number of cores."""
    affordable = _MOST_VALUES / (audio.sample_rate * audio.channels * (len(separator.parts) + 4))
    seconds = min(max(affordable, _SHORTEST_PIECE_SECONDS), LONGEST_PIECE_SECONDS)
    pieces = bounds(audio, seconds)
    if separator.is_concurrent and len(pieces) > 1:
        # Two halves at once take the memory of a whole, and cores come in even numbers.
        return bounds(audio, audio.length / audio.sample_rate / (2 * len(pieces) - 0.5))
    return pieces
