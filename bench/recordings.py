"""The main job on whole stereo recordings: its speed and its memory.

    python -m bench.recordings [--beside STEMFOLD]

Each folder of `recordings`, and `performances/hallelujah`, holds a `mix` and a `score`.
STEMFOLD is the program of another installation, which then takes turns with this one.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.batch import measure
from bench.datasets import data_folder
from bench.report import print_table
from stemfold._io import open_audio

ROUNDS = 3


def recordings() -> dict[str, tuple[Path, Path]]:
    sounds = sorted(data_folder("recordings").glob("*/mix.*"))
    sounds += data_folder("performances").glob("hallelujah/mix.*")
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
        for label, (wall, _, peak) in zip(programs, medians, strict=True):
            real_time = audio.length / audio.sample_rate / wall
            rows.append((f"{name}{label}", real_time, peak))
    print_table(["recording", "× real time", "peak GB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", metavar="STEMFOLD")
    other = parser.parse_args().beside
    speed(({", beside": [other]} if other else {}) | {"": [sys.executable, "-m", "stemfold"]})


if __name__ == "__main__":
    main()
