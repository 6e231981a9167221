"""Real worker processes, on this machine and under a dask scheduler on loopback."""

import hashlib
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest
import soundfile

from stemfold._batch import batch, local, tracks
from stemfold._batch.local import run_locally, share_cores
from stemfold._batch.worker import Worker
from stemfold._errors import StemfoldError
from stemfold._io.files import atomic_folder
from stemfold._native import engine

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_cores_are_shared_out():
    assert share_cores(8, 3) == [2, 3, 3]
    assert share_cores(2, 4) == [1, 1, 1, 1]


def test_stems_do_not_depend_on_a_workers_threads(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    soundfile.write(tmp_path / "in/a.wav", np.random.default_rng(0).random(900_000) - 0.5, 44100)
    for cores in "12":
        monkeypatch.setattr(local, "usable_cores", partial(int, cores))
        batch(tmp_path / "in", tmp_path / cores)
    one, two = ((tmp_path / cores / "a/pitched.wav").read_bytes() for cores in "12")
    assert hashlib.sha256(one).digest() == hashlib.sha256(two).digest()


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


@pytest.mark.parametrize(("limit", "workers"), [("", 3), ("2,1", 2)])
def test_without_openmp_each_core_still_gets_a_worker(monkeypatch, limit, workers):
    monkeypatch.setattr(engine, "has_openmp", lambda: False)
    monkeypatch.setattr(engine, "thread_count", lambda: 1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 5}, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    crew = []
    monkeypatch.setattr(Worker, "wake", lambda worker: worker)
    monkeypatch.setattr(Worker, "run", lambda worker, track: crew.append(worker))
    list(run_locally(["a track"] * 9, None))
    assert len(set(crew)) == workers


def test_a_track_waits_for_a_lost_worker_to_let_go(tmp_path, add_track, in_process, monkeypatch):
    add_track("a.wav")
    orphan = atomic_folder(tmp_path / "out/a")
    (orphan.__enter__() / "half.wav").touch()
    with monkeypatch.context() as patch:
        patch.setattr(tracks, "_LONGEST_WAIT_SECONDS", 0)
        assert "Another run is writing" in batch(tmp_path / "in", tmp_path / "out")[0].error
    monkeypatch.setattr(time, "sleep", lambda _: orphan.gen.close())
    (record,) = batch(tmp_path / "in", tmp_path / "out", aligned=True)
    assert record.status == "done"
    assert sorted(path.name for path in record.folder.glob("*.wav")) == ["high.wav", "low.wav"]


def test_a_cluster_loses_a_worker_and_then_its_scheduler(tmp_path, add_track):
    distributed = pytest.importorskip("distributed")
    for number in range(12):
        add_track(f"{number}.wav")
    contact = tmp_path / "scheduler.json"
    with ExitStack() as running:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            # With no failure allowed, dask gives up on the lost worker's track at once.
            strict = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
            process = subprocess.Popen(command, cwd=tmp_path, env=strict, stderr=subprocess.DEVNULL)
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
        run = partial(batch, tmp_path / "in", aligned=True)
        records = run(tmp_path / "out", scheduler=address, on_track=lambda *_: workers[0].kill())
        with pytest.raises(StemfoldError, match=f"Lost the scheduler at {address}"):
            run(tmp_path / "again", scheduler=address, on_track=lambda *_: scheduler.kill())
    assert workers[0].returncode != 0
    assert [record.error for record in records] == [None] * 12
    assert all(path.is_file() for record in records for path in record.stems.values())
    assert not list((tmp_path / "out").glob(".*"))
    statuses = {record.status for record in run(tmp_path / "again", workers=1)}
    assert statuses in ({"skipped", "done"}, {"skipped"})
