"""Working through a recording of any length in overlapping pieces."""

from collections.abc import Iterator

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.base import Separator
from stemfold._progress import Progress
from stemfold._recording import Audio
from stemfold._signal.pieces import cut

LONGEST_PIECE_SECONDS = 60.0
OVERLAP_SECONDS = 2.0
# Many channels, many parts or a high rate shorten the pieces, to keep the memory in bounds.
_MOST_VALUES = 48e6
_SHORTEST_PIECE_SECONDS = 12.0


def split_in_pieces(audio: Audio, separator: Separator, progress: Progress) -> Iterator[Floats]:
    """Consecutive blocks (parts, channels, n) of the stems.

    The stems of each piece add up to it, so they still do where two pieces are cross-faded.
    """
    affordable = _MOST_VALUES / (audio.sample_rate * audio.channels * (len(separator.parts) + 4))
    seconds = min(max(affordable, _SHORTEST_PIECE_SECONDS), LONGEST_PIECE_SECONDS)
    overlap = round(OVERLAP_SECONDS * audio.sample_rate)
    fade_in = np.sin(np.linspace(0, np.pi / 2, overlap, dtype=np.float32)) ** 2
    tail = None
    for _, start, stop, sound in cut(audio, seconds, after=OVERLAP_SECONDS):

        def done(fraction: float, start: int = start, stop: int = stop) -> None:
            progress("separating", (start + fraction * (stop - start)) / audio.length)

        stems = separator.split(sound, done)
        if tail is not None:
            stems[..., :overlap] = tail + fade_in * (stems[..., :overlap] - tail)
        tail = stems[..., stop - start :].copy()
        done(1.0)
        yield stems[..., : stop - start]
