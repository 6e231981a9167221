"""One track of a batch: whether it is finished already, and separating it if not."""

import hashlib
import sys
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stemfold._batch.records import TrackRecord
from stemfold._errors import StemfoldError, StemfoldWarning
from stemfold._io.files import BusyError, check_input, check_output, tidy_folder
from stemfold._io.stem_folders import Receipt, read_receipt
from stemfold._jobs.folder import OPTIONS, Delivery, separate_file
from stemfold._jobs.separate import Request
from stemfold._options import Kind, build

_LONGEST_WAIT_SECONDS = 30.0
_RETRY_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Track:
    """Its paths are absolute and its options plain JSON values, to hold on any machine."""

    audio: Path
    folder: Path
    options: dict[str, Any]
    overwrite: bool = False
    fault: str | None = None
    """What is wrong with its row of the manifest."""
    code: tuple[str, Path] | None = None
    """For a user's own method: the folder from which it is imported, and its file."""

    def failure(self, error: str) -> TrackRecord:
        return TrackRecord(
            status="failed", audio=self.audio, folder=self.folder, options=self.options, error=error
        )


def run_track(track: Track) -> TrackRecord:
    """Bring a track's folder up to date. Whatever goes wrong is in the record."""
    start = time.monotonic()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StemfoldWarning)
        try:
            record = track.failure(track.fault) if track.fault else _update_in_turn(track)
        except (StemfoldError, OSError) as error:
            record = track.failure(str(error))
        except Exception as error:
            record = track.failure(f"{type(error).__name__}: {error}")
    messages = tuple(str(each.message) for each in caught if each.category is StemfoldWarning)
    messages += tuple(doubt for doubt in record.warnings if doubt not in messages)
    return replace(record, work_seconds=round(time.monotonic() - start, 3), warnings=messages)


def _update_in_turn(track: Track) -> TrackRecord:
    """A killed batch or dask worker leaves a process that holds the folder until it notices."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while time.monotonic() < deadline:
        with suppress(BusyError):
            return _update(track)
        time.sleep(_RETRY_SECONDS)
    return _update(track)


def _update(track: Track) -> TrackRecord:
    if track.code and track.code[0] not in sys.path:
        sys.path.append(track.code[0])
    request, delivery = build(Request, track.options), build(Delivery, track.options)
    tidy_folder(track.folder)
    receipt = read_receipt(track.folder)
    settings, files = _settings_and_files(track, delivery)
    known = receipt.origin.get("inputs", [])
    origin = {"settings": settings, "inputs": [_identify(file, known) for file in files]}
    skip = not track.overwrite and _is_finished(track.folder, receipt, origin)
    if skip:
        origin = receipt.origin
    else:
        if not known or _is_another_recording(known[0], origin["inputs"][0]):
            check_output(track.folder, track.overwrite, folder=True)
        separate_file(
            track.audio, track.folder, request, delivery, overwrite=track.overwrite, origin=origin
        )
    return TrackRecord(
        status="skipped" if skip else "done",
        audio=track.audio,
        folder=track.folder,
        options=track.options,
        method=origin["method"],
        stems={part: track.folder / name for part, name in origin["stems"].items()},
        audio_seconds=origin["audio_seconds"],
        gain_db=origin["gain_db"],
        warnings=tuple(origin.get("doubts", ())),
    )


def _settings_and_files(track: Track, delivery: Delivery) -> tuple[Any, list[Path]]:
    """The options with no folders in them, so that a collection may move; and the files to read."""
    format = delivery.audio_format()
    settings = {**track.options, "format": format.container, "bits": format.bits}
    files = [track.audio]
    for name, option in OPTIONS.items():
        if name in settings and option.kind in (Kind.FILES, Kind.NAMES_OR_FILES):
            paths = [Path(item) for item in settings[name]]
            files += map(_without_range, filter(Path.is_absolute, paths))
            settings[name] = [path.name for path in paths]
        elif name in settings and option.kind is Kind.FILE:
            files.append(Path(settings[name]))
            settings[name] = files[-1].name
    if track.code:  # A change to the method calls for new stems.
        files.append(track.code[1])
    return dict(sorted(settings.items())), files


def _without_range(path: Path) -> Path:
    """The file that an instrument such as oboe.json:C4-G5 is in."""
    name = path.name.rpartition(":")[0]
    return path.with_name(name) if name and not path.exists() else path


def _identify(path: Path, known: list[dict[str, Any]]) -> dict[str, Any]:
    """A file's digest. It is read only if its size or times differ from what is known."""
    check_input(path)
    status = path.stat()
    stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    for entry in known:
        if (entry["path"], entry["stamp"]) == (str(path), stamp):
            return entry
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"path": str(path), "stamp": stamp, "sha256": digest}


def _is_finished(folder: Path, receipt: Receipt, origin: dict[str, Any]) -> bool:
    def essence(origin: dict[str, Any]) -> object:
        return origin.get("settings"), [entry["sha256"] for entry in origin.get("inputs", [])]

    intact = all(receipt.vouches_for(folder / name) for name in receipt.sizes)
    return intact and essence(receipt.origin) == essence(origin)


def _is_another_recording(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether a folder belongs to a namesake from another batch, and not to an edited file."""
    return old["path"] != new["path"] and old["sha256"] != new["sha256"]
