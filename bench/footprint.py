"""A fit's memory as a multiple of V's, and whole commands' speed as a multiple of real time.

python -m bench.footprint
"""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import stemfold
from bench import datasets, drum_data
from bench.report import print_table
from stemfold._io import open_audio
from stemfold.signal import write_audio


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def extra_memory(rank: int, beta: float) -> float:
    """How far a fit raises the peak of a new process, its factors included."""
    V = np.random.default_rng(0).random((2049, 2584), np.float32)
    stemfold.nmf(V[:50, :50], 2, iterations=1)
    before = peak_bytes()
    stemfold.nmf(V, rank, beta=beta, iterations=3)
    return (peak_bytes() - before) / V.nbytes


def real_time_multiple(command: str, audio: Path, *options: object, output: str = "out") -> float:
    """From the best of three wall times, each from start-up to the last byte written."""
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            arguments = [command, audio, *options, "-q", "-o", Path(folder, output)]
            start = time.perf_counter()
            subprocess.run([sys.executable, "-m", "stemfold", *map(str, arguments)], check=True)
            times.append(time.perf_counter() - start)
    sound = open_audio(audio)
    return sound.length / sound.sample_rate / min(times)


def commands(scratch: Path) -> list[tuple[str, float]]:
    """Start-up weighs most on the shortest chorale, so that is the one that is used."""
    piece = min(datasets.bach10(), key=lambda piece: piece.mixture.length)
    rate, parts = piece.mixture.sample_rate, ",".join(piece.parts)
    quartet, trio = scratch / "quartet.flac", scratch / "trio.wav"
    duet = scratch / "duet.flac"
    write_audio(quartet, piece.mixture.samples.T, rate)
    write_audio(duet, piece.with_parts(["clarinet", "bassoon"]).mixture.samples.T, rate)
    pans = np.float32([[0.75, 0.5, 0.25], [0.25, 0.5, 0.75]])
    write_audio(trio, (pans @ piece.references[[0, 1, 3], 0]).T, rate)
    piano = sorted(datasets.data_folder("mozart-k265").glob("short_slow*.mp3"))[0]
    drums = scratch / "drums.wav"
    song = drum_data.with_stems()[-1].mixture
    write_audio(drums, song.samples.T, song.sample_rate)

    score, notes = ("--score", piece.score_path), ("--lowest-notes", "55,50,34")
    separate = partial(real_time_multiple, "separate")
    return [
        ("`separate --score`, a quartet", separate(quartet, *score, "--parts", parts)),
        ("the same with `--quality best`", separate(quartet, *score, "--quality", "best")),
        ("`separate --instruments`, a duet", separate(duet, "--instruments", "clarinet,bassoon")),
        ("`separate --instruments`, a quartet", separate(quartet, "--instruments", parts)),
        ("`separate --lowest-notes`, a stereo trio", separate(trio, *notes)),
        (
            "the same, `source-filter`",
            separate(trio, *notes, "--method", "source-filter"),
        ),
        ("`separate --method drums`, the kit of take_five", separate(drums, "--method", "drums")),
        ("`transcribe`, a piano", real_time_multiple("transcribe", piano, output="notes.mid")),
    ]


def main() -> None:
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        cases = [(8, 1.0), (32, 1.0), (88, 1.0), (88, 0.5)]
        rows = [(*case, pool.submit(extra_memory, *case).result()) for case in cases]
    print_table(["rank", "β", "memory of a fit ÷ V's"], rows)

    with tempfile.TemporaryDirectory() as scratch:
        print_table(["whole command", "× real time"], commands(Path(scratch)), decimals=1)


if __name__ == "__main__":
    main()
