"""From musical time to seconds."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats

DEFAULT_QUARTER_SECONDS = 0.5


class TempoMap:
    """Seconds as a function of position, given the seconds a unit lasts from each position on."""

    def __init__(self, paces: Mapping[float, float]) -> None:
        self._positions, self._paces = np.array(sorted(paces.items()), dtype=np.float64).T
        self._seconds = np.cumsum([0.0, *(np.diff(self._positions) * self._paces[:-1])])

    def __call__(self, positions: ArrayLike) -> Floats:
        positions = np.asarray(positions, dtype=np.float64)
        last = np.maximum(np.searchsorted(self._positions, positions, side="right") - 1, 0)
        return self._seconds[last] + (positions - self._positions[last]) * self._paces[last]
