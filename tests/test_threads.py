import threading

import pytest

import stemfold
from stemfold._factor.runtime import get_threads
from stemfold._native import engine
from stemfold._threads import threaded_map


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
