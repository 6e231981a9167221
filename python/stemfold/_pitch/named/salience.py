"""Which pitch each player plays in each frame, with no score.

Every pitch of every instrument is offered to the factorisation, and weak ones are starved as it
goes on. The activations then say which pitches sound and, less surely, on which instrument. The
network's odds tell notes from their tails, and a search for the likeliest lines settles it all. The
clearest notes teach how the players sound and where they stand. A second pass gives the answer.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._factor.excitations import filter_bands
from stemfold._factor.model import Group, Model
from stemfold._factor.penalties import Prior
from stemfold._factor.sinusoids import Partials
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, Term, constant
from stemfold._io.instruments import FILTER_BANDS, PARTIALS
from stemfold._models.instruments.players import Player
from stemfold._pitch.assignment import DIP_REACH, decode_chords, decode_lines, register_affinities
from stemfold._pitch.notes import WINDOW_SECONDS, Heard
from stemfold._pitch.presence.evidence import noise, unit
from stemfold._pitch.presence.odds import KEYS
from stemfold._settings import (
    Beta,
    Setting,
    Settings,
)
from stemfold._signal.filterbank import Bands
from stemfold._signal.peaks import running_mean

CENTS = np.array([-33.0, 0, 33])
ROUNDS = 4
STARVING = 0.3
"""After a round, a pitch is scaled by this power of its share of the frame's strongest."""

FILTER_SEMITONES = 4
INERTIA = 1e-3
"""A correction stays near one until it has explained this share of the sound."""

# As shares of the frame's strongest note.
FAINTEST_NOTE, FAINTEST_IN_CHORD, FAINTEST_TEACHER = 0.13, 0.08, 0.2
TIMBRE_WEIGHT, REGISTER_WEIGHT, PLACE_WEIGHT = 0.25, 0.3, 1.0
# Of the activations and of the network's odds, in whether a pitch sounds. The odds do not say
# whether a note is a soloist's or one of a chord, so they count for less beside a piano.
AMONG_SOLOISTS, BESIDE_CHORDS = (0.45, 0.35), (1.0, 0.15)
OWNERSHIP_WEIGHT = 2.0
"""How far soloists shun a pitch that a player of chords explains better."""


@dataclass(frozen=True)
class NoteSettings(Settings):
    iterations: Annotated[int, Setting(f"Updates in each of the {ROUNDS} rounds.", 1, 1000)] = 5
    beta: Beta = 1.0
    window_seconds: Annotated[float, Setting("The length of the STFT's window.", 0.04, 0.5)] = (
        WINDOW_SECONDS
    )


def played_pitches(heard: Heard, players: list[Player], settings: NoteSettings) -> Floats:
    """(players, KEYS, frames): how strongly each pitch is played, and zero where it is not."""
    level, frames = float(heard.spectra.mean()), heard.spectra.shape[1]
    if level == 0:
        return np.zeros((len(players), KEYS, frames), np.float32)
    data = heard.spectra[None] / level
    templates = [_templates(p, heard.bands, heard.tuning_cents, data.size) for p in players]
    hiss = noise(heard.bands, frames)

    salience = _salience(data, players, templates, hiss, settings)
    playing = _playing(heard, salience, players, FAINTEST_TEACHER)
    taught = (
        Group(player.name, own, Parameter(roll[player.pitches.repeat(len(CENTS))]))
        for player, own, roll in zip(players, templates, playing, strict=True)
    )
    fit(Model([*taught, hiss]), data, iterations=7, beta=settings.beta)

    salience = _salience(data, players, templates, hiss, settings)
    for _ in range(2 if heard.places else 1):
        playing = _playing(heard, salience, players, FAINTEST_NOTE, playing)
    return playing * np.maximum(level * salience.sum(axis=0), 1e-30)


