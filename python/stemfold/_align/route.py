"""The best route through a row of cells, given how well each cell fits each frame.

In each frame a route moves on by a few cells, takes a shortcut, or jumps to anywhere.
"""

from dataclasses import dataclass, field

import numpy as np

from stemfold._arrays import Floats, Integers

USUAL_STEP = 2
# A frame earns at most 1. These are the prices of moving on by 0, 1, 2... cells in one.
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

    def accumulate(self, earned: Floats) -> None:
        """Add to each fit (frames, cells) what the best route from cell 0 earns before it."""
        longest, cells = len(STEP_COSTS) - 1, earned.shape[1]
        padded = np.full(longest + cells, -np.inf, np.float32)
        by_step = np.lib.stride_tricks.sliding_window_view(padded, cells)[::-1]
        before, (sources, targets) = padded[longest:], self.shortcuts.T
        earned[0, 1:] = -np.inf
        before[:] = earned[0]
        for row in earned[1:]:
            best = (by_step - STEP_COSTS[:, None]).max(0, initial=before.max() - self.jump_cost)
            np.maximum.at(best, targets, before[sources] - SHORTCUT_COST)
            best[self.rests] = np.maximum(best[self.rests], before[self.rests])
            row += best
            before[:] = row

    def trace(self, earned: Floats) -> tuple[Integers, Integers]:
        """Each frame's cell on the best route to the last cell, and the frames after leaps."""
        cells, leaps = np.full(len(earned), earned.shape[1] - 1), []
        for frame in range(len(earned) - 1, 0, -1):
            before, cell = earned[frame - 1], cells[frame]
            steps = np.arange(min(cell + 1, len(STEP_COSTS)))
            marked = self.shortcuts[self.shortcuts[:, 1] == cell, 0]
            sources = np.concatenate([cell - steps, marked, [before.argmax()]])
            costs = [*STEP_COSTS[steps], *[SHORTCUT_COST] * len(marked), self.jump_cost]
            costs[0] *= cell not in self.rests
            choice = np.argmax(before[sources] - costs)
            cells[frame - 1] = sources[choice]
            if choice >= len(steps):
                leaps.append(frame)
        return cells, np.array(leaps[::-1], np.int64)
