"""The best route through a row of cells, given how well each cell fits each frame.

In each frame a route moves on by a few cells, takes a shortcut, or jumps to anywhere. It may also
wait through a gap, whose frames score nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._native import warping

USUAL_STEP = 2
# A frame scores at most 1. These are the costs of moving on by 0, 1, 2... cells in one.
STEP_COSTS = np.array([0.3, 0.04, 0.0, 0.04, 0.12, 0.2, 0.3], np.float32)
SHORTCUT_COST = 0.5


@dataclass(frozen=True, eq=False)
class Moves:
    """What a route may do besides stepping."""

    jump_cost: Floats | float = np.inf
    """For all frames, or for each."""
    shortcuts: Integers = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """Rows of the cell that is left and the cell that is reached."""
    rests: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """The cells in which it costs nothing to stay."""
    cut_cost: float = np.inf
    """Of a jump out of the first cell or into the last, with which an excerpt begins and ends."""
    gap_cost: float = np.inf

    def accumulate(self, totals: Floats, *, starts_anywhere: bool = False) -> None:
        """Add to each fit (frames, cells) the score of the best route from cell 0 to there."""
        if not starts_anywhere:
            totals[0, 1:] = -np.inf
        self._kernel(len(totals)).accumulate(totals)

    def trace(self, totals: Floats) -> tuple[Integers, Integers, Booleans]:
        """Each frame's cell on the best route to the end, the frames after leaps, and the gaps."""
        cells, has_leapt, is_gap = self._kernel(len(totals)).trace(totals)
        return cells, np.flatnonzero(has_leapt), is_gap

    def _kernel(self, frames: int) -> warping.RouteSearch:
        return warping.RouteSearch(
            steps=STEP_COSTS,
            rests=self.rests,
            shortcuts=self.shortcuts,
            shortcut=SHORTCUT_COST,
            jumps=np.broadcast_to(self.jump_cost, frames),
            cut=self.cut_cost,
            gap=self.gap_cost,
        )
