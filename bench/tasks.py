"""How many cores a piece of work could use, from the measured times of its tasks.

    with task_times() as times:
        stemfold.nmf(V, 32)
    print(times.parallelism)

All of it runs on one thread, beside a clock that shows what time it would be with a core for each
task. The tasks are those of the kernels' `parallel_for`, and of `threaded_map`, `meanwhile` and
`Lanes`. Each begins when all that it waits for has ended, and everything else is serial. A task is
taken to get the GIL whenever it wants it.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

from threadpoolctl import threadpool_limits

from stemfold._native import engine
from stemfold._run import Lanes, Task, meanwhile, threaded_map


class Loop(NamedTuple):
    """One `parallel_for`: its tasks, and their seconds."""

    tasks: int
    total: float
    longest: float


@dataclass
class TaskTimes:
    work: float = 0.0
    """The seconds on one core."""
    path: float = 0.0
    """The seconds of the longest chain of tasks that wait for each other."""
    serial: float = 0.0
    """The seconds that lie in no task."""
    loops: list[Loop] = field(default_factory=list)

    @property
    def parallelism(self) -> float:
        return self.work / self.path


class _Clock:
    def __init__(self) -> None:
        self.times, self._read_at, self._depth = TaskTimes(), time.perf_counter(), 0

    def now(self) -> float:
        times, loops = self.times, list(map(Loop._make, engine.time_loops(True)))
        seconds, self._read_at = (present := time.perf_counter()) - self._read_at, present
        outside = seconds - sum(loop.total for loop in loops)
        times.loops += loops
        times.work += seconds
        times.path += outside + sum(loop.longest for loop in loops)
        times.serial += 0 if self._depth else outside
        return times.path

    def wait_until(self, moment: float) -> None:
        self.times.path = max(self.now(), moment)

    def elsewhere(self, task: Callable[[], Any], start: float) -> tuple[Any, float]:
        """The result of a task that another core begins at `start`, and when it ends."""
        here, self.times.path = self.now(), start
        self._depth += 1
        result, end = task(), self.now()
        self._depth -= 1
        self.times.path = here
        return result, end

    def threaded_map(
        self, function: Callable[[Any], Any], items: Iterable[Any], *, most: int | None = None
    ) -> Iterator[Any]:
        items, ends, first = list(items), [], self.now()
        if most == 1 or len(items) == 1:
            yield from map(function, items)
            return
        for item in items:
            start = ends[-most] if most and len(ends) >= most else first
            result, end = self.elsewhere(partial(function, item), start)
            ends.append(end)
            self.wait_until(end)
            yield result

    def meanwhile(self, aside: Callable[[], Any], main: Callable[[], Any]) -> tuple[Any, Any]:
        first, end = self.elsewhere(aside, self.now())
        second = main()
        self.wait_until(end)
        return first, second


class _TimedLanes:
    def __init__(self, clock: _Clock, threads: int) -> None:
        self._clock, self._ends = clock, defaultdict[int, float](float)

    def start(self, lanes: Iterable[Iterable[Task]]) -> None:
        earlier = max(self._ends.values(), default=0.0)
        for lane, tasks in enumerate(lanes):
            for task in tasks:
                start = max(self._clock.now(), self._ends[lane])
                _, self._ends[lane] = self._clock.elsewhere(task, start)
        self._clock.wait_until(earlier)

    def wait(self) -> None:
        self.start([])

    def close(self) -> None:
        pass


class _TimedFuture(Future[Any]):
    """What one task hands to another."""

    def __init__(self, clock: _Clock) -> None:
        super().__init__()
        self._clock = clock

    def set_result(self, result: Any) -> None:
        self._ready_at = self._clock.now()
        super().set_result(result)

    def result(self, timeout: float | None = None) -> Any:
        self._clock.wait_until(self._ready_at)
        return super().result(timeout)


@contextmanager
def task_times() -> Iterator[TaskTimes]:
    with ExitStack() as stack:
        stack.callback(engine.use_threads, engine.thread_count())
        stack.callback(engine.time_loops, False)
        stack.enter_context(threadpool_limits(1))
        engine.use_threads(1)
        clock = _Clock()
        stand_ins = {
            threaded_map: clock.threaded_map,
            meanwhile: clock.meanwhile,
            Lanes: partial(_TimedLanes, clock),
            Future: partial(_TimedFuture, clock),
        }
        # A module that is first imported meanwhile must get the real ones.
        users = (name for name in sys.modules if name.startswith("stemfold."))
        for module in [sys.modules[name] for name in users if name != Lanes.__module__]:
            for real, stand_in in stand_ins.items():
                if vars(module).get(real.__name__) is real:
                    stack.enter_context(mock.patch.object(module, real.__name__, stand_in))
        clock.now()
        clock.times = TaskTimes()
        yield clock.times
        clock.now()
