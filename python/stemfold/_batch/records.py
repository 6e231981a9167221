"""What became of each track, and the JSON Lines file that keeps it."""

import io
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from stemfold._errors import StemfoldError

RECORDS_NAME = "batch.jsonl"
_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class TrackRecord:
    """What became of one track of a batch.

    Attributes:
        status: "done", "skipped" (an earlier run finished it) or "failed".
        audio: The recording.
        folder: Where its stems are, or would have been.
        options: Those of `separate` that applied to it, its score among them.
        method: The method that made the stems.
        stems: Each stem's file.
        audio_seconds: The length of the recording.
        gain_db: What all stems were lowered by to keep them from clipping, as a negative number.
        work_seconds: How long this run spent on the track.
        warnings: What `separate` would have warned of. A skipped track keeps the doubts about
            its alignment.
        error: Why it failed.
    """

    status: Literal["done", "skipped", "failed"]
    audio: Path
    folder: Path
    options: dict[str, object] = field(default_factory=dict)
    method: str | None = None
    stems: dict[str, Path] = field(default_factory=dict)
    audio_seconds: float | None = None
    gain_db: float | None = None
    work_seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    error: str | None = None


@contextmanager
def record_keeper(path: Path) -> Iterator[Callable[[TrackRecord], None]]:
    """Yield a function that appends a record to the file, as a whole line or not at all."""
    with path.open("ab+", buffering=0) as file:
        _drop_torn_line(file)

        def append(record: TrackRecord) -> None:
            now = datetime.now(UTC).isoformat(timespec="seconds")
            line = json.dumps({"version": _VERSION, "time": now, **asdict(record)}, default=str)
            rest = f"{line}\n".encode()
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError as error:
                _drop_torn_line(file)
                raise StemfoldError(
                    f"Cannot write {path}: {error.strerror}. Make room, and run the batch again."
                ) from error

        yield append


def _drop_torn_line(file: io.FileIO) -> None:
    size = end = file.seek(0, os.SEEK_END)
    while end:
        file.seek(end - 1)
        if file.read(1) == b"\n":
            break
        end -= 1
    if end < size:
        file.truncate(end)
