"""The likeliest lines of several players through each frame's candidate pitches."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from stemfold._arrays import Floats, Integers

# Costs are in nats, against a frame's likelihood, whose peaks weigh 1 together.
NOTE_COST = 0.25
SEMITONE_COST = 0.04
REST_CHANGE_COST = 0.5
CROSSING_COST = 0.15
# What any peak is worth that no player explains, beside templates that add up to one.
UNEXPLAINED = 4e-4
# More players than this are decoded in overlapping groups, while the others keep their lines.
_TOGETHER = 3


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
    everything = np.broadcast_to(np.arange(candidates), (frames, candidates))
    for first in range(max(1, players - _TOGETHER + 1)):
        options = [
            everything if first <= n < first + _TOGETHER else line[:, None]
            for n, line in enumerate(lines)
        ]
        offered = [np.take_along_axis(pitches, own, axis=1) for own in options]
        scores = _scores(options, offered, heights, spectra, priors)
        chosen, likelihood = _viterbi(scores, [_moves(own) for own in offered])
        lines = np.array(
            [own[np.arange(frames), n] for own, n in zip(options, chosen, strict=True)]
        )
    return lines, likelihood


def _scores(
    options: Sequence[Integers],
    pitches: Sequence[Floats],
    heights: Floats,
    spectra: Floats,
    priors: Floats,
) -> Floats:
    """(frames, options of the first player, of the second, …)"""
    players, frames = priors.shape[:2]
    rows = np.arange(frames)[:, None]

    def spread(values: Floats, player: int) -> Floats:
        return np.expand_dims(values, [1 + n for n in range(players) if n != player])

    notes = [spread(own, n) for n, own in enumerate(pitches)]
    playing = np.maximum(sum(np.isfinite(own).astype(np.float32) for own in notes), 1)
    scores = np.zeros_like(playing)
    for n, own in enumerate(options):
        scores += spread(priors[n, rows, own], n)
    for higher, lower in combinations(notes, 2):
        scores -= np.float32(CROSSING_COST) * (higher < lower - 0.5)

    templates = [spread(spectra[n, rows, own], n) for n, own in enumerate(options)]
    for t in range(frames):
        model = reduce(np.add, (own[t] for own in templates))
        model = model + UNEXPLAINED * playing[t, ..., None]
        scores[t] += np.log(model) @ heights[t] - np.log(playing[t]) * heights[t].sum()
    return scores


def _moves(pitches: Floats) -> Floats:
    """(frames − 1, from, to): the cost of one player's steps."""
    before, after = pitches[:-1, :, None], pitches[1:, None]
    leaps = np.abs(after - before)
    costs = np.where(leaps < 0.5, 0, NOTE_COST + SEMITONE_COST * leaps)
    return np.where(np.isnan(leaps), REST_CHANGE_COST * (np.isnan(before) ^ np.isnan(after)), costs)


def _viterbi(scores: Floats, moves: Sequence[Floats]) -> tuple[Integers, float]:
    """The players move independently, so a step is maximised over one of them at a time."""
    totals = scores.astype(np.float64)
    for t in range(1, len(totals)):
        best = totals[t - 1]
        for costs in moves:
            # The first axis is used up and comes back as the last, so all end where they began.
            best = (best.reshape(costs.shape[1], 1, -1) - costs[t - 1, ..., None]).max(axis=0).T
        totals[t] += best.reshape(totals.shape[1:])

    states = [np.unravel_index(totals[-1].argmax(), totals.shape[1:])]
    for t in range(len(totals) - 2, -1, -1):
        into = reduce(
            np.add.outer, (costs[t, :, n] for costs, n in zip(moves, states[-1], strict=True))
        )
        states.append(np.unravel_index((totals[t] - into).argmax(), totals.shape[1:]))
    return np.array(states[::-1]).T, float(totals[-1].max())
