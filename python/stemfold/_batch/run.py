"""A batch from start to end."""

import importlib
import inspect
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from stemfold._align import Corrections
from stemfold._batch.cluster import run_on_cluster
from stemfold._batch.local import run_locally
from stemfold._batch.planning import plan
from stemfold._batch.records import RECORDS_NAME, TrackRecord, record_keeper
from stemfold._errors import InputError
from stemfold._io.files import PathLike, check_output
from stemfold._jobs.folder import Delivery
from stemfold._jobs.separate import Request
from stemfold._methods import METHODS, Method, check_settings, find_method
from stemfold._options import build


def batch(
    source: PathLike,
    output: PathLike = "separated",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_track: Callable[[TrackRecord, int, int], object] | None = None,
    **options: Any,
) -> list[TrackRecord]:
    """Separate many recordings, skipping those that an earlier run finished.

    A track that fails raises nothing: its record says why. Records are also appended to
    `output/batch.jsonl`.

    Args:
        source: A folder, which is searched recursively for recordings and scores of the same
            name; or a CSV manifest with the column `audio`, and any of the options as others.
        output: Gets a folder of stems for each track.
        workers: How many tracks are separated at once; by default, one for each core.
        scheduler: The address of a dask scheduler, whose workers then do the work.
        overwrite: Redo finished tracks too, and replace results that are not this batch's.
        on_track: Called as on_track(record, finished, total) when a track ends.
        **options: Those of `stemfold separate`, for every track whose row does not set them:
            `method="comb"`, `format="flac"`, `settings={"iterations": 30}` and so on. A method of
            your own can be named only here, and not in a manifest.

    Returns:
        A record for each track, in the order of the folder or the manifest.

    Raises:
        InputError: If the source, the output folder or an option cannot be used.
        StemfoldError: If the records cannot be written, or the scheduler is lost.

    Example:
        After `stemfold demo`:

        >>> import pathlib, stemfold
        >>> rows = "audio,score\\nstemfold-demo/canon.ogg,stemfold-demo/canon.mid\\n"
        >>> _ = pathlib.Path("tracks.csv").write_text(rows)
        >>> records = stemfold.batch("tracks.csv", "separated", format="flac")
        >>> [(record.audio.name, record.status) for record in records]
        [('canon.ogg', 'done')]
    """
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be at least 1, not {workers}.")
    if workers and scheduler:
        raise InputError("A scheduler brings its own workers. Leave --workers out.")
    method = find_method(options["method"]) if options.get("method") else None
    _check_shared(options, method)
    code = _code(method) if method else None
    options["method"] = method and method.name
    source, output = (Path(os.path.abspath(path)) for path in (source, output))  # noqa: PTH100
    check_output(output, overwrite=True, folder=True)
    tracks = plan(source, output, options, overwrite=overwrite)
    if code:
        tracks = [
            replace(track, code=code) if track.options["method"] == options["method"] else track
            for track in tracks
        ]
    output.mkdir(parents=True, exist_ok=True)
    ending = run_on_cluster(tracks, scheduler) if scheduler else run_locally(tracks, workers)
    records = {}
    with record_keeper(output / RECORDS_NAME) as keep, closing(ending):
        for record in ending:
            keep(record)
            records[record.folder] = record
            if on_track:
                on_track(record, len(records), len(tracks))
    return [records[track.folder] for track in tracks]


def _check_shared(options: dict[str, Any], method: Method | None) -> None:
    """Refuse once what would fail for every track."""
    build(Delivery, options).audio_format()
    Request(quality=options.get("quality"))
    Corrections.read(score_bars=options.get("score_bars"), pickup=options.get("pickup"))
    check_settings(options.get("settings"), [method] if method else METHODS)


def _code(method: Method) -> tuple[str, Path] | None:
    """Where a worker, also on another machine, finds a user's own method."""
    if isinstance(method.entry, str):
        return None
    module = method.name.partition(":")[0]
    if module == "__main__" or "<locals>" in method.name:
        raise InputError(
            f"A batch's workers cannot import {method.name}. Define it at the top level of a "
            "module other than the script that is run."
        )
    file = Path(inspect.getfile(importlib.import_module(module))).absolute()
    return str(file.parents[module.count(".") + (file.stem == "__init__")]), file
