"""A process that separates one track after another, so that a crash costs only the one in hand.

It is a fresh interpreter that imports only stemfold. Unlike with `multiprocessing`, the caller's
script is not run again, and thread counts are set before any library reads them.
"""

import _thread
import os
import pickle
import queue
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Self

from stemfold._batch.records import TrackRecord
from stemfold._batch.tracks import Track, run_track
from stemfold._errors import StemfoldError
from stemfold._io.files import tidy_folder
from stemfold._run.heap import keep_freed_memory
from stemfold._run.interrupts import exit_after

# BLAS rounds differently on several threads, and a track's stems must not depend on its worker.
_BLAS_ON_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Worker:
    """The parent's handle on such a process."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: subprocess.Popen[bytes] | None = None

    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def wake(self) -> Self:
        """Start the process, unless it is running."""
        if not self.is_running():
            self.close()
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _BLAS_ON_ONE_THREAD | {"OMP_NUM_THREADS": str(self._threads)},
            )
        return self

    def run(self, track: Track) -> TrackRecord:
        process = self._process
        assert process and process.stdin and process.stdout
        try:
            pickle.dump(track, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
        with suppress(StemfoldError, OSError):
            tidy_folder(track.folder)
        code = process.returncode
        fate = f"was killed by signal {-code}" if code < 0 else f"stopped with status {code}"
        return track.failure(
            f"Its worker {fate}. Run the batch again, with fewer workers if memory ran out."
        )

    def close(self) -> None:
        """End the process, which gives up the track in hand."""
        if process := self._process:
            assert process.stdin and process.stdout
            with suppress(OSError):
                process.stdin.close()
            process.wait()
            process.stdout.close()


def serve() -> None:
    """Answer each track on standard input with its record, until the parent hangs up or dies."""
    keep_freed_memory()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not get among the answers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    tracks: queue.SimpleQueue[Track | None] = queue.SimpleQueue()
    exit_after(lambda: _listen(tracks), status=1)
    with suppress(BrokenPipeError), answers:
        while track := tracks.get():
            pickle.dump(run_track(track), answers)
            answers.flush()


def _listen(tracks: queue.SimpleQueue[Track | None]) -> None:
    """Pass on the tracks until the parent hangs up, and then break off the one in hand."""
    with suppress(EOFError, pickle.UnpicklingError), os.fdopen(os.dup(0), "rb") as questions:
        while True:
            tracks.put(pickle.load(questions))
    _thread.interrupt_main(signal.SIGTERM)  # Unwinding removes the draft.
    tracks.put(None)
