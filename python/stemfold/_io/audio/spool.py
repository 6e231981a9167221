"""A temporary file for blocks of samples that are needed again later."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, NamedTuple

import numpy as np

from stemfold._arrays import Floats


class Spooled(NamedTuple):
    channels: int
    length: int
    place: int | None = None
    """Where the block lies in its spool. Silence takes no room."""


class SpoolError(OSError):
    """A block could not be kept."""


class Spool:
    """Keeps blocks (channels, n) in a file that is made when needed. Threads may share it."""

    def __init__(self, make_file: Callable[[], IO[bytes]]) -> None:
        self._make_file, self._lock, self.size = make_file, threading.Lock(), 0
        self._file: IO[bytes] | None = None

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # What could not be written is no longer wanted.
                self._file.close()

    def put(self, samples: Floats) -> Spooled:
        channels, length = samples.shape
        if not (samples[:, :64].any() or samples.any()):
            return Spooled(channels, length)
        rows = [np.ascontiguousarray(row, np.float32) for row in samples]
        with self._lock:
            try:
                self._file = self._file or self._make_file()
                place = self._file.seek(self.size)
                self.size += sum(self._file.write(row.data) for row in rows)
                self._file.flush()
            except OSError as error:
                raise SpoolError(error.errno, error.strerror, error.filename) from error
        return Spooled(channels, length, place)

    def get(self, block: Spooled) -> Floats:
        samples = np.empty((block.channels, block.length), np.float32)
        self.read_into(samples, block, 0)
        return samples

    def excerpt(self, blocks: Sequence[Spooled], start: int, count: int) -> Floats:
        """Samples (channels, count) of the blocks laid end to end. Silence follows the last."""
        samples, first = np.zeros((blocks[0].channels, count), np.float32), -start
        for block in blocks:
            if first < count and first + block.length > 0:
                covered = samples[:, max(0, first) : first + block.length]
                self.read_into(covered, block, max(0, -first))
            first += block.length
        return samples

    def read_into(self, samples: Floats, block: Spooled, start: int) -> None:
        """Fill `samples` with the block's, from sample `start` on."""
        if block.place is None or not self._file:
            samples[:] = 0
            return
        with self._lock:
            for channel, row in enumerate(samples):
                self._file.seek(block.place + 4 * (channel * block.length + start))
                self._file.readinto(row.data)  # type: ignore[attr-defined]
