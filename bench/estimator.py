"""How soon `stemfold.NMF` reaches the error at which its peers end, each from its own start.

    python -m bench.estimator [--plot FILE] [WORD ...]    # only the cases with such a word

nmf-torch joins in if it is installed.
"""

import argparse
import contextlib
import io
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

from sklearn import decomposition
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

import stemfold
from bench import matrices
from bench.limits import SETTLE_SECONDS, THREADS
from bench.report import print_table
from stemfold._arrays import Floats

Factors = tuple[Floats, Floats]
PLOTTED_ITERATIONS = (10, 20, 40)
NOISY_SECONDS = 5
"""A peer that takes less gets the best of three runs, as stemfold always does."""
HEADER = ["case", "shape", "peer", "its seconds", "lead to its error", "lead to the end", "error"]


class Case(NamedTuple):
    name: str
    load: Callable[[], Any]
    beta: int
    rank: int = 32

    @property
    def title(self) -> str:
        return f"{self.name}, {'Frobenius' if self.beta == 2 else 'KL'}"


CASES = [
    Case("spectrogram", partial(matrices.spectrogram, 2), 2),
    Case("another", partial(matrices.spectrogram, 0), 2),
    Case("images", matrices.images, 2),
    Case("terms", matrices.terms, 2),
    Case("digits", matrices.digits, 2, rank=16),
    Case("spectrogram", partial(matrices.spectrogram, 2), 1),
    Case("another", partial(matrices.spectrogram, 0), 1),
    Case("terms", matrices.terms, 1),
    Case("digits", matrices.digits, 1, rank=16),
]


def with_stemfold(X: Any, case: Case, **options: Any) -> Factors:
    model = stemfold.NMF(case.rank, beta_loss=case.beta, random_state=0, **options)
    return model.fit_transform(X), model.components_


def with_sklearn(X: Any, case: Case, **options: Any) -> Factors:
    solver = "cd" if case.beta == 2 else "mu"
    model = decomposition.NMF(
        case.rank, solver=solver, beta_loss=case.beta, random_state=0, **options
    )
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        return model.fit_transform(X), model.components_


def with_nmf_torch(X: Any, case: Case, max_iter: int = 500) -> Factors:
    """It fails with fewer than ten iterations."""
    import nmf

    with contextlib.redirect_stdout(io.StringIO()):
        return nmf.run_nmf(X, case.rank, n_jobs=THREADS, batch_max_iter=max_iter)[:2]


class Point(NamedTuple):
    seconds: float
    error: float


def timed(fit: Callable[..., Factors], X: Any, case: Case, **options: Any) -> Point:
    """A whole call, and its error by scikit-learn's measure in float64."""
    time.sleep(SETTLE_SECONDS)
    start = time.perf_counter()
    factors = fit(X, case, **options)
    seconds = time.perf_counter() - start
    wide = (array.astype(float) for array in (X, *factors))
    return Point(seconds, decomposition._nmf._beta_divergence(*wide, case.beta, square_root=True))


@dataclass
class Trace:
    """Stands in for the terminal, and notes when each iteration's cost is printed."""

    start: float = field(default_factory=lambda: time.perf_counter() + SETTLE_SECONDS)
    points: list[Point] = field(default_factory=list)

    def write(self, line: str) -> None:
        if line.strip():
            cost = float(line.split()[-1])
            self.points.append(Point(time.perf_counter() - self.start, (2 * cost) ** 0.5))


def compare(case: Case, *, plots: bool) -> tuple[list[list[object]], dict[str, list[Point]]]:
    """A row for each peer, and each contender's error against time."""
    X = case.load()
    peers = {"scikit-learn": with_sklearn}
    if find_spec("nmf") and case.beta == 2 and not hasattr(X, "tocsr"):
        peers["nmf-torch"] = with_nmf_torch
    for fit in (with_stemfold, *peers.values()):
        fit(X[: 2 * case.rank], case, max_iter=10)  # A first call loads libraries.

    def traced() -> tuple[Point, Trace]:
        with contextlib.redirect_stdout(trace := Trace()):
            return timed(with_stemfold, X, case, verbose=1), trace

    ours, trace = min((traced() for _ in range(3)), key=lambda run: run[0].seconds)
    curves = {"stemfold": trace.points}
    rows = []
    for name, fit in peers.items():
        end = timed(fit, X, case)
        if end.seconds < NOISY_SECONDS:
            end = min(end, timed(fit, X, case), timed(fit, X, case))
        early = [timed(fit, X, case, max_iter=n) for n in PLOTTED_ITERATIONS if plots]
        curves[name] = [*(point for point in early if point.error > end.error), end]
        needed = (n for n, point in enumerate(trace.points, 1) if point.error <= end.error)
        reached = (min(timed(with_stemfold, X, case, max_iter=n) for _ in range(3)) for n in needed)
        lead = next((end.seconds / at.seconds for at in reached if at.error <= end.error), "never")
        ends = end.seconds / ours.seconds, f"{100 * (ours.error / end.error - 1):+.2f}%"
        rows.append([case.title, "{} × {}".format(*X.shape), name, end.seconds, lead, *ends])
    return rows, curves


def plot(curves: dict[str, dict[str, list[Point]]], path: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure((10, 2.7 * -(-len(curves) // 3)), layout="constrained")
    for n, (title, contenders) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(-(-len(curves) // 3), 3, n, title=title, xscale="log")
        goal = contenders["scikit-learn"][-1].error
        excess = {
            name: [100 * (point.error / goal - 1) for point in points]
            for name, points in contenders.items()
        }
        for name, points in contenders.items():
            style = "-" if name == "stemfold" else "o--"
            axes.plot([point.seconds for point in points], excess[name], style, ms=3, label=name)
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.axhline(0, color="grey", linewidth=0.5)
        top = 1.3 * max(excess["scikit-learn"][-2:][0], -min(map(min, excess.values())))
        axes.set_ylim(min(map(min, excess.values())) - top / 10, 2 * top)
    figure.axes[0].legend()
    figure.supxlabel("seconds")
    figure.supylabel("% above scikit-learn's final error")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE")
    parser.add_argument("words", nargs="*", default=[""])
    arguments = parser.parse_args()
    stemfold.set_threads(THREADS)
    rows, curves = [], {}
    with threadpool_limits(THREADS):
        for case in CASES:
            if any(word in case.title for word in arguments.words):
                own, curves[case.title] = compare(case, plots=bool(arguments.plot))
                rows += own
    print_table(HEADER, rows, decimals=1)
    if arguments.plot:
        plot(curves, arguments.plot)


if __name__ == "__main__":
    main()
