"""How many cores a piece of work could use, from the measured times of its tasks.

    with task_times() as times:
        stemfold.nmf(V, 32)
    print(times.parallelism)

All of it runs on one thread. Whatever is not inside a `parallel_for` of the kernels, or an item of
`threaded_map`, counts as serial. So does a loop's longest task. An item of `threaded_map` is taken
to release the GIL throughout, as that function asks.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from unittest import mock

from threadpoolctl import threadpool_limits

from stemfold._native import engine
from stemfold._threads import threaded_map


class Loop(NamedTuple):
    """Independent tasks, and their seconds."""

    tasks: int
    total: float
    longest: float


@dataclass
class TaskTimes:
    work: float = 0.0
    """The seconds on one core."""
    loops: list[Loop] = field(default_factory=list)

    @property
    def path(self) -> float:
        """The seconds of the longest chain of tasks that wait for each other."""
        return self.work - sum(loop.total - loop.longest for loop in self.loops)

    @property
    def serial(self) -> float:
        """The seconds of the path that lie in no loop."""
        return self.work - sum(loop.total for loop in self.loops)

    @property
    def parallelism(self) -> float:
        return self.work / self.path


@contextmanager
def task_times() -> Iterator[TaskTimes]:
    times = TaskTimes()

    def collect() -> None:
        times.loops += map(Loop._make, engine.time_loops(True))

    def timed_map(
        function: Callable[[Any], Any], items: Iterable[Any], *, most: int | None = None
    ) -> Iterator[Any]:
        """An item counts with its own longest path, since the loops in it are noted already."""
        paths = []
        for item in items:
            collect()
            before, start = len(times.loops), time.perf_counter()
            result = function(item)
            seconds = time.perf_counter() - start
            collect()
            paths.append(TaskTimes(seconds, times.loops[before:]).path)
            yield result
        step = most or max(1, len(paths))
        longest = sum(max(paths[n : n + step]) for n in range(0, len(paths), step))
        times.loops.append(Loop(len(paths), sum(paths), longest))

    with ExitStack() as stack:
        for module in list(sys.modules.values()):
            if module.__dict__.get("threaded_map") is threaded_map and module.__name__ != __name__:
                stack.enter_context(mock.patch.object(module, "threaded_map", timed_map))
        stack.callback(engine.use_threads, engine.thread_count())
        stack.callback(engine.time_loops, False)
        stack.enter_context(threadpool_limits(1))
        engine.use_threads(1)
        engine.time_loops(True)
        start = time.perf_counter()
        yield times
        times.work = time.perf_counter() - start
        collect()
