"""Which pitch each player plays in each frame, with no score.

Every pitch of every instrument is offered to the factorisation, and weak ones are starved as it
goes on. The activations then say which pitches sound and, less surely, on which instrument; a
search for the likeliest lines settles both.
"""

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._factor.excitations import filter_bands
from stemfold._factor.model import Group, Model
from stemfold._factor.sinusoids import partial_frequencies
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, Stamped, constant
from stemfold._io.instruments import PARTIALS, FILTER_BANDS
from stemfold._methods.instruments.bands import Bands
from stemfold._methods.instruments.paths import REST, decode, decode_chords, nearby
from stemfold._methods.instruments.players import Player
from stemfold._score import pitch_to_hertz

PITCHES = 128
CENTS = np.array([-33.0, 0, 33])
# Players are duller than the close and loud notes of a sound font: partial m is cut by m^DULLING.
DULLING = 0.5
ROUNDS, ITERATIONS = 4, 5
SHARPENING = 0.4
FAINTEST_NOTE = 0.15
"""As a part of an equal share of the frame."""
FAINTEST_AMONG_CHORDS = 0.3
FAINTEST_IN_CHORD = 0.2
CHORD_NOTES = 3
TIMBRE_WEIGHT, REGISTER_WEIGHT = 0.3, 0.3
REGISTER_SEMITONES = 10
PASSES = 2
STRICT = 1
REL = 0
PRI = 3e-4
PN = 0
ADAPT = 4


def listen(spectra: Floats, bands: Bands, players: list[Player], tuning_cents: float) -> Floats:
    """(players, PITCHES, frames): how strongly each pitch is played, and zero where it is not."""
    hertz = [
        partial_frequencies(
            pitch_to_hertz(p.pitches[:, None] + (CENTS + tuning_cents) / 100),
            PARTIALS,
            np.repeat(p.instrument.inharmonicity_at(p.pitches), len(CENTS)),
        )
        for p in players
    ]
    templates = []
    for p, f in zip(players, hertz):
        a = (
            p.instrument.partials_at(p.pitches) / np.arange(1, PARTIALS + 1) ** DULLING
        ) ** bands.exponent
        t = (
            constant(a[:, None])
            * Parameter(np.ones((len(a) if PN else 1, 1, PARTIALS)))
            * Parameter(np.ones(FILTER_BANDS)).take(
                filter_bands(p.pitches, PARTIALS, FILTER_BANDS)[:, None] // 4
            )
        )
        templates.append(Stamped(t.take(np.repeat(np.arange(len(a)), len(CENTS))), bands.stamps(f)))
    for n in range(PASSES):
        salience, noise = _salience(spectra, bands, players, [t.value for t in templates])
        playing = _playing(salience, players, STRICT if n < PASSES - 1 else 1)
        if n < PASSES - 1:
            groups = [
                Group(
                    p.name, t, Parameter(np.repeat(on[p.pitches], len(CENTS), 0) * spectra.mean())
                )
                for p, t, on in zip(players, templates, playing)
            ]
            for t in templates:
                for q in t.parameters:
                    if q.free:
                        from stemfold._factor.penalties import Prior

                        q.hold = 3
                        q.penalty = Prior(np.ones(q.shape), PRI * float(spectra.sum()))
            fit(Model([*groups, noise]), spectra[None], iterations=3 + ADAPT)
    return playing * np.maximum(salience.sum(axis=0), 1e-20)


def _salience(spectra: Floats, bands: Bands, players: list[Player], templates: list[Floats]):
    """(players, PITCHES, frames): how much of the spectra each pitch of each player explains."""
    frames = spectra.shape[1]
    octaves = np.log2(bands.hertz) - np.arange(5, 14)[:, None, None]
    hills = np.exp(-(octaves**2))
    starts = [Parameter(np.ones((len(each), frames))) for each in templates]
    noise = Group("noise", constant(_unit(hills)), Parameter(np.full((len(hills), frames), 10)))
    notes = (Group("notes", constant(_unit(t)), h) for t, h in zip(templates, starts, strict=True))
    model = Model([*notes, noise])
    salience = np.zeros((len(players), PITCHES, frames), np.float32)
    for remaining in reversed(range(ROUNDS)):
        fit(model, spectra[None], iterations=ITERATIONS)
        for own, player, activations in zip(salience, players, starts, strict=True):
            own[player.pitches] = activations.value.reshape(-1, len(CENTS), frames).sum(axis=1)
        if remaining:
            total = nearby(salience.sum(axis=0)) + 1e-20
            kept = (total / total.max(axis=0)) ** SHARPENING
            for player, activations in zip(players, starts, strict=True):
                activations.assign(activations.value * kept[player.pitches.repeat(len(CENTS))])
    return salience, noise


def _unit(templates: Floats) -> Floats:
    return templates / np.maximum(templates.sum(axis=-1, keepdims=True), 1e-20)


def _playing(salience: Floats, players: list[Player], strict) -> Booleans:
    single = np.array([player.instrument.monophonic for player in players])
    totals = salience.sum(axis=(0, 1))
    # In a pause there is little to share, and the largest share is no note.
    totals = np.maximum(totals, 0.3 * np.quantile(totals, 0.9) + 1e-20)
    shares = salience * (np.where(single, 1, CHORD_NOTES).sum() / totals).astype(np.float32)
    if REL:
        top = nearby(salience.sum(0).max(0)[None])[0] / 5
        shares = salience / (np.maximum(top, 0.3 * np.quantile(top, 0.9)) + 1e-20)
    playing = np.zeros(salience.shape, bool)
    for n in np.flatnonzero(~single):
        playing[n] = decode_chords(_presence(shares[n], FAINTEST_IN_CHORD))
    if single.any():
        soloists = [player for player in players if player.instrument.monophonic]
        registers = np.array([player.register for player in soloists])
        faintest = FAINTEST_NOTE if single.all() else FAINTEST_AMONG_CHORDS
        presence = _presence(shares[single].sum(axis=0), faintest * strict)
        paths = decode(presence, _affinities(shares[single], soloists), registers)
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
