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
from stemfold._factor.objective import BaseObjective, Objective, relative_floor
from stemfold._factor.solver import minimise
from stemfold._factor.terms import Parameter
from stemfold._methods.base import Guide
from stemfold._methods.default.with_score import FinePitch
from stemfold._models.source import Scene
from stemfold._native.engine import Factor
from stemfold._signal.low_band import low_band
from stemfold._signal.stft import Grid, Spectrogram, stft

SETTINGS = FinePitch.defaults


@cache
def aligned() -> list[tuple[FinePitch, Spectrogram]]:
    cases = []
    for piece in datasets.bach10():
        alignment = align_score(piece.mixture, piece.score)
        method = FinePitch(piece.mixture, Guide(alignment.score, alignment.tuning_cents))
        low = low_band(piece.mixture, method.factor)
        cases.append((method, stft(low, Grid.from_seconds(low.sample_rate, method.windows[0]))))
    return cases


def starts() -> list[tuple[Model, Floats]]:
    """Each chorale's model before its fit, and its data."""
    cases = []
    for method, low in aligned():
        sources = method.ensemble.sources(method.score.parts, Scene.dry(low))
        cases.append((Model(group for source in sources for group in source.groups), low.magnitude))
    return cases


class DenseObjective(BaseObjective):
    """Whole BLAS products in float32, for one channel and β = 0.5."""

    def __init__(self, model: Model, data: Floats, *, beta: float) -> None:
        super().__init__(model, beta, 1.0)
        self.floor = relative_floor(beta) * float(data.max())
        self.data = data[0].T + self.floor
        self.edges = np.cumsum([0, *(group.templates.shape[0] for group in model.groups)])

    def sweep(
        self, factor: Factor, only: Sequence[Parameter] | None = None, *, wants_cost: bool = False
    ) -> float:
        self.factor = factor
        if factor != Factor.none:
            W = np.concatenate([group.templates.value[:, 0] for group in self.model.groups])
            H = np.concatenate([group.activations.value for group in self.model.groups])
            model = H.T @ W + self.floor
            Q = 1 / np.sqrt(model)
            both = np.array([self.data * Q / model, Q])
            self.found = W @ both.mT if factor == Factor.activations else (H @ both)[:, :, None]
        return 0.0

    def gradient_halves(self, parameters: Sequence[Parameter]) -> list[Floats]:
        owners = {
            p: (n, term) for n, term in self.model.terms(self.factor) for p in term.parameters
        }
        return [
            term.pull(self.found[:, self.edges[n] : self.edges[n + 1]], parameter)
            for parameter in parameters
            for n, term in [owners[parameter]]
        ]


def fitted(kind: type[Objective | DenseObjective], model: Model, data: Floats) -> Floats:
    objective = kind(model, data, beta=SETTINGS.beta)
    minimise(objective, iterations=SETTINGS.iterations, history=False, greedy=True)
    return model.reconstruct()


@pytest.mark.parametrize("kind", [Objective, DenseObjective], ids=["stemfold", "dense numpy"])
def test_score_informed(
    benchmark: BenchmarkFixture, kind: type[Objective | DenseObjective]
) -> None:
    benchmark.group = "the Bach10 score-informed fits"

    def fit_all(cases: Sequence[tuple[Model, Floats]]) -> list[Floats]:
        return [fitted(kind, *case) for case in cases]

    found = benchmark.pedantic(fit_all, setup=lambda: ((starts(),), {}), rounds=3)
    ours = fitted(Objective, *starts()[0])
    assert np.linalg.norm(found[0] - ours) < 0.02 * np.linalg.norm(ours)