def _templates(player: Player, bands: Bands, tuning_cents: float, total: float) -> Term:
    """Each pitch at each tuning, with a free correction by partial and another by frequency."""

    def correction(*shape: int) -> Parameter:
        return Parameter(np.ones(shape), hold=3, penalty=Prior(np.ones(shape), INERTIA * total))

    pitches = player.pitches.astype(float)
    trained = player.instrument.partials_at(pitches)
    heights = filter_bands(pitches, PARTIALS, FILTER_BANDS)[:, None] // FILTER_SEMITONES
    amplitudes = constant(trained[:, None] ** bands.exponent) * correction(1, 1, PARTIALS)
    amplitudes *= correction(heights.max() + 1).take(heights)
    stretches = player.instrument.inharmonicity_at(pitches)[:, None]
    partials = Partials.of(pitches, PARTIALS, CENTS + tuning_cents, stretches)
    return partials.templates(amplitudes, bands)


def _salience(
    data: Floats, players: list[Player], templates: list[Term], hiss: Group, settings: NoteSettings
) -> Floats:
    """(players, KEYS, frames): how much of the data each pitch of each player explains."""
    frames = data.shape[-1]
    activations = [Parameter(np.full((each.shape[0], frames), 0.2)) for each in templates]
    notes = (Group("notes", unit(W.value), H) for W, H in zip(templates, activations, strict=True))
    model = Model([*notes, hiss])
    salience = np.zeros((len(players), KEYS, frames), np.float32)
    for _ in range(ROUNDS):
        fit(model, data, iterations=settings.iterations, beta=settings.beta)
        for own, player, H in zip(salience, players, activations, strict=True):
            own[player.pitches] = H.value.reshape(-1, len(CENTS), frames).sum(axis=1)
        total = running_mean(salience.sum(axis=0), DIP_REACH) + 1e-20
        kept = (total / total.max(axis=0)) ** STARVING
        for player, H in zip(players, activations, strict=True):
            H.assign(H.value * kept[player.pitches.repeat(len(CENTS))])
    return salience


def _playing(
    heard: Heard,
    salience: Floats,
    players: list[Player],
    faintest: float,
    earlier: Booleans | None = None,
) -> Booleans:
    """`earlier` is an answer from which the players' places are learned."""
    levels = salience.sum(axis=0)
    strongest = running_mean(levels.max(axis=0), DIP_REACH)
    # In a pause the strongest is no note. Bands have a mean of one, so a note has tens.
    shares = salience / np.maximum(strongest, max(0.3 * float(np.quantile(strongest, 0.9)), 20))
    single = np.array([player.instrument.monophonic for player in players])
    own_weight, odds_weight = AMONG_SOLOISTS if single.all() else BESIDE_CHORDS

    def presence(share: Floats, least: float) -> Floats:
        """About zero for the faintest note that counts."""
        return own_weight * np.log(0.9 * share / least + 0.1) + odds_weight * heard.presence.odds

    placed = np.zeros((len(players), 1, 1), np.float32)
    if heard.places and earlier is not None:
        placed = PLACE_WEIGHT * heard.places.affinities(earlier * levels)
    playing = np.zeros(salience.shape, bool)
    for n in np.flatnonzero(~single):
        own = players[n].pitches
        playing[n, own] = decode_chords((presence(shares[n], FAINTEST_IN_CHORD) + placed[n])[own])
    if soloists := [player for player in players if player.instrument.monophonic]:
        total = shares[single].sum(axis=0)
        timbres = np.log((shares[single] / (total + 1e-20) + 0.2) / (1 / len(soloists) + 0.2))
        registers = np.array([player.register for player in soloists])
        ranges = register_affinities([player.pitches for player in soloists], registers, KEYS)
        affinities = TIMBRE_WEIGHT * timbres + REGISTER_WEIGHT * ranges + placed[single]
        offered = presence(total, faintest)
        if not single.all():
            offered += OWNERSHIP_WEIGHT * np.log(total / (shares.sum(axis=0) + 1e-9) + 0.3)
        playing[single] = decode_lines(offered, affinities, registers)
    return playing
