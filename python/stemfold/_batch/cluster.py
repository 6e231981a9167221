"""Running tracks on the workers of a dask scheduler, which see the same files as we do."""

import threading
from collections.abc import Generator, Sequence
from itertools import islice

from stemfold._batch.records import TrackRecord
from stemfold._batch.tracks import Track
from stemfold._batch.worker import Worker
from stemfold._errors import InputError, StemfoldError, import_extra, warn

# Enough to keep thousands of cores busy, and few enough for the scheduler's memory.
_MOST_SUBMITTED = 10_000
_CONNECT_SECONDS = 10
_slot = threading.local()


def run_on_cluster(tracks: Sequence[Track], address: str) -> Generator[TrackRecord, None, None]:
    """Yield each track's record as it ends. A lost worker's tracks go to another."""
    distributed = import_extra("distributed", extra="cluster", purpose="--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address}. Start one, and give the address it prints."
        ) from error
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. Waiting for one.")
        waiting, submitted = iter(tracks), {}
        ended = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for track in islice(waiting, count):
                future = client.submit(_run_in_slot, track, pure=False)
                submitted[future.key] = track
                ended.add(future)

        submit(_MOST_SUBMITTED)
        for future in ended:
            track = submitted.pop(future.key)
            if future.cancelled():
                raise StemfoldError(f"Lost the scheduler at {address}. Run the batch again.")
            try:
                record = future.result()
            except Exception as error:
                record = track.failure(f"The cluster could not run it: {error}")
            future.release()
            submit(1)
            yield record


def _run_in_slot(track: Track) -> TrackRecord:
    """Each thread of a dask worker stands for one core, and keeps a process of its own."""
    if not hasattr(_slot, "worker"):
        _slot.worker = Worker(threads=1)
    return _slot.worker.wake().run(track)
