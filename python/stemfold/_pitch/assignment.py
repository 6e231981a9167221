"""Which player plays which of the pitches that sound: by timbre, by register and by place."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._models.instruments.players import Player
from stemfold._pitch.analysis import Analysis
from stemfold._pitch.decoding import SMOOTHING_FRAMES, decode_chords, decode_lines
from stemfold._pitch.presence.odds import KEYS
from stemfold._pitch.sustain import sustain_scores
from stemfold._signal.peaks import running_max, running_mean

# The least level of a note, as a share of the frame's strongest.
MIN_LEVEL, MIN_CHORD_LEVEL = 0.13, 0.08
# In whether a pitch sounds: the weights of the salience and of the network's odds. The network
# does not say whose a note is, so it counts for less where there are chords.
AMONG_SOLOISTS, BESIDE_CHORDS, IN_CHORDS = (0.45, 0.35), (0.45, 0.25), (1.0, 0.15)
# In whose it is.
TIMBRE_WEIGHT, REGISTER_WEIGHT, PLACE_WEIGHT = 0.5, 0.45, 1.0
REGISTER_SEMITONES = 10
SURE_ODDS = 1.0
OWNERSHIP_WEIGHT = 1.5
"""How far soloists avoid a pitch that a player of chords explains better."""


def assign(
    analysis: Analysis,
    salience: Floats,
    players: Sequence[Player],
    earlier: Booleans | None = None,
    min_level: float = MIN_LEVEL,
) -> Booleans:
    """A piano roll (players, KEYS, frames). The players' places are learned from `earlier`."""
    levels = salience.sum(axis=0)
    strongest = running_mean(levels.max(axis=0), SMOOTHING_FRAMES)
    # In a pause the strongest is no note. Bands have a mean of one, so a note has tens.
    shares = salience / np.maximum(strongest, max(0.3 * float(np.quantile(strongest, 0.9)), 20))
    single = np.array([player.instrument.monophonic for player in players])
    has_chords = not single.all()

    def presence(share: Floats, least: float, weights: tuple[float, float]) -> Floats:
        """About zero for the faintest note that counts."""
        return weights[0] * np.log(0.9 * share / least + 0.1) + weights[1] * analysis.presence.odds

    placed = np.zeros((len(players), 1, 1), np.float32)
    if analysis.places and earlier is not None:
        placed = PLACE_WEIGHT * analysis.places.affinities(earlier * levels)
    playing = np.zeros(salience.shape, bool)
    for n in np.flatnonzero(~single).tolist():
        # The soloists' notes stay open too, since a piano often doubles them.
        scores = presence(shares[n], MIN_CHORD_LEVEL, IN_CHORDS) + placed[n]
        playing[n, players[n].pitches] = decode_chords(scores[players[n].pitches])
    if soloists := [player for player in players if player.instrument.monophonic]:
        total = shares[single].sum(axis=0)
        timbres = np.log((shares[single] / (total + 1e-20) + 0.2) / (1 / len(soloists) + 0.2))
        suits = REGISTER_WEIGHT * _by_register(soloists)
        if has_chords:
            suits = suits + sustain_scores(analysis, soloists)
        # Among soloists only the comparison counts, so the one who can reach a note always may.
        # How well it suits the best of them says whether it is theirs or one of a chord.
        best = suits.max(axis=0).clip(-50)
        affinities = TIMBRE_WEIGHT * timbres + suits - best
        offered = presence(total, min_level, BESIDE_CHORDS if has_chords else AMONG_SOLOISTS)
        if has_chords:
            offered += best + OWNERSHIP_WEIGHT * np.log(total / (shares.sum(axis=0) + 1e-9) + 0.3)
        registers = np.array([player.register for player in soloists])
        playing[single] = decode_lines(offered, affinities + placed[single], registers)
    if has_chords:
        # A soloist's templates may explain a note of a chord, which then has no salience left.
        n = int(single.argmin())
        left = unclaimed_notes(analysis, playing[single])
        playing[n, players[n].pitches] |= left[players[n].pitches]
    return playing


def unclaimed_notes(analysis: Analysis, playing: Booleans) -> Booleans:
    """(KEYS, frames): the notes that the network is sure of, and that this piano roll lacks."""
    is_taken = running_max(playing.sum(axis=0, dtype=np.float32), 2 * SMOOTHING_FRAMES) > 0
    return decode_chords(np.where(is_taken, -1, (analysis.presence.odds - SURE_ODDS) / 2))


def _by_register(players: Sequence[Player]) -> Floats:
    """(players, KEYS, 1): how well each pitch suits each player's range and register."""
    affinities = np.full((len(players), KEYS), -1e4)
    for row, player in zip(affinities, players, strict=True):
        row[player.pitches] = -0.5 * ((player.pitches - player.register) / REGISTER_SEMITONES) ** 2
    return affinities[..., None]
