"""`stemfold align`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._align import CORRECTIONS
from stemfold._align.online import FOLLOWERS
from stemfold._cli.console import (
    Overwrite,
    PartNames,
    Quiet,
    ScoreFiles,
    progress_bars,
    say,
)
from stemfold._cli.options import with_options
from stemfold._cli.score_options import Movement, SplitVoices, Transpose, show_form
from stemfold._io import check_score_output, split_names
from stemfold._jobs.align import align

FollowerName = Annotated[
    str | None,
    typer.Option(
        "--follower", metavar="NAME", help=f"The live score follower: {' or '.join(FOLLOWERS)}."
    ),
]


@with_options(CORRECTIONS)
def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="The recording.")],
    score: ScoreFiles,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Notes as .csv or .mid, or bars as .txt."
        ),
    ],
    parts: PartNames = None,
    movement: Movement = None,
    split_voices: SplitVoices = False,
    transpose: Transpose = None,
    online: Annotated[
        bool,
        typer.Option("--online", help="Follow as if live, and write when each note is reached."),
    ] = False,
    follower: FollowerName = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    **corrections: Any,
) -> None:
    """Move the notes of a score to the times at which a recording plays them."""
    check_score_output(output, overwrite=overwrite)
    with progress_bars(quiet=quiet) as progress:
        notes = align(
            audio,
            score=score,
            parts=None if parts is None else split_names(parts),
            movement=movement,
            split_voices=split_voices,
            transpose=transpose,
            online=online,
            follower=follower,
            progress=progress,
            **corrections,
        )
    notes.write(output, overwrite=overwrite)
    if notes.tuning_cents is None:
        summary = f"Reached {len(notes)} of {_notes(notes.written_notes)}"
    else:
        tuning = f"tuning {round(notes.tuning_cents):+d} cents"
        summary = f"Aligned {_notes(len(notes))} ({tuning}, match {notes.match:.2f})"
    if not quiet:
        say(f"{summary}: {output}")
        show_form(notes.form)


def _notes(count: int) -> str:
    return f"{count} note{'s' * (count != 1)}"
