"""Make the shipped piano notes and the stroke picker: `python -m scripts.make_transcriber`.

The picker learns from random music on made-up relatives of the Fluid sound font's instruments
and on sums of sinusoids, and from no real recording.
Run this again after any change to the fit or to the evidence.
"""

import warnings
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPClassifier

from scripts.random_music import compose
from scripts.random_pianos import isolated_notes, perform, synthetic_notes
from stemfold._arrays import Floats
from stemfold._io import write_audio
from stemfold._methods.default.transcribe.adaptive import AdaptiveTemplates
from stemfold._methods.default.transcribe.bands import GRID
from stemfold._methods.default.transcribe.candidates import find_candidates
from stemfold._methods.default.transcribe.picker import PICKER_FILE
from stemfold._models.instruments.bank import find_instrument
from stemfold._models.keys import (
    DATA,
    KEY_SECONDS,
    SAMPLE_RATE,
    Keys,
    instrument_keys,
    piano_keys,
)
from stemfold._recording import Recording

SAMPLED_PERFORMANCES, SYNTHETIC_PERFORMANCES = 300, 90
HIDDEN_UNITS = (96, 32)
LEARNING_RATES = (2e-3, 2e-3, 1e-3, 5e-4, 2e-4, 5e-5)
PIANO, NYLON_GUITAR, STEEL_GUITAR = 0, 24, 25


class Examples(NamedTuple):
    evidence: Floats
    delays: Floats
    """The seconds from each candidate to its stroke; NaN for a ghost."""


def write_piano() -> None:
    notes = isolated_notes(PIANO)[:, : round(KEY_SECONDS * SAMPLE_RATE)].copy()
    notes[:, -160:] *= np.linspace(1, 0, 160)  # The codec would smear a click into the next note.
    samples = 0.9 * notes.reshape(1, -1) / np.abs(notes).max()
    write_audio(DATA / "piano.ogg", Recording(samples, SAMPLE_RATE), overwrite=True)


def examples(seed: int, program: int | None, keys: Keys) -> Examples:
    """The candidates of one performance, on a General MIDI program or else on sinusoids."""
    random = np.random.default_rng(seed)
    # A short recording gives the templates little to adapt to, and a few are noise alone.
    seconds = random.choice([4, 12, 20, 24])
    part = compose(random, seconds=seconds, lowest=keys.pitches[0], highest=keys.pitches[-1])
    part = part.select(part.onsets < seconds * random.choice([1, 0.5, 0], p=[0.87, 0.1, 0.03]))
    notes = synthetic_notes(random) if program is None else isolated_notes(program)
    sound = perform(random, part, notes, seconds=seconds)
    found = find_candidates(AdaptiveTemplates(keys).factorise(Recording(sound[None], SAMPLE_RATE)))
    delays = np.full(len(found.keys), np.nan)
    for onset, pitch in zip(part.onsets, part.pitches, strict=True):
        offsets = onset - found.frames * GRID.hop_seconds
        near = (keys.pitches[found.keys] == pitch) & (offsets > -0.085) & (offsets < 0.055)
        if near.any():
            nearest = np.where(near, np.abs(offsets), np.inf).argmin()
            delays[nearest] = offsets[nearest]
    # Noise alone has ten times the candidates of music, and would outweigh it.
    kept = random.permutation(len(delays))[: 150 * seconds]
    return Examples(found.evidence[kept], delays[kept])


def collect() -> Examples:
    modelled, guitar = (instrument_keys(find_instrument(name)) for name in ("piano", "guitar"))
    players = [
        *[(PIANO, piano_keys())] * 6,
        *[(PIANO, modelled)] * 2,
        (NYLON_GUITAR, guitar),
        (STEEL_GUITAR, guitar),
    ]
    cast = [
        *islice(cycle(players), SAMPLED_PERFORMANCES),
        *[(None, piano_keys())] * SYNTHETIC_PERFORMANCES,
    ]
    found = [examples(seed, *player) for seed, player in enumerate(cast)]
    return Examples(*map(np.concatenate, zip(*found, strict=True)))


def train(found: Examples) -> list[Floats]:
    """The network's layers, and then the timing layer."""
    mean, spread = found.evidence.mean(axis=0), found.evidence.std(axis=0)
    evidence, struck = (found.evidence - mean) / spread, np.isfinite(found.delays)
    network = MLPClassifier(HIDDEN_UNITS, alpha=0.03, batch_size=256, random_state=0)
    network.set_params(warm_start=True, max_iter=1)
    warnings.simplefilter("ignore", ConvergenceWarning)
    for rate in LEARNING_RATES:
        network.set_params(learning_rate_init=rate).fit(evidence, struck)
    timing = Ridge(alpha=100).fit(evidence[struck], found.delays[struck])
    layers = [np.vstack(pair) for pair in zip(network.coefs_, network.intercepts_, strict=True)]
    layers.append(np.r_[timing.coef_, timing.intercept_][:, None])
    for layer in (layers[0], layers[-1]):  # These take in the scaling of the evidence.
        layer[:-1] /= spread[:, None]
        layer[-1] -= mean @ layer[:-1]
    return [layer.astype(np.float32) for layer in layers]


def main() -> None:
    write_piano()
    np.savez_compressed(PICKER_FILE, *train(collect()))


if __name__ == "__main__":
    main()
