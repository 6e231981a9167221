"""The lines of unknown players in a room.

There a tail looks like a held note, and no player has one pan, so the spectral peaks mislead. The
lines go instead through the pitches that are being played, and are told apart by their order, their
registers and their places.
"""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._pitch.assignment import decode_lines, register_affinities
from stemfold._pitch.blind.lines import SourceProfile
from stemfold._pitch.notes import Heard
from stemfold._pitch.presence.odds import KEYS

ODDS_WEIGHT, REGISTER_WEIGHT, PLACE_WEIGHT = 0.45, 0.2, 1.0
ROUNDS = 3
# The players keep their order as surely as instruments that lie this far apart.
_SEMITONES_APART = 6.0


class Voices:
    """The players go from high to low. Their registers carry over from piece to piece."""

    def __init__(self, players: Sequence[SourceProfile]) -> None:
        self._ranges = [
            np.arange(low, min(high + 1, KEYS)) for low, high in (p.compass for p in players)
        ]
        self._frames = np.zeros((len(players), KEYS))
        """How long each player has played each pitch."""

    def play(self, heard: Heard) -> Floats:
        """(players, KEYS, frames): how strongly each pitch is played, and zero where it is not."""
        odds, levels = heard.presence.odds, heard.presence.levels
        ranks = -_SEMITONES_APART * np.arange(len(self._ranges))
        # At first the players share out the pitches that sound in equal parts, from the top.
        frames = (odds > 0).sum(axis=1) + 1e-6
        owners = (np.cumsum(frames[::-1])[::-1] - frames / 2) / frames.sum() * len(ranks)
        frames = frames * (owners.astype(int) == np.arange(len(ranks))[:, None])
        roll = np.empty(0, np.float32)
        for has_lines in range(ROUNDS):
            registers = _medians(self._frames + frames)
            affinities = REGISTER_WEIGHT * register_affinities(self._ranges, registers, KEYS)
            if heard.places and has_lines:
                affinities = affinities + PLACE_WEIGHT * heard.places.affinities(roll)
            roll = decode_lines(ODDS_WEIGHT * odds, affinities, ranks) * levels
            frames = (roll > 0).sum(axis=2)
        self._frames += frames
        return roll


def _medians(counts: Floats) -> Floats:
    totals = counts.cumsum(axis=1)
    return (totals < totals[:, -1:] / 2).sum(axis=1).astype(float)
