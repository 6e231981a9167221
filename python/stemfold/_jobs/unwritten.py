"""Give the stem `other` all the sound of the stretches that are not in the score."""

from collections.abc import Generator, Sequence
from contextlib import closing

import numpy as np

from stemfold._arrays import Floats
from stemfold._findings import Interval
from stemfold._recording import Audio

# The chord before a stretch rings on into it, and the note after it may come a little early.
_RING_SECONDS, _LEAD_SECONDS = 1.5, 0.4


def with_unwritten_in(
    other: int | None,
    blocks: Generator[Floats, None, None],
    audio: Audio,
    unwritten: Sequence[Interval],
) -> Generator[Floats, None, None]:
    """Consecutive blocks (stems, channels, n). `other` is its stem's place, if it is among them."""
    seconds, first = audio.length / audio.sample_rate, 0
    with closing(blocks):
        for block in blocks:
            times = (first + np.arange(block.shape[-1])) / audio.sample_rate
            share = np.zeros(len(times), np.float32)
            for start, stop in unwritten:
                if len(times) and start < times[-1] and stop > times[0]:
                    rise = (times - start) / _RING_SECONDS if start > 0 else 1
                    fall = (stop - times) / _LEAD_SECONDS if stop < seconds - _LEAD_SECONDS else 1
                    share += np.clip(np.minimum(rise, fall), 0, 1)
            if share.any():
                block = block * (1 - share)
                if other is not None:
                    block[other] += share * audio.excerpt(first, first + len(times)).samples
            first += len(times)
            yield block
