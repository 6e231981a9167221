"""Learning the registers of unknown players, and which of them plays chords."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._models.instruments.players import Player
from stemfold._pitch.analysis import Analysis
from stemfold._pitch.assignment import assign, unclaimed_notes

CHORD_SHARE = 0.035
"""There are chords if the notes that no line takes have this share of the lines' level."""


def profile_players(analysis: Analysis, players: Sequence[Player]) -> tuple[list[Player], Booleans]:
    """The players with what was learned of them, and a first piano roll."""
    odds, levels = analysis.presence.odds, analysis.presence.levels
    # At first the players divide the pitches that sound equally, from the top down.
    frames = (odds > 0).sum(axis=1) + 1e-6
    owners = (np.cumsum(frames[::-1])[::-1] - frames / 2) / frames.sum() * len(players)
    ranks = np.argsort(np.argsort([-player.register for player in players], kind="stable"))
    counts = frames * (owners.astype(int) == ranks[:, None])
    salience = plain_salience(analysis, players)
    playing = assign(analysis, salience, _with_registers(players, counts))
    playing = assign(analysis, salience, _with_registers(players, playing.sum(axis=2)), playing)
    players = _with_registers(players, playing.sum(axis=2))

    left = unclaimed_notes(analysis, playing)
    if (left * levels).sum() > CHORD_SHARE * (playing * levels).sum():
        # The chords go to the player from whose place they come, and in mono to the lowest.
        claims = ranks
        if analysis.places:
            claims = (analysis.places.affinities(playing * levels) * left * levels).sum(axis=(1, 2))
        n = int(claims.argmax())
        instrument = replace(players[n].instrument, monophonic=False)
        players[n] = replace(players[n], instrument=instrument)
        playing[n] |= left
    return players, playing


def plain_salience(analysis: Analysis, players: Sequence[Player]) -> Floats:
    """(players, KEYS, frames): with no timbres to tell them apart, all have an equal share."""
    return np.repeat(analysis.presence.levels[None] / len(players), len(players), axis=0)


def _with_registers(players: Sequence[Player], counts: Floats) -> list[Player]:
    """Each one's register becomes its median pitch, by the frames (players, KEYS) spent on each."""
    totals = counts.cumsum(axis=1)
    medians = (totals < totals[:, -1:] / 2).sum(axis=1).tolist()
    return [replace(p, register=m or p.register) for p, m in zip(players, medians, strict=True)]
