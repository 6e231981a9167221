"""What one piece of a recording teaches the next."""

from collections.abc import Hashable

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.terms import Parameter


class Memory:
    """Carries templates and gains from one piece of a recording to the next."""

    # What one piece never showed must stay possible in the next, so some of the start remains.
    _KEPT = 0.7

    def __init__(self) -> None:
        self._last: dict[Hashable, Parameter] = {}

    def parameter(
        self, key: Hashable, start: Floats, *, hold: int = 0, rate: float = 1.0
    ) -> Parameter:
        """A parameter that starts from what the last one of this key became, if there was one.

        Only its shape along the last axis carries over; its scale is that of `start`.
        """
        if key in self._last:
            learned = self._last[key].value.astype(np.float64)
            totals = learned.sum(axis=-1, keepdims=True)
            scaled = learned * start.sum(axis=-1, keepdims=True)
            learned = np.divide(scaled, totals, out=start.astype(np.float64), where=totals > 0)
            start = self._KEPT * learned + (1 - self._KEPT) * start
        self._last[key] = Parameter(start, hold=hold, rate=rate)
        return self._last[key]
