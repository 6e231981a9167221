"""Onset strength: how fast each band of a spectrum grows."""

import numpy as np

from stemfold._arrays import Floats

# With an hour's frames, temporaries of the whole would double the memory.
_BLOCK_FRAMES = 2048


def log_rise(levels: Floats, floor: float, *, before: int, after: int = 0) -> Floats:
    """The nepers by which levels (bands, frames) rise from `before` each frame to `after` it.

    A fall counts as 0, and silence comes before the start. The floor is added to every level, so
    that the ripples of faint ones count for little.
    """
    rise, count = np.empty_like(levels), levels.shape[1]
    for start in range(0, count, _BLOCK_FRAMES):
        frames = np.arange(start, min(start + _BLOCK_FRAMES, count))
        later = levels[:, np.minimum(frames + after, count - 1)] + floor
        earlier = levels[:, np.maximum(frames - before, 0)]
        earlier[:, frames < before] = 0
        rise[:, start : start + len(frames)] = np.log(later / (earlier + floor)).clip(0)
    return rise
