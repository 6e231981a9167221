"""A dask cluster on loopback that loses its busy worker again and again, and then its scheduler.

python -m bench.cluster [--kills 20]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import distributed

from bench import datasets
from bench.batch import contents, start
from bench.report import print_table
from stemfold import batch
from stemfold._batch.cluster import _run_in_slot
from stemfold._batch.tracks import Track
from stemfold.signal import write_audio

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
Process = subprocess.Popen[bytes]


class Cluster:
    def __init__(self, running: ExitStack, scratch: Path) -> None:
        self._running, self._scratch = running, scratch
        contact = Path(tempfile.mkdtemp(dir=scratch), "scheduler.json")
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        while not (contact.exists() and contact.read_text().endswith("}")):
            if self.scheduler.poll() is not None:
                raise RuntimeError("The scheduler did not start.")
            time.sleep(0.05)
        self.address: str = json.loads(contact.read_text())["address"]
        self._client: Any = distributed.Client(self.address)  # type: ignore[no-untyped-call]
        running.callback(self._client.close)
        self._workers: dict[str, Process] = {}

    def _start(self, *arguments: str) -> Process:
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = subprocess.Popen(command, cwd=self._scratch, stderr=subprocess.DEVNULL)
        self._running.enter_context(process)
        self._running.callback(process.kill)
        return process

    def add_worker(self) -> None:
        """With its process started, so that it takes a track over at once: the hardest case."""
        process = self._start("worker", self.address, "--nthreads", "1", "--no-nanny")
        self._client.wait_for_workers(len(self._workers) + 1, timeout=120)
        (address,) = set(self._client.nthreads()) - set(self._workers)
        nothing = Track(Path(), Path(), {}, fault="none")
        self._client.submit(_run_in_slot, nothing, workers=[address], pure=False).result()
        self._workers[address] = process

    def kill_busy_worker(self) -> bool:
        busy = [address for address, tasks in self._client.processing().items() if tasks]
        if busy:
            self._workers.pop(busy[0]).kill()
        return bool(busy)

    def kill_scheduler(self) -> None:
        self._client.close()
        self.scheduler.kill()


@contextmanager
def cluster_of_one(scratch: Path) -> Iterator[Cluster]:
    with ExitStack() as running:
        cluster = Cluster(running, scratch)
        cluster.add_worker()
        yield cluster


def wait_for_writing(output: Path) -> None:
    deadline = time.monotonic() + 120
    while not any(output.glob(".*.lock")):
        if time.monotonic() > deadline:
            raise RuntimeError("No worker began to write.")
        time.sleep(0.005)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    kills = parser.parse_args().kills
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        scratch = Path(folder).resolve()
        source = scratch / "in"
        write_audio(source / "a.wav", datasets.bach10()[0].mixture.samples.T[: 20 * 44100], 44100)
        batch(source, scratch / "undisturbed")
        reference, landed, unharmed = contents(scratch / "undisturbed"), 0, 0
        with cluster_of_one(scratch) as cluster:
            for number in range(kills):
                cluster.add_worker()
                output = scratch / str(number)
                records = pool.submit(batch, source, output, scheduler=cluster.address)
                wait_for_writing(output)
                time.sleep(0.01 * (number % 10))
                landed += cluster.kill_busy_worker()
                unharmed += not records.result()[0].error and contents(output) == reference
            output = scratch / "resumed"
            command = "batch", source, "-o", output, "--scheduler"
            process = start(*command, cluster.address, stderr=subprocess.PIPE)
            wait_for_writing(output)
            cluster.kill_scheduler()
            print(process.communicate()[1].decode())
        with cluster_of_one(scratch) as cluster:
            resumed = not start(*command, cluster.address).wait() and contents(output) == reference
    rows = [("the busy worker", landed, unharmed), ("the scheduler, then a rerun", 1, int(resumed))]
    print_table(["killed", "times", "ended with the files of an undisturbed run"], rows)


if __name__ == "__main__":
    main()
