"""The layers of the small networks that judge strokes and pitches.

Each is a matrix of weights, with its biases as one more row.
"""

from functools import cache
from pathlib import Path

import numpy as np

from stemfold._arrays import Floats


@cache
def read_layers(path: Path) -> tuple[Floats, ...]:
    with np.load(path, allow_pickle=False) as file:
        return tuple(layer.astype(np.float32) for layer in file.values())


def affine(values: Floats, layer: Floats) -> Floats:
    """Along the last axis."""
    rows = values.reshape(-1, values.shape[-1]) @ layer[:-1] + layer[-1]
    return rows.reshape(*values.shape[:-1], layer.shape[1])


def perceptron(values: Floats, path: Path) -> Floats:
    """The layers of a file one after another, with rectifiers between them."""
    *hidden, last = read_layers(path)
    for layer in hidden:
        values = affine(values, layer).clip(0)
    return affine(values, last)


def logistic(logits: Floats) -> Floats:
    return (1 + np.tanh(logits / 2)) / 2
