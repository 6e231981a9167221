"""How loud each key sounds in each frame, from templates that adapt to the recording.

    V[f,t] ≈ Σ_k room[f] · key_filter[k,f] · W[k,f] · H[k,t]

W is fixed. `room` is one filter for all keys: the microphone, the hall and the sound board.
`key_filter` lets each key differ from its template. It starts late and is drawn towards one, since
a key that could take any spectrum would take over its neighbours' notes.

A key that is struck while it rings may get no louder, but its phases jump. So the adapted templates
are fitted once more, to the part of each frame that the frames before it do not predict.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np

from stemfold._arrays import Complexes, Floats, Integers
from stemfold._factor.model import Group, Model
from stemfold._factor.penalties import Prior
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, constant
from stemfold._methods.default.transcribe.bands import GRID, SHORT_GRID, to_bands
from stemfold._models.keys import Keys
from stemfold._recording import Recording
from stemfold._settings import Beta, Iterations, Setting, Settings
from stemfold._signal.representations import REPRESENTATIONS, Scale
from stemfold._signal.stft import stft

_ROOM_HOLD, _KEY_HOLD = 2, 12
# Each prior counts for as much as this many frames of a band at the mean level.
_ROOM_WEIGHT, _KEY_WEIGHT = 15.0, 15.0
_ATTACK_ITERATIONS = 8
_FLOOR = 1e-3


@dataclass(frozen=True)
class KeySettings(Settings):
    """The window is no setting, because the picker was trained on it."""

    iterations: Iterations = 30
    beta: Beta = 1.0
    representation: Scale = "compressed"
    threshold: Annotated[float, Setting("How sure the picker must be of a stroke.", 0, 1)] = 0.7


@dataclass(frozen=True, eq=False)
class Activity:
    """A fit of one piece of a recording. All values are magnitudes, on one scale."""

    pitches: Integers
    levels: Floats
    """(keys, frames): the strength of each key."""
    attacks: Floats
    """(keys, frames): the same in `novelty`."""
    spectra: Floats
    """(bands, frames)"""
    novelty: Floats
    """(bands, frames): the error in predicting each frame from those before it."""
    short_spectra: Floats
    """(bands, frames) on SHORT_GRID."""
    templates: Floats
    """(keys, bands): a key's adapted spectrum at a level of one."""


def fit_keys(piece: Recording, keys: Keys, settings: KeySettings, tuning_cents: float) -> Activity:
    """Fit keys to a mono piece at SAMPLE_RATE that is not silent."""
    representation, beta = REPRESENTATIONS[settings.representation], settings.beta
    spectrogram = stft(piece, GRID)
    long = to_bands(spectrogram.magnitude[0], GRID, tuning_cents)
    novelty = to_bands(_prediction_error(spectrogram.values[0]), GRID, tuning_cents)
    short = to_bands(stft(piece, SHORT_GRID).magnitude[0], SHORT_GRID, tuning_cents)
    scale, spectra = long.mean(), _key_spectra(keys)
    data = representation.apply(long / scale + _FLOOR)[None]
    start = representation.apply(spectra / spectra.mean(axis=1, keepdims=True) + _FLOOR)[:, None]

    room = _multiplier((1, *start.shape[1:]), _ROOM_HOLD, _ROOM_WEIGHT)
    key_filter = _multiplier(start.shape, _KEY_HOLD, _KEY_WEIGHT)
    templates = constant(start) * room * key_filter
    activations = Parameter(np.full((len(keys.pitches), data.shape[2]), 1 / len(keys.pitches)))
    model = Model([Group("keys", templates, activations)])
    fit(model, data, iterations=settings.iterations, beta=beta, solver="accelerated")

    attacks = Parameter(np.sqrt(activations.value * activations.value.mean()))
    model = Model([Group("keys", constant(templates.value), attacks)])
    data = representation.apply(novelty / scale + _FLOOR)[None]
    fit(model, data, iterations=_ATTACK_ITERATIONS, beta=beta, solver="accelerated")

    shapes = templates.value[:, 0] ** (1 / representation.exponent)
    # Between the sum and the Euclidean norm, which would favour the bass and the treble.
    sizes = (shapes.sum(axis=1) ** 0.25 * np.linalg.norm(shapes, axis=1) ** 0.75)[:, None]
    levels, attack_levels = (
        scale * sizes * each.value ** (1 / representation.exponent)
        for each in (activations, attacks)
    )
    return Activity(keys.pitches, levels, attack_levels, long, novelty, short, shapes / sizes)


def _prediction_error(values: Complexes) -> Floats:
    """(bins, frames): the distance from a sinusoid that keeps its level and its frequency."""
    padded = np.pad(values, ((0, 0), (3, 1)))
    phasors = padded / (np.abs(padded) + np.float32(1e-12))
    return np.abs(padded[:, 4:] - padded[:, 2:-2] * phasors[:, 2:-2] * phasors[:, :-4].conj())


@lru_cache(maxsize=4)
def _key_spectra(keys: Keys) -> Floats:
    """The mean band magnitudes (keys, bands) of each note, once its attack has passed."""
    return to_bands(keys.spectra(GRID, 0.02, 0.2), GRID).mean(axis=2)


def _multiplier(shape: tuple[int, ...], hold: int, weight: float) -> Parameter:
    ones = np.ones(shape, np.float32)
    return Parameter(ones, hold=hold, penalty=Prior(ones, weight))
