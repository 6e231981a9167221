"""Real worker processes, on this machine and under a dask scheduler on loopback."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from stemfold._batch import batch
from stemfold._batch.local import share_cores
from stemfold._batch.worker import Worker

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_cores_are_shared_out():
    assert share_cores(8, 3) == [2, 3, 3]
    assert share_cores(2, 4) == [1, 1, 1, 1]


def test_a_killed_worker_costs_one_track(tmp_path, add_track, monkeypatch):
    for name in "abc":
        add_track(f"{name}.wav")
    run = Worker.run

    def kill_at_b(worker, track):
        if track.audio.stem == "b":
            worker._process.kill()
        return run(worker, track)

    monkeypatch.setattr(Worker, "run", kill_at_b)
    records = batch(tmp_path / "in", tmp_path / "out", workers=1, aligned=True)
    assert [record.status for record in records] == ["done", "failed", "done"]
    assert "worker" in records[1].error
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a", "batch.jsonl", "c"]


def test_a_cluster_outlives_one_of_its_two_workers(tmp_path, add_track):
    distributed = pytest.importorskip("distributed")
    for number in range(12):
        add_track(f"{number}.wav")
    contact = tmp_path / "scheduler.json"
    with ExitStack() as running:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            running.enter_context(process)
            running.callback(process.kill)
            return process

        scheduler = dask("scheduler", "--port", "0", "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        records = batch(
            tmp_path / "in",
            tmp_path / "out",
            scheduler=address,
            aligned=True,
            on_track=lambda *_: workers[0].kill(),
        )
    assert workers[0].returncode != 0
    assert [record.error for record in records] == [None] * 12
    assert all(path.is_file() for record in records for path in record.stems.values())
    assert not list((tmp_path / "out").glob(".*"))
