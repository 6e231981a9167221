"""The likeliest lines of several players, each of whom rests or plays one pitch at a time.

A Viterbi search runs over what all of them play at once, so that a whole phrase decides whose a
note is. Its callers differ in their evidence: known instruments have activations of their own,
while unknown sources have only the spectral peaks.
"""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._native.lines import viterbi


@dataclass(frozen=True)
class LeapCosts:
    """What a player pays for leaving a pitch, in the unit of the evidence."""

    change: float
    semitone: float
    """For each semitone of a leap, up to `widest`."""
    rest: float
    """For falling silent, and for coming in again."""
    widest: float = np.inf

    def costs(self, before: Floats, after: Floats) -> Floats:
        """Pitches less than half a semitone apart are one note. NaN is a rest."""
        leaps = np.abs(after - before)
        costs = np.where(leaps < 0.5, 0, self.change + self.semitone * leaps.clip(max=self.widest))
        return np.where(np.isnan(leaps), self.rest * (np.isnan(before) ^ np.isnan(after)), costs)

    def best_lines(self, candidates: Floats, scores: Floats) -> Integers:
        """(players, frames): the candidate that each player takes.

        Args:
            candidates: (frames, candidates), as pitches.
            scores: (frames, the first player's candidate, the second's, …). They are overwritten.
        """
        moves = -self.costs(candidates[:-1, :, None], candidates[1:, None])
        tables = (np.ascontiguousarray(a, "f") for a in (scores.reshape(len(scores), -1), moves))
        return np.array(np.unravel_index(viterbi(*tables), scores.shape[1:]))
