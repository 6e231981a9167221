"""The best route through a row of cells, given how well each cell fits each frame.

In each frame a route moves on by a few cells, takes a shortcut, or jumps to anywhere.
"""

from dataclasses import dataclass, field

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._native import warping

USUAL_STEP = 2
# A frame scores at most 1. These are the costs of moving on by 0, 1, 2... cells in one.
STEP_COSTS = np.array([0.3, 0.04, 0.0, 0.04, 0.12, 0.2, 0.3], np.float32)
SHORTCUT_COST = 0.5


@dataclass(frozen=True, eq=False)
class Moves:
    """What a route may do besides stepping."""

    jump_cost: float = np.inf
    shortcuts: Integers = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """Rows of the cell that is left and the cell that is reached."""
    rests: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """The cells in which it costs nothing to stay."""
    cut_cost: float = np.inf
    """Of a jump out of the first cell or into the last, with which an excerpt begins and ends."""

    def accumulate(self, totals: Floats, *, starts_anywhere: bool = False) -> None:
        """Add to each fit (frames, cells) the score of the best route from cell 0 to there."""
        if not starts_anywhere:
            totals[0, 1:] = -np.inf
        self._kernel().accumulate(totals)

    def trace(self, totals: Floats) -> tuple[Integers, Integers]:
        """Each frame's cell on the best route to the last cell, and the frames after leaps."""
        cells, has_leapt = self._kernel().trace(totals)
        return cells, np.flatnonzero(has_leapt)

    def _kernel(self) -> warping.RouteSearch:
        return warping.RouteSearch(
            steps=STEP_COSTS,
            rests=self.rests,
            shortcuts=self.shortcuts,
            shortcut=SHORTCUT_COST,
            jump=self.jump_cost,
            cut=self.cut_cost,
        )
