"""How many cores large fits could use: their whole work over their longest path.

python -m bench.sweep_tasks
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import stemfold
from bench import matrices
from bench.report import print_table
from bench.tasks import TaskTimes, task_times
from bench.test_tensor_speed import source_filter_start
from stemfold._arrays import Floats
from stemfold._factor.solver import minimise
from stemfold._factor.sources import objective_of

ROUNDS = 2


def noise(*shape: int) -> Floats:
    return np.random.default_rng(0).random(shape, np.float32)


def source_filter(V: Floats) -> None:
    minimise(objective_of(source_filter_start(V.shape[2]), V), iterations=100)


def fits() -> Iterator[tuple[str, Callable[[], object]]]:
    V, long = noise(2049, 2584), noise(513, 20_000)
    yield "`nmf`, 2049 × 2584, rank 32", partial(stemfold.nmf, V, 32)
    yield "the same at rank 8", partial(stemfold.nmf, V, 8)
    yield "the same at rank 32, β = 2", partial(stemfold.nmf, V, 32, beta=2)
    yield "`nmf`, 513 × 20,000, rank 32", partial(stemfold.nmf, long, 32)
    yield "the same, bins adjacent", partial(stemfold.nmf, np.asfortranarray(long), 32)
    yield "`ntf`, 2 × 2049 × 2584, rank 32", partial(stemfold.ntf, noise(2, *V.shape), 32)
    yield "`nmfd`, 2049 × 2584, rank 8, 16 lags", partial(stemfold.nmfd, V, 8, 16)
    yield "source-filter, a stereo trio", partial(source_filter, noise(2, *V.shape))
    for name, X in ("images", matrices.images()), ("terms", matrices.terms()):
        for loss in ("frobenius", "kullback-leibler"):
            model = stemfold.NMF(32, beta_loss=loss, max_iter=100, tol=0, random_state=0)
            yield f"`NMF`, {name}, rank 32, {loss}", partial(model.fit, X)


def timed(fit: Callable[[], object]) -> TaskTimes:
    with task_times() as times:
        fit()
    return times


def main() -> None:
    rows = []
    for name, fit in fits():
        # Any interruption lengthens the path, so the best round is the truest.
        times = max((timed(fit) for _ in range(ROUNDS)), key=lambda times: times.parallelism)
        sweeps = (times.work - times.serial) / (times.path - times.serial)
        rows.append((name, sweeps, 100 * times.serial / times.work, times.parallelism))
    print_table(["work ÷ path", "the sweeps", "% serial", "the whole call"], rows, decimals=1)


if __name__ == "__main__":
    main()
