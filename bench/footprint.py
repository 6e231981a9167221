"""A fit's memory as a multiple of V's, and the whole command's speed as a multiple of real time.

python -m bench.footprint
"""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import stemfold
from bench import datasets
from bench.report import print_table


def peak_bytes(who: int = resource.RUSAGE_SELF) -> int:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def extra_memory(rank: int, beta: float) -> float:
    """How far a fit raises the peak of a new process, its factors included."""
    V = np.random.default_rng(0).random((2049, 2584), np.float32)
    stemfold.nmf(V[:50, :50], 2, iterations=1)
    before = peak_bytes()
    stemfold.nmf(V, rank, beta=beta, iterations=3)
    return (peak_bytes() - before) / V.nbytes


def command_seconds(*arguments: object, repeats: int = 5) -> float:
    """The best wall time of `stemfold ARGUMENTS -o DIR`, from start-up to the last byte."""
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "stemfold", *map(str, arguments), "-q", "-o", folder]
            start = time.perf_counter()
            subprocess.run(command, check=True)
            times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        cases = [(8, 1.0), (32, 1.0), (88, 1.0), (88, 0.5)]
        rows = [(*case, pool.submit(extra_memory, *case).result()) for case in cases]
    print_table(["rank", "β", "memory of a fit ÷ V's"], rows)

    speeds = []
    for piece in datasets.bach10():
        audio = next(
            p for p in piece.folder.glob(f"{piece.name}.*") if p.suffix in (".wav", ".flac")
        )
        seconds = command_seconds("separate", audio, "--score", piece.score_path)
        speeds.append((piece.name, seconds, piece.mixture.seconds / seconds))
    print_table(["stemfold separate", "seconds", "× real time"], speeds)


if __name__ == "__main__":
    main()
