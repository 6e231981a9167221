"""The small network that tells a stroke from a ghost. scripts/make_transcriber.py trains it."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from stemfold._arrays import Floats
from stemfold._models.keys import DATA

PICKER_FILE = DATA / "picker.npz"


@dataclass(frozen=True, eq=False)
class Picker:
    """Each layer is a matrix of weights, with its biases as one more row."""

    layers: tuple[Floats, ...]
    timing: Floats

    def probabilities(self, evidence: Floats) -> Floats:
        """That each candidate is a stroke."""
        *hidden, last = self.layers
        for layer in hidden:
            evidence = np.maximum(_affine(evidence, layer), 0)
        return (1 + np.tanh(_affine(evidence, last)[:, 0] / 2)) / 2

    def delays(self, evidence: Floats) -> Floats:
        """The seconds from each candidate's frame to its stroke."""
        return np.clip(_affine(evidence, self.timing)[:, 0], -0.08, 0.08)


@cache
def shipped_picker() -> Picker:
    with np.load(PICKER_FILE, allow_pickle=False) as file:
        *layers, timing = file.values()
    return Picker(tuple(layers), timing)


def _affine(values: Floats, layer: Floats) -> Floats:
    return values @ layer[:-1] + layer[-1]
