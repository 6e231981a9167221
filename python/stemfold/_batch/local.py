"""Running tracks on this machine's cores."""

from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from stemfold._batch.records import TrackRecord
from stemfold._batch.tracks import Track
from stemfold._batch.worker import Worker
from stemfold._run.pool import Pool
from stemfold._run.resources import available_memory, usable_cores

# About the most that a worker needs on one thread.
_WORKER_BYTES = 600e6


def default_workers() -> int:
    """One for each core, as far as memory allows."""
    return max(1, int(min(usable_cores(), available_memory() / _WORKER_BYTES)))


def share_cores(cores: int, workers: int) -> list[int]:
    """Each worker's threads: all the cores between them, and at least one each."""
    return [max(1, (cores + place) // workers) for place in range(workers)]


def run_locally(tracks: Sequence[Track], workers: int | None) -> Generator[TrackRecord, None, None]:
    """Yield each track's record as it ends."""
    cores, count = usable_cores(), workers or default_workers()
    processes = [Worker(threads) for threads in share_cores(cores, min(count, len(tracks)))]
    waiting = iter(tracks)
    busy: dict[Future[TrackRecord], Worker] = {}
    with Pool(len(processes)) as pool:

        def assign(worker: Worker) -> None:
            if track := next(waiting, None):
                busy[pool.submit(worker.wake().run, track)] = worker

        try:
            for worker in processes:
                assign(worker)
            while busy:
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    assign(busy.pop(future))
                    yield future.result()
        finally:
            for worker in processes:
                worker.close()
