"""The main job on whole stereo recordings: its speed, its memory, and the cores that it could use.

    python -m bench.recordings [--beside STEMFOLD]

Each folder of `recordings` holds a `mix` and a `score`. STEMFOLD is the program of another
installation, such as an earlier release, which then takes turns with this one.
"""

import argparse
import gc
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.batch import measure
from bench.datasets import data_folder
from bench.report import print_table
from bench.tasks import TaskTimes, task_times
from stemfold._heap import keep_freed_memory
from stemfold._io import open_audio
from stemfold._jobs.folder import Delivery, separate_file
from stemfold._jobs.separate import Request

ROUNDS = 7


def recordings() -> dict[str, tuple[Path, Path]]:
    sounds = sorted(data_folder("recordings").glob("*/mix.*"))
    return {path.parent.name: (path, next(path.parent.glob("score.*"))) for path in sounds}


def speed(programs: dict[str, list[str]]) -> None:
    """Medians, from the start of the process to the last byte written."""
    rows = []
    for name, (sound, score) in recordings().items():
        audio, runs = open_audio(sound), []
        for program in ROUNDS * list(programs.values()):
            with tempfile.TemporaryDirectory() as out:
                runs.append(
                    measure("separate", sound, "--score", score, "-o", out, program=program)
                )
        medians = np.median(np.reshape(runs, (ROUNDS, len(programs), -1)), axis=0)
        for label, (wall, cpu, peak) in zip(programs, medians, strict=True):
            real_time = audio.length / audio.sample_rate / wall
            rows.append((name, label, real_time, medians[0, 0] / wall, cpu / wall, peak))
    print_table(["recording", "", "× real time", "× the first", "cores busy", "peak GB"], rows)


def timed(sound: Path, score: Path) -> TaskTimes:
    gc.collect()
    gc.freeze()  # As the command does with what it has imported.
    with tempfile.TemporaryDirectory() as out, task_times() as times:
        separate_file(sound, Path(out), Request(score), Delivery(), overwrite=False)
    return times


def parallelism() -> None:
    """The median run, after one that has loaded the modules and claimed the memory."""
    keep_freed_memory()  # As the command does.
    rows = []
    for name, files in recordings().items():
        runs = [timed(*files) for _ in range(1 + ROUNDS)][1:]
        least, *_, most = runs = sorted(runs, key=lambda times: times.parallelism)
        times, spread = runs[ROUNDS // 2], f"{least.parallelism:.1f} to {most.parallelism:.1f}"
        rows.append((name, times.work, times.path, times.parallelism, spread))
    print_table(["recording", "work, s", "longest path, s", "work ÷ path", "range"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", metavar="STEMFOLD")
    other = parser.parse_args().beside
    speed(({"beside": [other]} if other else {}) | {"this": [sys.executable, "-m", "stemfold"]})
    parallelism()


if __name__ == "__main__":
    main()
