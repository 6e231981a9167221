"""Many tracks, long tracks, and batches that are killed or run out of room.

python -m bench.batch [throughput] [long] [crashes]
"""

import argparse
import hashlib
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from bench import datasets
from bench.report import print_table
from bench.scenes import in_room
from stemfold._evaluate import sdr
from stemfold._io import AudioFormat, AudioWriter, open_audio, write_score
from stemfold._recording import Recording
from stemfold._score import Part, Score
from stemfold.signal import write_audio

PANS = np.pi / 2 * np.array([0.2, 0.4, 0.6, 0.8])
SMALL_DISK_BYTES = 256e6


def start(
    *arguments: object,
    threads: int | None = None,
    program: Sequence[str] = (sys.executable, "-m", "stemfold"),
    **popen: Any,
) -> subprocess.Popen[bytes]:
    limit = {"OMP_NUM_THREADS": str(threads)} if threads else {}
    return subprocess.Popen([*program, *map(str, arguments), "-q"], env=os.environ | limit, **popen)


def measure(*arguments: object, **options: Any) -> tuple[float, float, float]:
    """A command's wall seconds, CPU seconds, and the peak gigabytes of its largest process."""
    began = time.perf_counter()
    process = start(*arguments, **options)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{process.args!r} failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak


def throughput(scratch: Path, tracks: int, workers: list[int]) -> None:
    """Bach10's quartets in a hall, with their published scores, and a thread for each worker."""
    source, seconds = scratch / "tracks", 0.0
    source.mkdir()
    pieces = [(p, in_room(list(p.stems.values()), "hall").sum(axis=0)) for p in datasets.bach10()]
    for number, (piece, sound) in zip(range(tracks), cycle(pieces)):
        stereo = Recording(0.9 * sound / np.abs(sound).max(), piece.mixture.sample_rate)
        path, format = source / f"{number}.wav", AudioFormat("wav", 16)
        with AudioWriter(path, stereo.sample_rate, 2, format) as writer:
            writer.write(stereo.samples)
        shutil.copy(piece.score_path, source / f"{number}.mid")
        seconds += piece.mixture.seconds
    rows: list[tuple[float, ...]] = []
    for count in workers:
        wall, cpu, peak = measure(
            "batch", source, "-o", scratch / "out", "-j", count, threads=count
        )
        shutil.rmtree(scratch / "out")
        rows.append((count, wall, cpu, peak, seconds / wall, rows[0][1] / wall if rows else 1.0))
    print(f"{tracks} tracks, {seconds:.0f} s of sound")
    print_table(
        ["workers", "seconds", "CPU seconds", "GB a worker", "× real time", "speed-up"], rows
    )


def write_concert(audio: Path, score: Path, minutes: float) -> tuple[int, datasets.Chorale]:
    """Chorales in a row, in stereo, and their unaligned score. Return the last, and its start."""
    notes: dict[str, list[list[float]]] = defaultdict(list)
    length, written_seconds = 0, 0.0
    with AudioWriter(audio, 44100, 2, AudioFormat("wav", 24)) as writer:
        for piece in cycle(datasets.bach10()):
            writer.write(np.stack([np.cos(PANS), np.sin(PANS)]) @ piece.references[:, 0])
            for part in piece.score.parts:
                times = np.c_[part.onsets, part.offsets] + written_seconds
                notes[part.name] += np.c_[times, part.pitches].tolist()
            length += piece.mixture.length
            written_seconds += piece.score.seconds
            if length >= minutes * 60 * 44100:
                break
    write_score(score, Score(tuple(Part.from_notes(*part) for part in notes.items())))
    return length - piece.mixture.length, piece


def long_recordings(scratch: Path, minutes: list[float]) -> None:
    """The SDR of the last chorale shows that the alignment and the parts held to the end."""
    rows: list[tuple[float, ...]] = []
    for length in minutes:
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            audio, score = Path(folder, "concert.wav"), Path(folder, "concert.csv")
            last, piece = write_concert(audio, score, length)
            wall, cpu, peak = measure("separate", audio, "--score", score, "-o", folder)
            stems = [open_audio(Path(folder, "concert", f"{part}.wav")) for part in piece.parts]
            ends = [stem.excerpt(last, stem.length).samples[0] for stem in stems]
            quality = float(sdr(piece.references[:, 0], ends).mean())
        # Whole chorales overshoot the length that was asked for, so the ratio is scaled back to it.
        actual = stems[0].length / 44100 / 60
        ratio = wall / actual * length / (rows[0][1] / rows[0][0] * minutes[0]) if rows else 1.0
        rows.append((actual, wall, cpu, ratio, peak, quality))
    print_table(["minutes", "seconds", "CPU seconds", "× the first", "peak GB", "last SDR"], rows)


