"""The pool, the machine's limits, and Ctrl-C."""

import ast
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._batch import local
from stemfold._methods import pieces
from stemfold._native import engine
from stemfold._run import resources
from stemfold._run.interrupts import signals_held
from stemfold._run.pool import Pool, stop_if_cancelled, threaded_map

GB = 1 << 30
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs Linux.")


@pytest.fixture
def four_threads():
    if not engine.has_openmp():
        pytest.skip("This build has one thread.")
    usual = engine.thread_count()
    stemfold.set_threads(4)
    yield
    stemfold.set_threads(usual)


def python(code, *arguments, threads=2, **options):
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, **pipes, **options)


def test_only_the_run_package_starts_threads():
    starters = {"Thread", "ThreadPoolExecutor", "ThreadPool", "Timer", "start_new_thread"}
    root = Path(stemfold.__file__).parent
    users = {
        path.relative_to(root).parts[0]
        for path in root.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if getattr(node, "id", getattr(node, "attr", None)) in starters
    }
    assert users == {"_run"}


@pytest.mark.usefixtures("four_threads")
def test_a_maps_threads_divide_the_cores_and_keep_the_order():
    both_begun = threading.Barrier(2, timeout=60)

    def work(number):
        both_begun.wait()
        return number, engine.thread_count()

    assert list(threaded_map(work, range(6), most=2)) == [(n, 2) for n in range(6)]


@pytest.mark.usefixtures("four_threads")
def test_an_error_cancels_the_work_in_hand():
    begun, cancelled = threading.Event(), threading.Event()

    def work(number):
        if number == 0:
            begun.wait(60)
            raise ZeroDivisionError
        begun.set()
        with pytest.raises(CancelledError):
            for _ in range(6000):
                stop_if_cancelled()
                time.sleep(0.01)
        cancelled.set()

    with pytest.raises(ZeroDivisionError):
        list(threaded_map(work, range(2)))
    assert cancelled.wait(60)


@pytest.mark.usefixtures("four_threads")
@pytest.mark.parametrize(("possible", "threads"), [(0, 0), (1, 1), (3, 2)])
def test_a_pool_goes_on_with_the_threads_that_start(monkeypatch, possible, threads):
    start, started = threading.Thread.start, []

    def start_a_few(thread):
        if sum(each.is_alive() for each in started) >= possible:
            raise RuntimeError("can't start new thread")
        start(thread)
        started.append(thread)

    monkeypatch.setattr(threading.Thread, "start", start_a_few)
    with Pool(4) as pool:
        assert pool.threads == threads
        assert [pool.submit(abs, -n).result() for n in range(5)] == list(range(5))


@on_linux
def test_the_kernels_go_on_where_no_thread_can_start():
    code = """if 1:
        import resource, numpy as np, psutil, stemfold
        V, nmf = np.random.default_rng(0).random((400, 800)), stemfold.nmf
        stemfold.set_threads(1)
        alone = nmf(V, 8, iterations=2).templates
        stemfold.set_threads(512)
        most = psutil.Process().memory_info().vms + (400 << 20)
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
        print(np.array_equal(nmf(V, 8, iterations=2).templates, alone))
    """
    assert python(code).communicate() == ("True\n", "")


@on_linux
def test_threadpoolctl_limits_the_kernels_and_the_pool_before_their_first_use():
    if not engine.has_openmp():
        pytest.skip("This build has one thread.")
    code = """if 1:
        import os, numpy as np, stemfold, threadpoolctl
        def threads():
            stemfold.nmf(np.random.default_rng(0).random((400, 800)), 8, iterations=2)
            return len(os.listdir("/proc/self/task"))
        with threadpoolctl.threadpool_limits(1):
            limited = threads()
            from stemfold._run.pool import Pool
            print(limited, Pool.beside_caller().threads)
        print(threads())
    """
    assert python(code, threads=3).communicate() == ("1 0\n3\n", "")


