"""How near the engine comes to the processor's limits.

python -m bench.limits
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from timeit import repeat

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import stemfold
from bench import datasets, lean
from bench.report import print_table
from bench.test_engine_speed import SHAPE, problem, with_sklearn
from stemfold._factor.runtime import simd_level
from stemfold._signal.stft import Grid, stft

BETAS = (0, 0.5, 1, 1.3, 1.5, 2)
RANKS = (4, 32, 128)
THREADS = 2
# OpenBLAS's idle threads spin for this long, which would slow stemfold's.
SETTLE_SECONDS = 0.2

Timing = Callable[[], float]
_problem = lru_cache(maxsize=1)(problem)


def ratio(above: Timing, below: Timing, pairs: int = 5) -> float:
    """The median of pairs of timings. A shared machine's speed drifts, but little within a pair."""

    def pair() -> float:
        seconds = above()
        time.sleep(SETTLE_SECONDS)
        return seconds / below()

    return float(np.median([pair() for _ in range(pairs)]))


def iteration_seconds(fit: Callable[..., object], iterations: int) -> float:
    """The shortest time from one iteration's end to the next one's."""
    ends: list[float] = []
    fit(iterations=iterations + 2, progress=lambda *_: ends.append(time.perf_counter()))
    # stemfold's last report follows a sweep that finds only the cost, so it is left out.
    return float(np.diff(ends[:-1]).min())


def ours(
    beta: float, rank: int, dtype: type = np.float32, iterations: int = 3, threads: int = THREADS
) -> float:
    stemfold.set_threads(threads)
    V, W, H = _problem(rank, dtype)
    fit = partial(stemfold.nmf, V, templates=W, activations=H, beta=beta)
    return iteration_seconds(fit, iterations)


def against_numpy() -> None:
    def speed_up(beta: float, rank: int, dtype: type) -> float:
        theirs = partial(lean.nmf, *_problem(rank, dtype), beta=beta)
        pairs = 11 if beta == 2 else 3  # It is the quickest, and the closest.
        return ratio(
            partial(iteration_seconds, theirs, 1), partial(ours, beta, rank, dtype, 1), pairs
        )

    rows = [
        [f"{dtype.__name__}, rank {rank}", *(speed_up(beta, rank, dtype) for beta in BETAS)]
        for dtype in (np.float32, np.float64)
        for rank in RANKS
    ]
    blas = next(pool for pool in threadpool_info() if pool["user_api"] == "blas")
    title = f"lean numpy ({blas.get('architecture', 'BLAS')}) ÷ stemfold ({simd_level()})"
    print_table([title, *(f"β = {beta}" for beta in BETAS)], rows)

    def whole(fit: Callable[..., object], **options: object) -> Timing:
        return lambda: min(
            repeat(partial(fit, beta=1, iterations=50, **options), number=1, repeat=2)
        )

    V, W, H = _problem(8, np.float32)
    theirs, fit = partial(lean.nmf, V, W, H), partial(stemfold.nmf, V, templates=W, activations=H)
    ratios = [ratio(whole(theirs), whole(fit, cost_every=every)) for every in (1, 10)]
    print_table([title, "every cost", "every tenth"], [["β = 1, rank 8, 50 iterations", *ratios]])


def against_sgemm() -> None:
    square = np.random.default_rng(0).random((1536, 1536), np.float32)
    product = partial(np.matmul, square, square, square.copy())

    def share(beta: float, rank: int) -> float:
        # Products of V's size in an iteration; β = 2 has small ones for its Gram matrices too.
        grams = 2 * rank * sum(SHAPE) / np.prod(SHAPE)
        products = 4 if beta == 1 else 2 + grams if beta == 2 else 6
        work = products * rank * np.prod(SHAPE) / len(square) ** 3
        times = ratio(
            lambda: min(repeat(product, number=1, repeat=2)),
            partial(ours, beta, rank, iterations=2),
            15,
        )
        return 100 * work * times

    rows = [[f"rank {rank}", *(share(beta, rank) for beta in BETAS)] for rank in (32, 88, 128)]
    print_table(["% of the sgemm rate", *(f"β = {beta}" for beta in BETAS)], rows, decimals=0)


def thread_scaling() -> None:
    """Two separate fits share nothing, so they show what the machine's second core is worth."""

    def speed_ups(rank: int) -> tuple[float, float]:
        alone = partial(ours, 1, rank, threads=1)
        one, two = alone(), ours(1, rank)
        with ThreadPoolExecutor(2) as pool:
            fits = pool.submit(alone), pool.submit(alone)
        return one / two, sum(one / fit.result() for fit in fits)

    rows = [
        (f"rank {rank}", *np.median([speed_ups(rank) for _ in range(21)], axis=0))
        for rank in (8, 32, 88)
    ]
    print_table(["KL, speed ÷ one thread's", "two threads", "two separate fits at once"], rows)


def time_to_cost() -> None:
    """Against 200 iterations of scikit-learn, at rank 32 from the same start."""
    stemfold.set_threads(THREADS)
    rows = []
    for piece in datasets.bach10():
        V = stft(piece.mixture, Grid(piece.mixture.sample_rate, 4096, 1024)).magnitude[0]
        V = np.ascontiguousarray(V)
        start = stemfold.nmf(V, 32, iterations=0)
        began = time.perf_counter()
        W, H = with_sklearn(V, start.templates, start.activations, beta=1, iterations=200)
        theirs = time.perf_counter() - began
        goal = stemfold.beta_divergence(V, W @ H)
        time.sleep(SETTLE_SECONDS)

        began = time.perf_counter()
        fit = stemfold.nmf(
            V,
            templates=start.templates,
            activations=start.activations,
            iterations=2000,
            solver="accelerated",
            progress=lambda _, cost, goal=goal: cost > goal,
        )
        speed_up = theirs / (time.perf_counter() - began) if fit.costs[-1] <= goal else 0.0
        rows.append((piece.name, len(fit.costs) - 1, speed_up))
    print_table(["to scikit-learn's cost", "iterations", "its time ÷ stemfold's"], rows)


def main() -> None:
    stemfold.set_threads(THREADS)
    with threadpool_limits(THREADS):
        against_numpy()
        if "--table-only" in sys.argv:
            return
        if simd_level() == "avx512":
            narrower = os.environ | {"STEMFOLD_SIMD": "avx2", "OPENBLAS_CORETYPE": "Haswell"}
            command = [sys.executable, "-m", "bench.limits", "--table-only"]
            subprocess.run(command, env=narrower, check=True)
        against_sgemm()
        thread_scaling()
        time_to_cost()


if __name__ == "__main__":
    main()
