"""Local maxima, and each value's neighbourhood, along the last axis. The ends are repeated."""

import numpy as np

from stemfold._arrays import Booleans, Floats


def running(values: Floats, before: int, after: int) -> Floats:
    """(..., steps, before + 1 + after): a view of the neighbourhoods."""
    padded = _padded(values, before, after)
    return np.lib.stride_tricks.sliding_window_view(padded, before + 1 + after, axis=-1)


def running_max(values: Floats, reach: int) -> Floats:
    """The highest value within `reach` steps."""
    return running(values, reach, reach).max(axis=-1)


def running_mean(values: Floats, reach: int) -> Floats:
    """The mean of the values within `reach` steps."""
    # In float32, rounding would decide which value of a flat top is the peak.
    sums = _padded(values, reach + 1, reach).cumsum(axis=-1, dtype=np.float64)
    width = 2 * reach + 1
    return ((sums[..., width:] - sums[..., :-width]) / width).astype(values.dtype)


def is_peak(values: Floats, reach: int = 1) -> Booleans:
    """Where a value is the highest within `reach` steps. Of equal ones, the first counts."""
    peaks = np.ones_like(values, bool)
    for step in range(1, reach + 1):
        peaks[..., step:] &= values[..., step:] > values[..., :-step]
        peaks[..., :-step] &= values[..., :-step] >= values[..., step:]
    return peaks


def summits(values: Floats) -> Floats:
    """The peaks' values, with zeros between them and at the ends, which may be mere slopes."""
    tops = values * is_peak(values)
    tops[..., :1] = tops[..., -1:] = 0
    return tops


def sustained(levels: Floats, steps: int) -> Floats:
    """What is left of the levels without any peak that is shorter than so many steps."""
    return running(running(levels, 0, steps).min(axis=-1), steps, 0).max(axis=-1)


def _padded(values: Floats, before: int, after: int) -> Floats:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], "edge")
