"""The range and the sums of an array, from one pass on all the threads."""

import math
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.runtime import apply_environment
from stemfold._native import engine


class Summary(NamedTuple):
    """The range includes zero, and the sums are those of the scaled values."""

    least: float
    peak: float
    total: float
    squares: float

    @property
    def is_in_range(self) -> bool:
        """Whether all the values are finite and non-negative."""
        return self.least >= 0 and self.peak < math.inf and not math.isnan(self.total)


def summarise(values: Floats, scale: float = 1.0) -> Summary:
    """Floats are not copied if they are adjacent along some axis."""
    apply_environment()
    lines = values.squeeze()
    lines = lines.transpose(np.argsort(np.abs(lines.strides))[::-1])
    is_readable = values.dtype in (np.float32, np.float64) and values.flags.aligned
    if lines.flags.c_contiguous or not is_readable or lines.strides[-1] != lines.itemsize:
        dtype = np.float32 if np.can_cast(values.dtype, np.float32) else np.float64
        lines = np.require(lines, dtype, ["C", "A"]).reshape(1, 1, -1)
    else:
        lines = lines.reshape(-1, *lines.shape[-2:])
    return Summary(*engine.summarise(lines, scale))
