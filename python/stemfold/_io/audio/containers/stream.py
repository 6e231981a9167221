"""A file's bytes, and a stream that is put together from some of them."""

import io
import os
import re
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

from stemfold._io.audio.speakers import Speakers
from stemfold._io.audio.tags import Tags

_WINDOWS = (1 << 12, 1 << 20)  # A search looks nearby first.
_LONGEST_MATCH = 16


class Bytes:
    """An open file that is read by position."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._file, self.path, self.size = file, path, os.fstat(file.fileno()).st_size

    def at(self, position: int, count: int) -> bytes:
        """Up to `count` bytes, and none from outside the file."""
        if not 0 <= position < self.size or count <= 0:
            return b""
        self._file.seek(position)
        return self._file.read(min(count, self.size - position))

    def find(self, pattern: bytes, position: int) -> int:
        """Where a short regular expression next matches, or else the file's size."""
        step = _WINDOWS[0]
        while window := self.at(position, step + _LONGEST_MATCH):
            if match := re.search(pattern, window, re.DOTALL):
                return position + match.start()
            position, step = position + step, min(2 * step, _WINDOWS[1])
        return self.size


@dataclass
class Stream:
    """What a decoder is given in place of the file, and what the container says of it."""

    path: Path
    pieces: list[range | bytes] = field(default_factory=list)
    """Ranges of the file, and bytes that stand in for wrong ones."""
    tags: Tags = field(default_factory=Tags)
    spare_tags: Tags = field(default_factory=Tags)
    """Those that count only where the decoder finds none."""
    speakers: Speakers = ()
    """In the file's order of channels."""
    stated_length: int = 0
    """The samples that a header claimed, where the claim is hidden from the decoder."""
    hides_only_length: bool = False
    """But for that claim, the stream is the whole file."""
    claimed_size: int = 0
    """What the decoder is told of the size, if not the truth."""
    damaged_seconds: list[float] = field(default_factory=list)
    is_cut_short: bool = False
    tracks: int = 1
    may_seek: bool = True
    """False where a seek is known to miss the sample."""

    @property
    def size(self) -> int:
        return sum(map(len, self.pieces))

    def add(self, start: int, stop: int) -> None:
        """Append a range of the file."""
        last = self.pieces[-1] if self.pieces else None
        if isinstance(last, range) and last.stop == start:
            self.pieces[-1] = range(last.start, stop)
        else:
            self.pieces.append(range(start, stop))

    def is_whole_file(self) -> bool:
        return not self.claimed_size and self.pieces == [range(self.path.stat().st_size)]


class StreamFile(io.RawIOBase):
    """A stream, opened as a file. It keeps a read error for later, since libsndfile drops it."""

    error: OSError | None = None

    def __init__(self, stream: Stream) -> None:
        self._pieces, self._position = stream.pieces, 0
        self._starts = list(accumulate(map(len, stream.pieces), initial=0))
        self._size = stream.claimed_size or self._starts[-1]
        self._file, self.name = stream.path.open("rb"), stream.path.name  # FFmpeg heeds the suffix.

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = max(0, origin + offset)
        return self._position

    def read(self, size: int = -1) -> bytes:
        """FFmpeg asks for as much as a damaged header claims, which may be gigabytes."""
        return super().read(min(size, _WINDOWS[1])) or b""

    def readinto(self, buffer: Any) -> int:
        wanted, data = len(buffer), b""
        try:
            while len(data) < wanted and (more := self._next(wanted - len(data))):
                data += more
        except OSError as error:
            self.error = error
        if not data and self._position + wanted == self._size:  # A look for a tag at a claimed end
            data = bytes(wanted)
        buffer[: len(data)] = data
        return len(data)

    def _next(self, count: int) -> bytes:
        index = bisect_right(self._starts, self._position) - 1
        if index == len(self._pieces):
            return b""
        offset = self._position - self._starts[index]
        data = self._pieces[index][offset : offset + count]
        if isinstance(data, range):
            self._file.seek(data.start)
            data = self._file.read(len(data))
        self._position += len(data)
        return data

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
