"""Working through a recording of any length in overlapping pieces."""

import math
from collections.abc import Generator
from contextlib import closing

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.base import Groups, Splitter
from stemfold._progress import Progress
from stemfold._recording import Audio
from stemfold._run.pool import threaded_map
from stemfold._run.resources import available_memory
from stemfold._signal.pieces import bounds

LONGEST_PIECE_SECONDS = 60.0
OVERLAP_SECONDS = 2.0
# Many channels, many parts or a high rate shorten the pieces, to keep the memory in bounds.
_MOST_VALUES = 48e6
_SHORTEST_PIECE_SECONDS = 12.0
# Pieces that are worked on side by side are this much shorter, since each needs its own memory.
_CONCURRENT_LENGTH = 0.6
# The pieces in work take at most this share of the available memory, and at most this many bytes.
_MEMORY_SHARE, _MOST_BYTES = 0.7, 3e9


def split_in_pieces(
    audio: Audio, splitter: Splitter, progress: Progress, groups: Groups | None = None
) -> Generator[Floats, None, None]:
    """Consecutive blocks (parts, channels, n) of the stems, or of the sums of some `groups`.

    The stems of each piece add up to it, so they still do where two pieces are cross-faded.
    """
    pieces = piece_bounds(audio, splitter)
    overlap = round(OVERLAP_SECONDS * audio.sample_rate)
    at_once = pieces_at_once(splitter, audio.channels * (pieces[0][1] + overlap))

    def stems_of(piece: tuple[int, int]) -> Floats:
        start, stop = piece

        def done(fraction: float) -> None:
            if at_once == 1 or len(pieces) == 1:
                progress("separating", (start + fraction * (stop - start)) / audio.length)

        sound = audio.excerpt(start, stop + overlap)
        return splitter.split_groups(sound, done, groups) if groups else splitter.split(sound, done)

    fade_in = np.sin(np.linspace(0, np.pi / 2, overlap, dtype=np.float32)) ** 2
    tail = None
    progress("separating", 0.0)
    with closing(threaded_map(stems_of, pieces, most=at_once)) as results:
        for start, stop in pieces:
            stems = next(results)
            if tail is not None:
                stems[..., :overlap] = tail + fade_in * (stems[..., :overlap] - tail)
            tail = stems[..., stop - start :].copy()
            progress("separating", stop / audio.length)
            yield stems[..., : stop - start]
            del stems  # Its memory is free while the next piece is separated.


def piece_bounds(audio: Audio, splitter: Splitter) -> list[tuple[int, int]]:
    """They decide the result, so they must not depend on the machine's cores or memory."""
    affordable = _MOST_VALUES / (audio.sample_rate * audio.channels * (len(splitter.parts) + 4))
    longest = min(max(affordable, _SHORTEST_PIECE_SECONDS), LONGEST_PIECE_SECONDS)
    seconds = audio.length / audio.sample_rate
    if splitter.is_concurrent and seconds > longest:
        # An even number keeps two cores busy to the end.
        count = 2 * math.ceil(seconds / (_CONCURRENT_LENGTH * longest) / 2)
        longest = seconds / (count - 0.5)
    return bounds(audio, longest)


def pieces_at_once(splitter: Splitter, samples: int) -> int:
    """How many pieces fit in memory, with that many samples in all their channels together."""
    if not splitter.is_concurrent:
        return 1
    each = 4 * samples * (len(splitter.parts) + 1) * splitter.working_copies
    return max(1, int(min(_MEMORY_SHARE * available_memory(), _MOST_BYTES) / each))
