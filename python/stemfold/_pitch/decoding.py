"""Viterbi searches: for the lines of several soloists at once, and for the notes of chords.

Scores and costs are in one unit, about the score of one frame of a clear note.
"""

from itertools import combinations

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._native.lines import viterbi
from stemfold._signal.peaks import running_mean

REST = 0
"""Stands in a path where a pitch would."""

# A soloist pays for each new pitch, for each semitone of a leap up to an octave, and for each
# start and end of a rest. A player of chords pays for each start and end of a note.
CHANGE_COST, SEMITONE_COST, REST_COST, CHORD_COST = 2.2, 0.4, 5.0, 4.0
UNISON_SCORE = -0.15
CROSSING_COST = 0.7
SPARE_CANDIDATES = 3
SMOOTHING_FRAMES = 2
"""Means over this many frames to each side carry a note through a short dip."""
# The search grows as a power of the players, so a larger ensemble is taken a few at a time.
_MOST_PLAYERS = 4


def decode_lines(presence: Floats, affinities: Floats, registers: Floats) -> Booleans:
    """A piano roll (players, pitches, frames) in which each player has one pitch or rests.

    Args:
        presence: (pitches, frames), above zero where a pitch seems to sound.
        affinities: (players, pitches, frames), what each player adds by being the one to play it.
        registers: Each player's usual pitch. The higher of two tends to stay above the other.
    """
    paths = np.full((len(registers), presence.shape[1]), REST)
    order = np.argsort(-registers, kind="stable")
    spare = max(len(order) - _MOST_PLAYERS, 0)
    for first in [*range(0, spare, 2), spare] * (2 if spare else 1):
        chosen = order[first : first + _MOST_PLAYERS]
        left = presence.copy()
        np.put_along_axis(left, np.delete(paths, chosen, axis=0), UNISON_SCORE, axis=0)
        paths[chosen] = _decode_together(left, affinities[chosen], registers[chosen])
    pitches = np.arange(len(presence))[:, None]
    return (paths[:, None] == pitches) & (pitches != REST)


def _decode_together(presence: Floats, affinities: Floats, registers: Floats) -> Integers:
    """(players, frames): each player's pitch. The players come from the highest to the lowest."""
    players, frames = len(registers), np.arange(presence.shape[1])[:, None]
    promise = running_mean(presence + affinities.max(axis=0).clip(max=0), SMOOTHING_FRAMES)
    pitches = np.sort(np.argsort(-promise, axis=0)[: players + SPARE_CANDIDATES].T, axis=1)
    choices = np.pad(pitches, ((0, 0), (1, 0)), constant_values=REST)
    heard = np.pad(presence[pitches, frames], ((0, 0), (1, 0)))
    suited = np.pad(affinities[:, pitches, frames], ((0, 0), (0, 0), (1, 0)))

    # A state is a choice for each player; choices rise in pitch, and the first is the rest.
    count = choices.shape[1]
    states = np.indices((count,) * players).reshape(players, -1)
    takers = states[:, None] == np.arange(count)[:, None]
    priors = UNISON_SCORE * (takers.sum(axis=0)[1:] - 1).clip(0).sum(axis=0)
    for high, low in combinations(range(players), 2):
        # Even two of a kind keep an order, or they would swap lines at random.
        weight = np.interp(registers[high] - registers[low], [0, 6], [0.3, 1])
        priors -= weight * CROSSING_COST * ((states[high] > 0) & (states[high] < states[low]))
    # A pitch's presence counts once, however many players take it.
    evidence = np.hstack([heard, *suited, np.ones_like(frames)], dtype=np.float32)
    scores = evidence @ np.vstack([takers.any(axis=0), *takers, priors], dtype=np.float32)
    path = viterbi(scores, -_move_costs(choices[:-1, :, None], choices[1:, None]))
    return choices[frames.T, states[:, path]]


def _move_costs(before: Integers, after: Integers) -> Floats:
    leaps = CHANGE_COST + SEMITONE_COST * np.abs(after - before).clip(max=12)
    costs = np.where((before == REST) | (after == REST), REST_COST, leaps)
    return np.ascontiguousarray(costs * (before != after), np.float32)


def decode_chords(presence: Floats) -> Booleans:
    """(pitches, frames): when each pitch sounds, for a player who can hold any number of them."""
    # How far the best path that now sounds is ahead of the best that now rests.
    leads = np.empty_like(presence.T)
    lead = np.zeros(len(presence))
    for frame, scores in enumerate(presence.T):
        leads[frame] = lead = lead.clip(-CHORD_COST, CHORD_COST) + scores
    sounding = leads > 0
    for frame in range(len(leads) - 2, -1, -1):
        np.copyto(sounding[frame], sounding[frame + 1], where=np.abs(leads[frame]) < CHORD_COST)
    return sounding.T
