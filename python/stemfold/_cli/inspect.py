"""`stemfold inspect`."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._cli.console import Json, Overwrite, PartNames, Quiet, say
from stemfold._cli.score_options import Movement, SplitVoices, Transpose
from stemfold._io import check_score_output, read_score, split_names, write_score
from stemfold._io.scores.summary import summarise


def command(
    scores: Annotated[
        list[Path], typer.Argument(metavar="SCORE...", help="A score, or one file for each part.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write the notes: a .csv or .mid file."
        ),
    ] = None,
    parts: PartNames = None,
    movement: Movement = None,
    split_voices: SplitVoices = False,
    transpose: Transpose = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Show what is read from a score: its movements, parts and bars."""
    if output:
        check_score_output(output, overwrite=overwrite)
    score = read_score(
        scores,
        part_names=None if parts is None else split_names(parts),
        movement=movement,
        split_voices=split_voices,
        transpose=transpose,
    )
    if output:
        write_score(output, score, overwrite=overwrite)
    summary = summarise(score)
    if as_json:
        say(json.dumps({"version": 1, **summary, "output": output}, default=str))
    elif not quiet:
        say("\n".join(_lines(summary)) + (f"\n\nWrote {output}" if output else ""))


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    title = f" ({summary['title']})" if summary["title"] else ""
    yield f"{summary['score']}{title}: {_clock(summary['seconds'])} at the written tempo"
    yield "\nParts"
    rows = [
        (
            part["name"],
            part["instrument"] or "instrument unknown",
            f"{part['notes']:,} note{'s' * (part['notes'] != 1)}",
            part["range"],
            ", ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in part["ornaments"].items()),
        )
        for part in summary["parts"]
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
    for movement in summary["movements"]:
        title = f": {movement['title']}" if movement["title"] else ""
        metres, length = ", ".join(movement["metres"]), _clock(movement["stop"] - movement["start"])
        yield f"\nMovement {movement['number']}{title} ({metres}; {length})"
        yield _wrapped(f"Bars as played: {movement['order']}")
        if marks := [f"{mark['text']} at {mark['bar']}" for mark in movement["marks"]]:
            yield _wrapped(f"Rehearsal marks: {', '.join(marks)}")
    if not summary["movements"]:
        yield "\nThe file has no bars."
    if summary["ignored"]:
        yield "\nIgnored"
        yield from (f"  {text}" for text in summary["ignored"])
    yield from (f"\nhint: {hint}" for hint in summary["hints"])


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
    )


def _clock(seconds: float) -> str:
    return "{}:{:02d}".format(*divmod(round(seconds), 60))
