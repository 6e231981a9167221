"""Which pitch each player plays in each frame, with no score.

Every pitch of every instrument is offered to the factorisation, and weak ones are starved as it
goes on. The activations then say which pitches sound and, less surely, on which instrument; a
search for the likeliest lines settles both. The clearest notes teach the templates how these
players sound, and a second pass gives the answer.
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
from stemfold._pitch.named.paths import DIP_REACH, REST, decode, decode_chords
from stemfold._settings import (
    Beta,
    Setting,
    Settings,
)
from stemfold._signal.filterbank import Bands
from stemfold._signal.peaks import running_mean

PITCHES = 128
CENTS = np.array([-33.0, 0, 33])
ROUNDS = 4
STARVING = 0.3
"""After a round, a pitch is scaled by this power of its share of the frame's strongest."""

FILTER_SEMITONES = 4
INERTIA = 1e-3
"""A correction stays near one until it has explained this share of the sound."""

# As shares of the frame's strongest note.
FAINTEST_NOTE, FAINTEST_IN_CHORD, FAINTEST_TEACHER = 0.13, 0.1, 0.2
TIMBRE_WEIGHT, REGISTER_WEIGHT = 0.35, 0.3
REGISTER_SEMITONES = 10


@dataclass(frozen=True)
class NoteSettings(Settings):
    iterations: Annotated[int, Setting(f"Updates in each of the {ROUNDS} rounds.", 1, 1000)] = 5
    beta: Beta = 1.0
    window_seconds: Annotated[float, Setting("The length of the STFT's window.", 0.04, 0.5)] = (
        0.0929
    )


def played_pitches(
    spectra: Floats,
    bands: Bands,
    players: list[Player],
    tuning_cents: float,
    settings: NoteSettings,
) -> Floats:
    """(players, PITCHES, frames): how strongly each pitch is played, and zero where it is not."""
    level = float(spectra.mean())
    if level == 0:
        return np.zeros((len(players), PITCHES, spectra.shape[1]), np.float32)
    data = spectra[None] / level
    templates = [_templates(player, bands, tuning_cents, data.size) for player in players]
    noise = _noise(bands, spectra.shape[1])

    salience = _salience(data, players, templates, noise, settings)
    clearest = _playing(salience, players, FAINTEST_TEACHER)
    taught = (
        Group(player.name, own, Parameter(roll[player.pitches.repeat(len(CENTS))]))
        for player, own, roll in zip(players, templates, clearest, strict=True)
    )
    fit(Model([*taught, noise]), data, iterations=7, beta=settings.beta)

    salience = _salience(data, players, templates, noise, settings)
    playing = _playing(salience, players, FAINTEST_NOTE)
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


def _noise(bands: Bands, frames: int) -> Group:
    """A smooth hill for each octave, so that hiss, breath and rumble need no notes.

    These are Gaussian: with the long skirts of `hills`, the lines of a quartet come out worse.
    """
    octaves = np.log2(bands.hertz) - np.arange(5, 14)[:, None, None]
    return Group("noise", _unit(np.exp(-(octaves**2))), Parameter(np.ones((len(octaves), frames))))


def _unit(templates: Floats) -> Term:
    return constant(templates / np.maximum(templates.sum(axis=-1, keepdims=True), 1e-20))


def _salience(
    data: Floats, players: list[Player], templates: list[Term], noise: Group, settings: NoteSettings
) -> Floats:
    """(players, PITCHES, frames): how much of the data each pitch of each player explains."""
    frames = data.shape[-1]
    activations = [Parameter(np.full((each.shape[0], frames), 0.2)) for each in templates]
    notes = (Group("notes", _unit(W.value), H) for W, H in zip(templates, activations, strict=True))
    model = Model([*notes, noise])
    salience = np.zeros((len(players), PITCHES, frames), np.float32)
    for _ in range(ROUNDS):
        fit(model, data, iterations=settings.iterations, beta=settings.beta)
        for own, player, H in zip(salience, players, activations, strict=True):
            own[player.pitches] = H.value.reshape(-1, len(CENTS), frames).sum(axis=1)
        total = running_mean(salience.sum(axis=0), DIP_REACH) + 1e-20
        kept = (total / total.max(axis=0)) ** STARVING
        for player, H in zip(players, activations, strict=True):
            H.assign(H.value * kept[player.pitches.repeat(len(CENTS))])
    return salience


def _playing(salience: Floats, players: list[Player], faintest: float) -> Booleans:
    strongest = running_mean(salience.sum(axis=0).max(axis=0), DIP_REACH)
    # In a pause the strongest is no note. Bands have a mean of one, so a note has tens.
    shares = salience / np.maximum(strongest, max(0.3 * float(np.quantile(strongest, 0.9)), 20))
    single = np.array([player.instrument.monophonic for player in players])
    playing = np.zeros(salience.shape, bool)
    for n in np.flatnonzero(~single):
        playing[n] = decode_chords(_presence(shares[n], FAINTEST_IN_CHORD))
    if soloists := [player for player in players if player.instrument.monophonic]:
        paths = decode(
            _presence(shares[single].sum(axis=0), faintest),
            _affinities(shares[single], soloists),
            np.array([player.register for player in soloists]),
        )
        playing[single] = paths[:, None] == np.arange(PITCHES)[:, None]
        playing[:, REST] = False
    return playing


def _presence(shares: Floats, faintest: float) -> Floats:
    """Zero for the faintest note that counts."""
    return np.log(0.9 * shares / faintest + 0.1)


def _affinities(shares: Floats, players: list[Player]) -> Floats:
    """How far timbre and register speak for each player of a pitch."""
    own = shares / (shares.sum(axis=0) + 1e-20)
    affinities = TIMBRE_WEIGHT * np.log((own + 0.2) / (1 / len(players) + 0.2))
    registers = np.full((len(players), PITCHES), -1e4)
    for row, player in zip(registers, players, strict=True):
        row[player.pitches] = -0.5 * ((player.pitches - player.register) / REGISTER_SEMITONES) ** 2
    # Only the comparison counts: the one player who can reach a note is never kept from it.
    affinities += REGISTER_WEIGHT * (registers - registers.max(axis=0).clip(-100))[..., None]
    return affinities
