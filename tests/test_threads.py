import sys
import threading
import types
from concurrent.futures import Future

import pytest

import stemfold
from bench import tasks
from stemfold._factor.runtime import get_threads
from stemfold._native import engine
from stemfold._run import Lanes, meanwhile, threaded_map


@pytest.fixture
def four_threads():
    if not engine.has_openmp():
        pytest.skip("This build has one thread.")
    usual = get_threads()
    stemfold.set_threads(4)
    yield
    stemfold.set_threads(usual)


@pytest.mark.usefixtures("four_threads")
def test_the_last_worker_takes_over_the_cores_of_the_others():
    both_begun, first_done = threading.Barrier(2, timeout=60), threading.Event()

    def cores(is_last):
        at_first = engine.thread_count()
        both_begun.wait()
        if is_last:
            first_done.wait(60)
            list(threaded_map(abs, [0]))
        return at_first, engine.thread_count()

    results = threaded_map(cores, [False, True])
    assert next(results) == (2, 2)
    first_done.set()
    assert next(results) == (2, 4)


@pytest.mark.usefixtures("four_threads")
def test_what_is_done_meanwhile_takes_no_core_from_the_main_work():
    both_begun = threading.Barrier(2, timeout=60)

    def place():
        both_begun.wait()
        return threading.current_thread(), engine.thread_count()

    aside, main = meanwhile(place, place)
    assert main == (threading.current_thread(), 4) and aside[0] is not main[0]


@pytest.mark.usefixtures("four_threads")
@pytest.mark.parametrize("threads", [1, 4])
def test_the_main_works_error_comes_first(threads):
    stemfold.set_threads(threads)
    with pytest.raises(ZeroDivisionError):
        meanwhile(lambda: [][0], lambda: 1 / 0)
    with pytest.raises(IndexError):
        meanwhile(lambda: [][0], lambda: 1)


def test_the_longest_path_of_tasks_whose_times_are_known(monkeypatch):
    user, present = types.ModuleType("stemfold.user"), [0.0]
    vars(user).update(threaded_map=threaded_map, meanwhile=meanwhile, Lanes=Lanes, Future=Future)
    monkeypatch.setitem(sys.modules, user.__name__, user)
    monkeypatch.setattr(tasks, "time", types.SimpleNamespace(perf_counter=lambda: present[0]))

    def spend(seconds):
        present[0] += seconds

    with tasks.task_times() as times:
        user.meanwhile(lambda: spend(3), lambda: list(user.threaded_map(spend, [1, 2, 2])))
        handed, lanes = user.Future(), user.Lanes(2)
        steps = [
            lambda: (spend(5), handed.set_result(None)),
            lambda: (spend(1), handed.result(), spend(2)),
        ]
        for _ in user.threaded_map(lambda step: step(), steps):
            lanes.start([[lambda: spend(4)], [lambda: spend(1)]])
        lanes.wait()
        spend(1)
    # The first lane is the longest from when the first step ends.
    assert (times.work, times.serial, times.path) == (27, 1, 3 + 5 + 4 + 4 + 1)
