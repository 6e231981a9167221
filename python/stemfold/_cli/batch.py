"""`stemfold batch`."""

import json
import time
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._batch import TrackRecord, batch
from stemfold._batch.records import RECORDS_NAME
from stemfold._cli.console import Json, Quiet, say
from stemfold._cli.options import with_options
from stemfold._jobs.folder import OPTIONS


@with_options(OPTIONS)
def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="FOLDER|MANIFEST", help="Recordings and scores, or a CSV of them."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Gets a folder for each track.")
    ] = Path("separated"),
    workers: Annotated[
        int | None,
        typer.Option(
            "--workers", "-j", metavar="N", help="Tracks at once; by default, one a core."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Redo finished tracks, and replace other results.")
    ] = False,
    as_json: Json = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Separate many recordings. Run it again to go on where it stopped."""
    records = batch(
        source,
        output,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        on_track=_Commentary(quiet=quiet),
        **options,
    )
    failed = [record for record in records if record.status == "failed"]
    if as_json:
        counts = Counter(record.status for record in records)
        summary = {status: counts[status] for status in ("done", "skipped", "failed")}
        failures = [{"audio": str(record.audio), "error": record.error} for record in failed]
        log = str(output / RECORDS_NAME)
        say(json.dumps({"version": 1, **summary, "failures": failures, "records": log}))
    elif not quiet:
        say(f"{_summary(records)} The records are in {output / RECORDS_NAME}.")
    for record in failed:
        say(f"error: {record.audio}: {record.error}", error=True)
    if failed:
        raise typer.Exit(1)


def _summary(records: Sequence[TrackRecord]) -> str:
    counts = Counter(record.status for record in records)
    methods = Counter(record.method for record in records if record.status == "done")
    used = ", ".join(f"{count} by {method}" for method, count in methods.most_common())
    done = f"{counts['done']} done" + (f" ({used})" if used else "")
    return f"{done}, {counts['skipped']} skipped, {counts['failed']} failed."


class _Commentary:
    """A line for each track that took work, which suits a log file as well as a terminal."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet, self._start, self._done = quiet, time.monotonic(), 0

    def __call__(self, record: TrackRecord, finished: int, total: int) -> None:
        self._done += record.status == "done"
        if record.status != "skipped" and not self._quiet:
            line = f"[{finished}/{total}] {record.status} {record.audio}"
            if self._done and finished < total:
                left = (time.monotonic() - self._start) / self._done * (total - finished)
                line += f" (about {timedelta(seconds=round(left))} left)"
            say(line, error=True)
        for message in record.warnings:
            say(f"warning: {record.audio}: {message}", error=True)
