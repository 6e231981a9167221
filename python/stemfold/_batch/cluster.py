"""Running tracks on the workers of a dask scheduler, which see the same files as we do."""

import logging
import queue
import threading
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from types import ModuleType
from typing import Any

from stemfold._batch.records import TrackRecord
from stemfold._batch.tracks import Track
from stemfold._batch.worker import Worker
from stemfold._errors import InputError, StemfoldError, import_extra, warn

# Enough to keep thousands of cores busy, and few enough for the scheduler's memory.
_MOST_SUBMITTED = 10_000
# dask gives a task up once four workers have died with it, since it may be what kills them. A track
# has a process of its own, so it is more likely to have been unlucky.
_MOST_SUBMISSIONS = 8
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.5
_slot = threading.local()


def run_on_cluster(tracks: Sequence[Track], address: str) -> Generator[TrackRecord, None, None]:
    """Yield each track's record as it ends. A lost worker's tracks go to another."""
    distributed = import_extra("distributed", extra="cluster", purpose="--scheduler")
    with _connection(distributed, address) as client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. Waiting for one.")
        waiting, submissions = iter(range(len(tracks))), Counter[int]()
        ended: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()

        def submit(number: int) -> None:
            submissions[number] += 1
            # One retry, since a machine that shuts down may end a track's process first.
            future = client.submit(_run_in_slot, tracks[number], pure=False, retries=1)
            future.add_done_callback(lambda _: ended.put((number, future)))

        for number in islice(waiting, _MOST_SUBMITTED):
            submit(number)
        while submissions:
            number, future = _next_ended(ended, client)
            try:
                record = future.result()
            except Exception as error:
                if future.status != "error":
                    raise ConnectionError from error
                is_unlucky = isinstance(error, distributed.KilledWorker)
                if is_unlucky and submissions[number] < _MOST_SUBMISSIONS:
                    submit(number)
                    continue
                record = tracks[number].failure(f"The cluster could not run it: {error}")
            finally:
                future.release()
            del submissions[number]
            yield record
            for number in islice(waiting, 1):
                submit(number)


@contextmanager
def _connection(distributed: ModuleType, address: str) -> Iterator[Any]:
    """Yield a client. However the loss of the scheduler shows itself, it becomes one error."""
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address}. Start one, and give the address it prints."
        ) from error
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)  # It would tell of the same loss in tracebacks.
    try:
        yield client
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError):
            raise
        raise StemfoldError(
            f"Lost the scheduler at {address}. Finished tracks are kept: start it again, "
            "and run the same command to go on."
        ) from error
    finally:
        with suppress(OSError):
            client.close()
        log.setLevel(level)


def _next_ended(ended: queue.SimpleQueue[tuple[int, Any]], client: Any) -> tuple[int, Any]:
    while client.status == "running":
        with suppress(queue.Empty):
            return ended.get(timeout=_POLL_SECONDS)
    raise ConnectionError


def _run_in_slot(track: Track) -> TrackRecord:
    """Each thread of a dask worker stands for one core, and keeps a process of its own."""
    if not hasattr(_slot, "worker"):
        _slot.worker = Worker(threads=1)
    record: TrackRecord = _slot.worker.wake().run(track)
    if not _slot.worker.is_running():
        raise StemfoldError(record.error)
    return record
