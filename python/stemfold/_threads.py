"""Sharing numpy's work among as many threads as the kernels use."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from stemfold._native import engine

Item = TypeVar("Item")
Result = TypeVar("Result")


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
    the cores, so loops inside `function` use only those that are left over.
    """
    items = list(items)
    cores = engine.thread_count()
    threads = min(cores, len(items), most or len(items))
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(
        threads, initializer=engine.limit_threads, initargs=(cores // threads,)
    ) as pool:
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
