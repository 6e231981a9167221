"""Sharing numpy's work among as many threads as the kernels use."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import zip_longest
from typing import TypeVar

from stemfold._native import engine

Item = TypeVar("Item")
Result = TypeVar("Result")
Task = Callable[[], object]

_worker = threading.local()


def usable_cores() -> int:
    """The kernels' threads; or, in a build without OpenMP, as many as it would have given them."""
    if engine.has_openmp():
        return engine.thread_count()
    wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if wanted.isdecimal() and int(wanted):
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threaded_map(
    function: Callable[[Item], Result], items: Iterable[Item], *, most: int | None = None
) -> Iterator[Result]:
    """As `map`, for a function that releases the GIL. Only a few results wait at any time.

    Items begin in their order, and no more than `most` are worked on at once. The workers share
    the cores, so loops inside `function` use only those that are left over, or that finished
    workers have left.
    """
    items = list(items)
    while (threads := min(cores := take_cores(), len(items), most or len(items))) == 1:
        yield function(items.pop(0))
    if not items:
        return
    unfinished = set(range(len(items)))

    def work(number: int) -> Result:
        _worker.share = lambda: cores // min(threads, len(unfinished))
        engine.limit_threads(_worker.share())
        try:
            return function(items[number])
        finally:
            unfinished.remove(number)

    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Result]] = deque()
        for number in range(len(items)):
            waiting.append(pool.submit(work, number))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def take_cores() -> int:
    """Those that this thread may use now. A worker's share grows as the others finish."""
    if share := getattr(_worker, "share", None):
        engine.limit_threads(share())
    return engine.thread_count()


def meanwhile(aside: Callable[[], Item], main: Callable[[], Result]) -> tuple[Item, Result]:
    """The results of both. `aside` may hold the GIL, so `main` should seldom need it.

    `main` runs on this thread and keeps all its cores. If both fail, its error is raised.
    """
    if engine.thread_count() <= 1:
        result = main()
        return aside(), result
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(aside)
        result = main()
        return waiting.result(), result


class Lanes:
    """Threads that run the tasks of each lane in order, and different lanes side by side."""

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, "stemfold-writer")
        self._latest: dict[int, Future[None]] = {}
        # Start them all now. With glibc, a later one would inherit the heap of a thread that
        # worked on a piece, and keep some 70 MB of free memory from the next piece's threads.
        all_started = threading.Event()
        try:
            for _ in range(threads):
                self._pool.submit(all_started.wait)
        finally:
            all_started.set()

    def start(self, lanes: Iterable[Iterable[Task]]) -> None:
        """Queue tasks for each lane, and wait for those that were queued before."""
        earlier = list(self._latest.values())
        # In turns, so that a thread seldom has to wait for the task before its own.
        for turn in zip_longest(*lanes):
            for lane, task in enumerate(turn):
                if task:
                    self._latest[lane] = self._pool.submit(_after, self._latest.get(lane), task)
        for future in earlier:
            future.result()

    def wait(self) -> None:
        self.start([])

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _after(earlier: Future[None] | None, task: Task) -> None:
    if earlier:
        earlier.result()  # Passes a failure on to the end of the lane.
    task()
