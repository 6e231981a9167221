"""Train the network that tells which pitches are played: `python -m scripts.make_presence`.

It learns from random chamber music in made-up rooms, and from no real recording. It takes a few
minutes of one core. Run it again after any change to the evidence.
"""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from scripts.made_up.ensembles import Performance, perform, record
from stemfold._arrays import Booleans, Floats
from stemfold._models.keys import SAMPLE_RATE
from stemfold._models.spans import Span
from stemfold._pitch.presence.evidence import HOP_SECONDS, PITCHES, Evidence
from stemfold._pitch.presence.odds import NETWORK_FILE
from stemfold._score import Part

PERFORMANCES, TAKES, SECONDS = 600, 2, 8
EXAMPLES_IN_TAKE = 1100
SILENT_SHARE = 0.02
HIDDEN_UNITS = (160, 64)
LEARNING_RATES = (2e-3, 1.5e-3, 1e-3, 7e-4, 4e-4, 2e-4, 5e-5)
_SOUNDING = Span(0.016, 0.03)


def roll(parts: Sequence[Part], frames: int) -> Booleans:
    times, sounding = np.arange(frames) * HOP_SECONDS, np.zeros((len(PITCHES), frames), bool)
    for part in parts:
        sounding |= _SOUNDING.of_pitches(part, PITCHES, times) > 0
    return sounding


def takes() -> Iterator[tuple[Floats, Booleans]]:
    """Some candidates of each recording, and whether they are played."""
    for random in map(np.random.default_rng, range(PERFORMANCES)):
        performance = perform(random, SECONDS, SAMPLE_RATE)
        if random.random() < SILENT_SHARE:
            performance = Performance(performance.stems[:0], [])
        for _ in range(TAKES):
            evidence = Evidence.of(record(random, performance, SAMPLE_RATE), 0)
            rows, frames = random.permutation(evidence.candidates(), axis=1)[:, :EXAMPLES_IN_TAKE]
            played = roll(performance.parts, evidence.levels.shape[1])[rows, frames]
            yield evidence.features(rows, frames).astype(np.float16), played


def train(examples: Sequence[tuple[Floats, Booleans]]) -> list[Floats]:
    features, labels = zip(*examples, strict=True)
    evidence, truth = np.vstack(features, dtype=np.float32), np.hstack(labels)
    mean, spread = evidence[::50].mean(axis=0), evidence[::50].std(axis=0)
    evidence -= mean
    evidence /= spread
    network = MLPClassifier(HIDDEN_UNITS, alpha=0.02, batch_size=512, random_state=0)
    network.set_params(warm_start=True, max_iter=1)
    for rate in LEARNING_RATES:
        network.set_params(learning_rate_init=rate).fit(evidence, truth)
    layers = [np.vstack(pair) for pair in zip(network.coefs_, network.intercepts_, strict=True)]
    layers[0][:-1] /= spread[:, None]  # The first layer takes in the scaling of the evidence.
    layers[0][-1] -= mean @ layers[0][:-1]
    return [layer.astype(np.float16) for layer in layers]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)  # Each fit is one pass, by design.
    np.savez_compressed(NETWORK_FILE, *train(list(takes())))