def contents(output: Path) -> dict[str, dict[str, str]]:
    """The digest of every file in every folder, hidden ones too. Anything else stands empty."""
    return {
        entry.name: {
            file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in entry.glob("*")
        }
        for entry in output.iterdir()
    }


def is_whole(output: Path, *references: dict[str, dict[str, str]]) -> bool:
    """Whether each visible folder is exactly that of an undisturbed run."""
    visible = {name: files for name, files in contents(output).items() if name[0] != "."}
    return all(any(files == each[name] for each in references) for name, files in visible.items())


def recovers(source: Path, output: Path, reference: dict[str, dict[str, str]]) -> bool:
    """Whether a rerun ends with the same files and no others, and with readable records."""
    status = start("batch", source, "-o", output, "-j", 2).wait()
    records = list(map(json.loads, (output / "batch.jsonl").read_text().splitlines()))
    return status == 0 and bool(records) and contents(output) == reference


def kill_at_random(process: subprocess.Popen[bytes], output: Path, rng: random.Random) -> None:
    """Kill the command, a worker or all of them, after a random number of changes to `output`."""
    changes, seen = rng.randint(1, 12), output.stat().st_mtime_ns
    while changes and process.poll() is None:
        time.sleep(0.002)
        changes -= (now := output.stat().st_mtime_ns) != seen
        seen = now
    time.sleep(rng.expovariate(100))
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        workers = parent.children()
        for victim in rng.choice([[parent], workers[:1], [parent, *workers]]):
            victim.send_signal(signal.SIGKILL)
    process.communicate()  # Orphaned workers hold the pipe until they end.


def crashes(scratch: Path, kills: int, small_disk: Path | None) -> None:
    """Six tracks of 1.5 s. The depth changes from run to run, so there is always work to kill."""
    source, piece = scratch / "tiny", datasets.bach10()[0]
    for number in range(6):
        first = 2 * 44100 * number
        write_audio(source / f"{number}.wav", piece.mixture.samples.T[first : first + 66150], 44100)
        notes = piece.true_score.warped(lambda times, number=number: times - 2 * number)  # type: ignore[misc]
        heard = [part.select((part.offsets > 0) & (part.onsets < 1.5)) for part in notes.parts]
        clipped = Score(tuple(heard)).warped(lambda times: np.maximum(times, 0))
        write_score(source / f"{number}.csv", clipped)
    references = {}
    for bits in (16, 24, 32):
        measure("batch", source, "-o", scratch / str(bits), "--bits", bits)
        references[bits] = contents(scratch / str(bits))

    output, rng, landed, whole = scratch / "killed", random.Random(0), 0, True
    output.mkdir()
    for bits in cycle(references):
        if landed == kills:
            break
        process = start(
            "batch", source, "-o", output, "-j", 2, "--bits", bits, stderr=subprocess.PIPE
        )
        kill_at_random(process, output, rng)
        landed += process.returncode != 0
        whole &= is_whole(output, *references.values())
    rows = [(f"kill -9, {kills} times", whole, recovers(source, output, references[32]))]
    rows.append(out_of_room(source, small_disk or scratch, references[32], fill=bool(small_disk)))
    verdicts = [(case, *("yes" if holds else "NO" for holds in rest)) for case, *rest in rows]
    print_table(["mishap", "only whole folders", "a rerun gives the same files"], verdicts)


def out_of_room(
    source: Path, disk: Path, reference: dict[str, dict[str, str]], *, fill: bool
) -> tuple[str, bool, bool]:
    """Leave room for two tracks and a half, or else limit each file to less than a stem."""

    def limit_files() -> None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    with tempfile.TemporaryDirectory(dir=disk) as folder:
        output, ballast = Path(folder, "out"), Path(folder, "ballast")
        ballast.write_bytes(bytes(shutil.disk_usage(disk).free - 2_600_000 if fill else 0))
        process = start(
            *("batch", source, "-o", output, "-j", 2),
            stderr=subprocess.DEVNULL,
            preexec_fn=None if fill else limit_files,
        )
        whole = process.wait() == 1 and is_whole(output, reference)
        ballast.unlink()
        return (
            "full disk" if fill else "file size limit",
            whole,
            recovers(source, output, reference),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=["throughput", "long", "crashes"])
    parser.add_argument("--tracks", type=int, default=40)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--minutes", type=float, nargs="+", default=[6, 60])
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--small-disk", type=Path, help="a file system of 16 to 256 MB, to fill")
    options = parser.parse_args()
    if options.small_disk and shutil.disk_usage(options.small_disk).total > SMALL_DISK_BYTES:
        parser.error(f"{options.small_disk} is too large to fill.")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder).resolve()
        if "throughput" in options.checks:
            throughput(scratch, options.tracks, options.workers)
        if "long" in options.checks:
            long_recordings(scratch, options.minutes)
        if "crashes" in options.checks:
            crashes(scratch, options.kills, options.small_disk)


if __name__ == "__main__":
    main()
