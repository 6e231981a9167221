"""The default score-informed fit against the same model as dense numpy products.

pytest bench/test_informed_speed.py
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pytest
from pytest_benchmark.fixture import BenchmarkFixture

from bench import datasets
from stemfold._align import align_score
from stemfold._arrays import Floats
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._factor.terms import Stamped
from stemfold._methods.base import Guide
from stemfold._methods.default import with_score
from stemfold._models.part import HOLD_ITERATIONS
from stemfold._models.partials import FREE_PITCH
from stemfold._signal.stft import Grid, Spectrogram, stft


@cache
def aligned() -> list[tuple[Guide, Spectrogram]]:
    cases = []
    for piece in datasets.bach10():
        alignment = align_score(piece.mixture, piece.score)
        grid = Grid.from_seconds(
            piece.mixture.sample_rate, with_score.FinePitch.defaults.window_seconds
        )
        cases.append((Guide(alignment.score, alignment.tuning_cents), stft(piece.mixture, grid)))
    return cases


def starts() -> list[tuple[Model, Floats]]:
    """Each chorale's model before its fit, and its data."""
    return [
        (
            Model(g for part in with_score.OneWindow(guide, s.grid).groups(s) for g in part.groups),
            s.magnitude,
        )
        for guide, s in aligned()
    ]


def with_stemfold(model: Model, data: Floats) -> Floats:
    fit(model, data, iterations=with_score.FinePitch.defaults.iterations)
    return np.concatenate([group.activations.value for group in model.groups])


class DensePartials:
    """One part's rows of W. Only the entries that partials touch are written or read."""

    def __init__(self, templates: Stamped, rows: slice) -> None:
        shapes, kinds, starts = templates.tables
        count, _, bins = templates.shape
        places = starts[..., None] + np.arange(shapes.shape[1])
        self.shapes = shapes[kinds] * ((places >= 0) & (places < bins))
        self.places = places.clip(0, bins - 1) + bins * np.arange(count)[:, None, None]
        self.masses, self.rows = self.shapes.sum(axis=2), rows
        amplitudes = templates.inputs[0].value[:, 0]
        self.own = amplitudes[:: len(FREE_PITCH.cents)].copy()
        self.timbre = np.ones(amplitudes.shape[1], np.float32)

    def render(self, W: Floats) -> None:
        amplitudes = (self.own * self.timbre).repeat(len(self.masses) // len(self.own), axis=0)
        flat = W[self.rows].reshape(-1)
        flat[self.places] = 0
        np.add.at(flat, self.places.ravel(), (amplitudes[..., None] * self.shapes).ravel())

    def update(self, name: str, numerators: Floats, totals: Floats) -> None:
        above = np.einsum("kmn,kmn->km", numerators[self.rows].take(self.places), self.shapes)
        below = self.masses * totals[self.rows, None]
        above, below = (x.reshape(len(self.own), -1, x.shape[1]).sum(1) for x in (above, below))
        if name == "timbre":
            self.timbre *= (above * self.own).sum(0) / (below * self.own).sum(0)
        else:
            self.own *= np.divide(above, below, out=np.ones_like(above), where=below > 0)


def with_numpy(model: Model, data: Floats) -> Floats:
    """Whole BLAS products, in float32 and in place. One more component serves as the floor."""
    V, groups = data[0].T, model.groups
    floor = np.full((1, model.bins), 1e-12 * V.max())
    W = np.concatenate([*(group.templates.value[:, 0] for group in groups), floor])
    H = np.concatenate([*(g.activations.value for g in groups), np.ones_like(V[None, :, 0])])
    edges = np.cumsum([0, *(group.templates.shape[0] for group in groups)])
    parts = [
        DensePartials(group.templates, slice(*edges[n : n + 2]))
        for n, group in enumerate(groups)
        if isinstance(group.templates, Stamped)
    ]
    noise = [part.rows.stop for part in parts]
    Y, numerators = np.empty_like(V), np.empty_like(W)

    def ratio() -> Floats:
        return np.divide(V, np.matmul(H.T, W, out=Y), out=Y)

    for iteration in range(with_score.FinePitch.defaults.iterations):
        H[:-1] *= W[:-1] @ ratio().T / W[:-1].sum(axis=1, keepdims=True)
        totals = H.sum(axis=1)
        for name in ("noise",) if iteration < HOLD_ITERATIONS else ("timbre", "own"):
            P = ratio()
            if name != "own":
                W[noise] *= np.sqrt(H[noise] @ P / totals[noise, None])
            if name != "noise":
                np.matmul(H, P, out=numerators)
                for part in parts:
                    part.update(name, numerators, totals)
                    part.render(W)
    return H[:-1]


@pytest.mark.parametrize("contender", ["stemfold", "dense numpy"])
def test_score_informed(benchmark: BenchmarkFixture, contender: str) -> None:
    benchmark.group = "the Bach10 score-informed fits"
    fitted = with_stemfold if contender == "stemfold" else with_numpy

    def fit_all(cases: Sequence[tuple[Model, Floats]]) -> list[Floats]:
        return [fitted(*case) for case in cases]

    found = benchmark.pedantic(fit_all, setup=lambda: ((starts(),), {}), rounds=3)
    if contender != "stemfold":
        ours = with_stemfold(*starts()[0])
        np.testing.assert_allclose(found[0], ours, rtol=0.02, atol=1e-4 * ours.max())
