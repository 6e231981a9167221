"""The engine against lean numpy and scikit-learn: same data, start, iterations and threads.

pytest bench/test_engine_speed.py
"""

from collections.abc import Callable

import numpy as np
import pytest
from pytest_benchmark.fixture import BenchmarkFixture
from sklearn.decomposition import non_negative_factorization

import stemfold
from bench import lean
from stemfold._arrays import Floats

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
