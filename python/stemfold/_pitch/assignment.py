"""Which player plays which of the pitches that sound: by timbre, by register and by place."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._models.instruments.players import Player
from stemfold._pitch.analysis import Analysis
from stemfold._pitch.decoding import SMOOTHING_FRAMES, decode_chords, decode_lines
from stemfold._pitch.presence.odds import KEYS
from stemfold._signal.peaks import running_mean

# The least level of a note, as a share of the frame's strongest.
MIN_LEVEL, MIN_CHORD_LEVEL = 0.13, 0.08
TIMBRE_WEIGHT, REGISTER_WEIGHT, PLACE_WEIGHT = 0.25, 0.3, 1.0
REGISTER_SEMITONES = 10
# The weights of the salience and of the network's odds, in whether a pitch sounds. The odds do not
# say whether a note is a soloist's or one of a chord, so they count for less beside a piano.
AMONG_SOLOISTS, BESIDE_CHORDS = (0.45, 0.35), (1.0, 0.15)
OWNERSHIP_WEIGHT = 2.0
"""How far soloists avoid a pitch that a player of chords explains better."""


def assign(
    analysis: Analysis,
    salience: Floats,
    players: Sequence[Player],
    earlier: Booleans | None = None,
    min_level: float | None = None,
) -> Booleans:
    """A piano roll (players, KEYS, frames). The players' places are learned from `earlier`."""
    min_level = min_level or MIN_LEVEL
    levels = salience.sum(axis=0)
    strongest = running_mean(levels.max(axis=0), SMOOTHING_FRAMES)
    # In a pause the strongest is no note. Bands have a mean of one, so a note has tens.
    shares = salience / np.maximum(strongest, max(0.3 * float(np.quantile(strongest, 0.9)), 20))
    single = np.array([player.instrument.monophonic for player in players])
    own_weight, odds_weight = AMONG_SOLOISTS if single.all() else BESIDE_CHORDS

    def presence(share: Floats, least: float) -> Floats:
        """About zero for the faintest note that counts."""
        return own_weight * np.log(0.9 * share / least + 0.1) + odds_weight * analysis.presence.odds

    placed = np.zeros((len(players), 1, 1), np.float32)
    if analysis.places and earlier is not None:
        placed = PLACE_WEIGHT * analysis.places.affinities(earlier * levels)
    playing = np.zeros(salience.shape, bool)
    for n in np.flatnonzero(~single).tolist():
        own = players[n].pitches
        playing[n, own] = decode_chords((presence(shares[n], MIN_CHORD_LEVEL) + placed[n])[own])
    if soloists := [player for player in players if player.instrument.monophonic]:
        total = shares[single].sum(axis=0)
        timbres = np.log((shares[single] / (total + 1e-20) + 0.2) / (1 / len(soloists) + 0.2))
        affinities = TIMBRE_WEIGHT * timbres + REGISTER_WEIGHT * _by_register(soloists)
        offered = presence(total, min_level)
        if not single.all():
            offered += OWNERSHIP_WEIGHT * np.log(total / (shares.sum(axis=0) + 1e-9) + 0.3)
        registers = np.array([player.register for player in soloists])
        playing[single] = decode_lines(offered, affinities + placed[single], registers)
    return playing


def _by_register(players: Sequence[Player]) -> Floats:
    """(players, KEYS, 1): how well each pitch suits each player's range and register."""
    affinities = np.full((len(players), KEYS), -1e4)
    for row, player in zip(affinities, players, strict=True):
        row[player.pitches] = -0.5 * ((player.pitches - player.register) / REGISTER_SEMITONES) ** 2
    # Only the comparison counts: the one player who can reach a note is never kept from it.
    return (affinities - affinities.max(axis=0).clip(-100))[..., None]
