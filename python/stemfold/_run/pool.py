"""The thread pool, and the two ways in which it is used: a map, and a queue of writers."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from stemfold._native import engine

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


class Pool:
    """Threads that divide the caller's cores among them, until the end of a `with` block.

    Where threads cannot be started, it goes on with fewer. With none, as on one core, `submit`
    does the work itself.
    """

    def __init__(self, threads: int) -> None:
        self._closed = threading.Event()
        self._executor: ThreadPoolExecutor | None = None
        while threads and not self._start(threads):
            threads //= 2
        self.threads = threads

    @classmethod
    def beside_caller(cls, threads: int = 1) -> Self:
        """For work that goes on while the caller does its own. It has at most a thread a core."""
        cores = engine.thread_count()
        return cls(min(threads, cores) if cores > 1 else 0)

    def _start(self, threads: int) -> bool:
        cores = max(1, engine.thread_count() // threads)
        closed = (*getattr(_worker, "closed", ()), self._closed)

        def set_up() -> None:
            engine.limit_threads(cores)
            _worker.closed = closed

        executor = ThreadPoolExecutor(threads, "stemfold", set_up)
        # An executor starts its threads only as work comes in, and a failure then loses that work.
        all_started = threading.Event()
        try:
            for _ in range(threads):
                executor.submit(all_started.wait)
            self._executor = executor
        except RuntimeError:
            all_started.set()
            executor.shutdown()
        finally:
            all_started.set()
        return self._executor is not None

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if self._executor:
            return self._executor.submit(function, *arguments)
        future: Future[Result] = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self, *, wait: bool = True) -> None:
        """Drop the work that has not begun. The rest ends at its next `stop_if_cancelled`."""
        self._closed.set()
        if self._executor:
            self._executor.shutdown(wait, cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def stop_if_cancelled() -> None:
    """Long loops call this, so that a pool's thread gives up work that nobody waits for."""
    if any(event.is_set() for event in getattr(_worker, "closed", ())):
        raise CancelledError


def threaded_map(
    function: Callable[[Item], Result], items: Iterable[Item], *, most: int | None = None
) -> Generator[Result, None, None]:
    """As `map`, for a function that releases the GIL and takes tenths of a second or more.

    At most `most` items are worked on at once, and only one more waits. After an error or Ctrl-C
    the work in hand is not waited for, so `function` should write no file.
    """
    items = list(items)
    threads = min(engine.thread_count(), len(items), most or len(items))
    if threads < 2:
        yield from map(function, items)
        return
    pool, waiting = Pool(threads), deque[Future[Result]]()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > pool.threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.close(wait=False)


class Writers(Pool):
    """Writes one block to each of several files while the caller makes the next block."""

    _writing: tuple[Future[object], ...] = ()

    def start(self, write: Callable[..., object], *arguments: Iterable[Any]) -> None:
        """Wait for the block before, and then call `write` as `map` would, once for each file."""
        self.wait()
        self._writing = tuple(self.submit(write, *own) for own in zip(*arguments, strict=True))

    def wait(self) -> None:
        for future in self._writing:
            future.result()