CONTAINERS = {
    "v2": {
        "proc/self/cgroup": "0::/pod/app\n",
        "cgroup/pod/cpu.max": "150000 100000\n",
        "cgroup/pod/app/cpu.max": "max 100000\n",
        "cgroup/pod/memory.max": "max\n",
        "cgroup/pod/app/memory.max": f"{3 * GB}\n",
        "cgroup/pod/app/memory.stat": f"anon {GB}\nfile {2 * GB}\nanon_thp 0\n",
    },
    # Docker mounts the container's own group at the root, and still names its path on the host.
    "v1": {
        "proc/self/cgroup": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n",
        "cgroup/cpu,cpuacct/cpu.cfs_quota_us": "150000\n",
        "cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
        "cgroup/memory/memory.limit_in_bytes": f"{3 * GB}\n",
        "cgroup/memory/memory.stat": f"cache {GB}\ntotal_rss {GB}\n",
    },
}


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Stand-ins for /proc and /sys/fs/cgroup, on a machine with 8 GB available."""
    monkeypatch.setattr(resources, "PROC", tmp_path / "proc")
    monkeypatch.setattr(resources, "CGROUPS", tmp_path / "cgroup")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def lay_out(files):
        for name, text in ({"proc/meminfo": f"MemAvailable: {8 << 20} kB\n"} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return lay_out


@pytest.mark.usefixtures("four_threads")
@pytest.mark.parametrize("version", CONTAINERS)
def test_a_containers_limits_count(system, version):
    system(CONTAINERS[version])
    resources.apply_limits()
    assert (resources.usable_cores(), resources.available_memory()) == (2, 2 * GB)


@pytest.mark.usefixtures("four_threads")
def test_without_limits_the_machines_own_count(system):
    system({"proc/self/cgroup": "1:cpu:/\n", "cgroup/cpu/cpu.cfs_quota_us": "-1\n"})
    resources.apply_limits()
    assert (resources.usable_cores(), resources.available_memory()) == (4, 8 * GB)


@pytest.mark.usefixtures("four_threads")
def test_a_number_of_threads_that_is_asked_for_overrules_a_quota(system, monkeypatch):
    system(CONTAINERS["v2"])
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    resources.apply_limits()
    assert resources.usable_cores() == 4


def test_the_pieces_in_work_fit_in_memory(system):
    splitter = SimpleNamespace(is_concurrent=True, parts=range(9), working_copies=5)
    samples = 2_000_000  # Each piece takes 0.4 GB.
    system({})
    assert pieces.pieces_at_once(splitter, samples) == 7
    system(CONTAINERS["v2"])
    assert pieces.pieces_at_once(splitter, samples) == 3
    assert pieces.pieces_at_once(splitter, 100 * samples) == 1


def test_a_batchs_workers_fit_in_memory(system, monkeypatch):
    system(CONTAINERS["v2"])
    monkeypatch.setattr(local, "usable_cores", lambda: 16)
    assert local.default_workers() == 3


def test_a_held_signal_arrives_after_the_block():
    steps = []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), signals_held():
            signal.raise_signal(signal.SIGINT)
            steps.append("finished")
    finally:
        signal.signal(signal.SIGINT, before)
    assert steps == ["finished"]


ENDLESS = """
import hashlib
from stemfold.methods import Separator

class Endless(Separator):
    parts, is_concurrent = ("a",), True

    def split(self, samples, start_seconds):
        print("working", flush=True)
        hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # Hours, in one compiled call.
"""


@on_linux
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_does_not_wait_for_compiled_code_however_often_it_is_pressed(tmp_path, threads):
    (tmp_path / "endless.py").write_text(ENDLESS)
    soundfile.write(tmp_path / "long.wav", np.full(8000 * 70, 0.1), 8000)
    code = """if 1:
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        from stemfold._cli import main
        main(["separate", "long.wav", "--method", "endless:Endless"])
    """
    process = python(code, threads=threads, cwd=tmp_path)
    try:
        assert process.stdout.readline().startswith("working")
        time.sleep(0.1)
        for _ in range(3):
            process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=120)[1], process.returncode) == ("", 130)
    finally:
        process.kill()
    assert not (tmp_path / "separated/long").exists()
    if threads > 1 and engine.has_openmp():  # The main thread was free to remove the draft.
        assert not list((tmp_path / "separated").iterdir())
