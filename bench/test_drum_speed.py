"""NMFD against lean numpy and torchnmf.

pytest bench/test_drum_speed.py

torchnmf is skipped where it is missing. It needs: pip install torch torchnmf
"""

from collections.abc import Callable

import numpy as np
import pytest
from pytest_benchmark.fixture import BenchmarkFixture

import stemfold
from bench.conftest import THREADS
from stemfold._arrays import Floats

BINS, FRAMES = 1025, 1400
ITERATIONS = 30


def problem(rank: int, lags: int) -> list[Floats]:
    """V, and start values for W and H."""
    generator = np.random.default_rng(0)
    shapes = (BINS, FRAMES), (BINS, rank, lags), (rank, FRAMES)
    return [generator.uniform(0.01, 1, shape).astype(np.float32) for shape in shapes]


def with_stemfold(V: Floats, W: Floats, H: Floats) -> Floats:
    return stemfold.nmfd(V, templates=W, activations=H, iterations=ITERATIONS).templates


def with_numpy(V: Floats, W: Floats, H: Floats) -> Floats:
    """All the lags in one BLAS product, in place, with no cost and no guarded division."""
    _, rank, lags = W.shape
    W, H, Y = W.reshape(BINS, -1).copy(), H.copy(), np.empty_like(V)
    delayed = np.zeros((rank, lags, FRAMES), V.dtype)
    stacked = delayed.reshape(-1, FRAMES)

    def ratio() -> Floats:
        for lag in range(lags):
            delayed[:, lag, lag:] = H[:, : FRAMES - lag]
        return np.divide(V, np.matmul(W, stacked, out=Y), out=Y)

    for _ in range(ITERATIONS):
        pulled, sums = (W.T @ ratio()).reshape(rank, lags, FRAMES), W.sum(0).reshape(rank, lags, 1)
        numerator, denominator = np.zeros_like(H), np.zeros_like(H)
        for lag in range(lags):
            numerator[:, : FRAMES - lag] += pulled[:, lag, lag:]
            denominator[:, : FRAMES - lag] += sums[:, lag]
        H *= numerator / denominator
        W *= (ratio() @ stacked.T) / stacked.sum(1)
    return W.reshape(BINS, rank, lags)


def with_torchnmf(V: Floats, W: Floats, H: Floats) -> Floats:
    """Its activations stop where a template would run past the end, so its result differs."""
    torch, peer = pytest.importorskip("torch"), pytest.importorskip("torchnmf.nmf")
    torch.set_num_threads(THREADS)
    model = peer.NMFD(W=torch.tensor(W), H=torch.tensor(H[None, :, : FRAMES - W.shape[2] + 1]))
    model.fit(torch.from_numpy(V[None]), beta=1, tol=-np.inf, max_iter=ITERATIONS)
    return model.W.detach().numpy()


CONTENDERS: dict[str, Callable[..., Floats]] = {
    "stemfold": with_stemfold,
    "lean numpy": with_numpy,
    "torchnmf": with_torchnmf,
}


@pytest.mark.parametrize("contender", CONTENDERS)
@pytest.mark.parametrize(("rank", "lags"), [(3, 5), (8, 16)])
def test_nmfd(benchmark: BenchmarkFixture, rank: int, lags: int, contender: str) -> None:
    benchmark.group = f"NMFD, rank {rank}, {lags} lags"
    arrays = problem(rank, lags)
    # A fit is so short that a few of them could all fall in one busy moment of the machine.
    rounds = 2 if contender == "torchnmf" else 20
    templates = benchmark.pedantic(CONTENDERS[contender], tuple(arrays), rounds=rounds)
    if contender == "stemfold":
        np.testing.assert_allclose(templates, with_numpy(*arrays), rtol=2e-3)
