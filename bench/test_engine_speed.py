"""The engine against lean numpy and scikit-learn: same data, start, iterations and threads.

pytest bench/test_engine_speed.py
"""

from collections.abc import Callable, Sequence

import numpy as np
import pytest
from pytest_benchmark.fixture import BenchmarkFixture
from sklearn.decomposition import non_negative_factorization

import stemfold
from bench import datasets, lean
from stemfold._align import align_score
from stemfold._arrays import Floats
from stemfold._factor.model import Model
from stemfold._factor.objective import Objective
from stemfold._factor.solver import minimise
from stemfold._factor.terms import Parameter
from stemfold._methods import fine_pitch
from stemfold._methods.base import Guide
from stemfold._native.engine import Factor
from stemfold._transforms import stft

SHAPE = (2049, 2584)
ITERATIONS = 30

Factors = tuple[Floats, Floats]


def problem(rank: int, dtype: type = np.float32) -> list[Floats]:
    """V, and start values for W and H."""
    generator = np.random.default_rng(0)
    shapes = SHAPE, (SHAPE[0], rank), (rank, SHAPE[1])
    return [generator.uniform(0.01, 1, shape).astype(dtype) for shape in shapes]


def with_stemfold(V: Floats, W: Floats, H: Floats, *, beta: float, iterations: int) -> Factors:
    fit = stemfold.nmf(V, templates=W, activations=H, beta=beta, iterations=iterations)
    return fit.templates, fit.activations


def with_numpy(V: Floats, W: Floats, H: Floats, *, beta: float, iterations: int) -> Factors:
    return lean.nmf(V, W, H, beta=beta, iterations=iterations)


def with_sklearn(V: Floats, W: Floats, H: Floats, *, beta: float, iterations: int) -> Factors:
    options = {"solver": "mu", "init": "custom", "tol": 0, "beta_loss": beta}
    return non_negative_factorization(V, W.copy(), H.copy(), max_iter=iterations, **options)[:2]


CONTENDERS: dict[str, Callable[..., Factors]] = {
    "stemfold": with_stemfold,
    "lean numpy": with_numpy,
    "scikit-learn": with_sklearn,
}


@pytest.mark.parametrize("contender", CONTENDERS)
@pytest.mark.parametrize(("beta", "rank"), [(1, 8), (1, 32), (1, 88), (0.5, 32), (1.5, 32)])
def test_dense(benchmark: BenchmarkFixture, beta: float, rank: int, contender: str) -> None:
    benchmark.group = f"β = {beta}, rank {rank}"
    arrays = problem(rank)
    rounds = 1 if contender == "scikit-learn" else 4
    options = {"beta": beta, "iterations": ITERATIONS}
    templates, _ = benchmark.pedantic(CONTENDERS[contender], tuple(arrays), options, rounds=rounds)
    if contender == "stemfold":
        np.testing.assert_allclose(templates, with_numpy(*arrays, **options)[0], rtol=1e-3)


class DenseObjective(Objective):
    """A mono KL model without lags as whole BLAS products. It shares the engine's cheap parts:
    the rendering of templates, their pull-backs and the updates."""

    def __init__(self, model: Model, data: Floats) -> None:
        super().__init__(model, data)
        self._V, self._Y = data[0].T, np.empty_like(data[0].T)
        self._edges = np.cumsum([0] + [group.templates.shape[0] for group in model.groups])

    def sweep(self, factor: Factor, *, wants_cost: bool = False) -> float:
        self._factor = factor
        W = np.concatenate([group.templates.value[:, 0] for group in self.model.groups])
        H = np.concatenate([group.activations.value for group in self.model.groups])
        np.matmul(H.T, W, out=self._Y)
        self._Y += np.float32(1e-12 / self.unit)
        P = np.divide(self._V, self._Y, out=self._Y)
        numerator, other = (H @ P, H) if factor == Factor.templates else (W @ P.T, W)
        self._parts = np.stack(np.broadcast_arrays(numerator, other.sum(axis=1, keepdims=True)))
        return 0.0

    def parts(self, parameters: Sequence[Parameter]) -> list[Floats]:
        return [
            term.pull(self._parts[:, slice(*self._edges[n : n + 2])].reshape(2, *term.shape), p)
            for p in parameters
            for n, term in self.model.terms(self._factor)
            if p in term.parameters
        ]


@pytest.mark.parametrize("contender", ["stemfold", "dense numpy"])
def test_score_informed(benchmark: BenchmarkFixture, contender: str) -> None:
    benchmark.group = "a Bach10 score-informed fit"
    piece = datasets.bach10()[0]
    alignment = align_score(piece.mixture, piece.score)
    guide = Guide(alignment.score, alignment.tuning_cents)
    (view,) = fine_pitch.FinePitch(piece.mixture, guide).views
    spectrogram = stft(piece.mixture, view.grid)

    def start() -> Model:
        hearings = fine_pitch.View(guide, view.grid).hear(spectrogram)
        return Model(group for hearing in hearings for group in hearing.groups)

    def fitted(kind: type[Objective], model: Model) -> Model:
        objective = kind(model, spectrogram.magnitude)
        minimise(objective, iterations=fine_pitch.ITERATIONS, history=False)
        return model

    kind = Objective if contender == "stemfold" else DenseObjective
    model = benchmark.pedantic(
        fitted, setup=lambda: ((kind, start()), {}), rounds=5 if kind is Objective else 3
    )
    ours = fitted(Objective, start()).reconstruct()
    np.testing.assert_allclose(model.reconstruct(), ours, rtol=1e-2, atol=1e-5 * ours.max())
