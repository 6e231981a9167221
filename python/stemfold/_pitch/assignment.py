"""Which player plays which of the pitches that seem to sound."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._pitch.decoding import LeapCosts
from stemfold._signal.peaks import running_mean

REST = 0
"""Stands in a path where a pitch would."""

# Scores and costs are in one unit, about what a frame of a clear note earns.
MOVES = LeapCosts(change=3.2, semitone=0.4, rest=5.0, widest=12)
CHORD_COST = 4.0
"""For each start and end of a note of a chord."""
UNISON_SCORE = -0.3
CROSSING_COST = 0.7
REGISTER_SEMITONES = 10
SPARE_CANDIDATES = 3
DIP_REACH = 2
"""Means over this many frames to each side carry a note through a short dip."""
# The search grows as a power of the players, so a larger ensemble is taken a few at a time.
_MOST_PLAYERS = 4


def register_affinities(ranges: Sequence[Integers], registers: Floats, keys: int) -> Floats:
    """(players, keys, 1): how far each player's range and usual pitch speak for each pitch."""
    affinities = np.full((len(ranges), keys), -1e4)
    for row, pitches, register in zip(affinities, ranges, registers, strict=True):
        row[pitches] = -0.5 * ((pitches - register) / REGISTER_SEMITONES) ** 2
    # Only the comparison counts: the one player who can reach a note is never kept from it.
    return (affinities - affinities.max(axis=0).clip(-100))[..., None]


def decode_lines(presence: Floats, affinities: Floats, registers: Floats) -> Booleans:
    """The paths of `decode` as a piano roll (players, pitches, frames)."""
    paths = decode(
        presence, np.broadcast_to(affinities, (len(registers), *presence.shape)), registers
    )
    pitches = np.arange(len(presence))[:, None]
    return (paths[:, None] == pitches) & (pitches != REST)


def decode(presence: Floats, affinities: Floats, registers: Floats) -> Integers:
    """(players, frames): each player's pitch.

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
    return paths


def _decode_together(presence: Floats, affinities: Floats, registers: Floats) -> Integers:
    """The players come from the highest to the lowest."""
    players, frames = len(registers), np.arange(presence.shape[1])[:, None]
    ranked = np.argsort(
        -running_mean(presence + affinities.max(axis=0).clip(max=0), DIP_REACH), axis=0
    )
    pitches = np.sort(ranked[: players + SPARE_CANDIDATES].T, axis=1)
    choices = np.pad(pitches, ((0, 0), (1, 0)), constant_values=REST)
    heard = np.pad(presence[pitches, frames], ((0, 0), (1, 0)))
    suited = np.pad(affinities[:, pitches, frames], ((0, 0), (0, 0), (1, 0)))

    # A state is a choice for each player; choices rise in pitch, and the first is the rest.
    count = choices.shape[1]
    states = np.indices((count,) * players).reshape(players, -1)
    takers = states[:, None] == np.arange(count)[:, None]
    manners = UNISON_SCORE * (takers.sum(axis=0)[1:] - 1).clip(0).sum(axis=0)
    for high, low in combinations(range(players), 2):
        crossed = (states[high] > 0) & (states[high] < states[low])
        manners -= crossed * CROSSING_COST * _sureness(registers[high] - registers[low])
    # A pitch earns its presence once, however many take it.
    evidence = np.hstack([heard, *suited, np.ones_like(frames)], dtype=np.float32)
    scores = evidence @ np.vstack([takers.any(axis=0), *takers, manners], dtype=np.float32)

    candidates = np.where(choices == REST, np.nan, choices)
    return choices[frames.T, MOVES.best_lines(candidates, scores.reshape(-1, *[count] * players))]


def _sureness(semitones_apart: float) -> float:
    # Even two of a kind keep an order, or they would swap lines at random.
    return float(np.interp(semitones_apart, [0, 6], [0.3, 1]))


def decode_chords(presence: Floats) -> Booleans:
    """(pitches, frames): when each pitch sounds, for a player who can hold any number of them."""
    # The lead of the best path that now sounds over the best that now rests.
    leads = np.empty_like(presence.T)
    lead = np.zeros(len(presence))
    for frame, scores in enumerate(presence.T):
        leads[frame] = lead = lead.clip(-CHORD_COST, CHORD_COST) + scores
    sounding = leads > 0
    for frame in range(len(leads) - 2, -1, -1):
        np.copyto(sounding[frame], sounding[frame + 1], where=np.abs(leads[frame]) < CHORD_COST)
    return sounding.T
