"""The likeliest lines of several players through each frame's candidate pitches."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._pitch.decoding import LeapCosts

# Costs are in nats, against a frame's likelihood, whose peaks weigh 1 together.
MOVES = LeapCosts(change=0.25, semitone=0.04, rest=0.5)
CROSSING_COST = 0.15
# What any peak is worth that no player explains, beside templates that add up to one.
UNEXPLAINED = 4e-4
# More players than this are decoded in overlapping groups, while the others keep their lines.
_TOGETHER = 3
_BLOCK_STATES = 2000


def decode(
    pitches: Floats, heights: Floats, spectra: Floats, priors: Floats
) -> tuple[Integers, float]:
    """Each player's candidate in each frame (players, frames), and the log-likelihood of all.

    A choice of candidates is as likely as the mean of their templates makes the frame's peaks. So
    a pitch counts only for the peaks that no other player explains, which keeps ghosts at the
    octave out.

    Args:
        pitches: (frames, candidates), strongest first. The last is NaN, and stands for a rest.
        heights: (frames, peaks).
        spectra: (players, frames, candidates, peaks): the player's template at the frame's peaks.
        priors: (players, frames, candidates), as logarithms. Players go from high to low.
    """
    players, frames, candidates = priors.shape
    strongest = np.argsort(-pitches[:, : min(players, candidates - 1)], axis=1).T
    lines = np.full((players, frames), candidates - 1)
    lines[: len(strongest)] = strongest
    for first in range(max(1, players - _TOGETHER + 1)):
        group = slice(first, first + _TOGETHER)
        options = list(lines[..., None])
        options[group] = [np.arange(candidates)] * len(options[group])
        scores = _scores(options, pitches, heights, spectra, priors)
        lines[group] = MOVES.best_lines(pitches, scores.reshape(-1, *map(len, options[group])))
    notes = pitches[np.arange(frames), lines]
    earned = _scores(list(lines[..., None]), pitches, heights, spectra, priors).sum(dtype=float)
    return lines, earned - MOVES.costs(notes[:, :-1], notes[:, 1:]).sum()


def _scores(
    options: Sequence[Integers], pitches: Floats, heights: Floats, spectra: Floats, priors: Floats
) -> Floats:
    """(frames, options of the first player, of the second, …)"""
    players, frames = priors.shape[:2]

    def spread(values: Floats, player: int) -> Floats:
        own = values[np.arange(frames)[:, None], options[player]]
        return np.expand_dims(own, [1 + n for n in range(players) if n != player])

    notes = [spread(pitches, n) for n in range(players)]
    playing = np.maximum(sum(np.isfinite(own).astype(np.float32) for own in notes), 1)
    scores = reduce(np.add, map(spread, priors, range(players)))
    for higher, lower in combinations(notes, 2):
        scores -= np.float32(CROSSING_COST) * (higher < lower - 0.5)

    templates = [*map(spread, spectra, range(players))]
    # All frames at once would not fit in the cache.
    step = max(1, _BLOCK_STATES // scores[0].size)
    for block in (slice(t, t + step) for t in range(0, frames, step)):
        model = reduce(np.add, (own[block] for own in templates)) / playing[block, ..., None]
        logarithms = np.log(model + UNEXPLAINED).reshape(len(model), -1, heights.shape[1])
        scores[block] += (logarithms @ heights[block, :, None]).reshape(model.shape[:-1])
    return scores
