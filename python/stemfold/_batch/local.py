"""Running tracks on this machine's cores."""

from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from stemfold._batch.records import TrackRecord
from stemfold._batch.tracks import Track
from stemfold._batch.worker import Worker
from stemfold._run import usable_cores


def share_cores(cores: int, workers: int) -> list[int]:
    """Each worker's threads: all the cores between them, and at least one each."""
    return [max(1, (cores + place) // workers) for place in range(workers)]


def run_locally(tracks: Sequence[Track], workers: int | None) -> Generator[TrackRecord, None, None]:
    """Yield each track's record as it ends."""
    cores = usable_cores()
    crew = [Worker(threads) for threads in share_cores(cores, min(workers or cores, len(tracks)))]
    waiting = iter(tracks)
    busy: dict[Future[TrackRecord], Worker] = {}
    with ThreadPoolExecutor(len(crew)) as threads:

        def employ(worker: Worker) -> None:
            if track := next(waiting, None):
                busy[threads.submit(worker.wake().run, track)] = worker

        try:
            for worker in crew:
                employ(worker)
            while busy:
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    employ(busy.pop(future))
                    yield future.result()
        finally:
            for worker in crew:
                worker.close()
