"""`stemfold align`."""

from pathlib import Path
from typing import Annotated

import typer

from stemfold._align import align_score
from stemfold._align.online import FOLLOWERS, follow_score
from stemfold._cli.console import (
    Overwrite,
    PartNames,
    Quiet,
    ScoreFiles,
    comma_list,
    progress_bars,
    say,
)
from stemfold._errors import InputError
from stemfold._io import check_score_output, open_audio, read_score, write_score
from stemfold._score import Score

FollowerName = Annotated[
    str | None,
    typer.Option(
        "--follower", metavar="NAME", help=f"The live score follower: {' or '.join(FOLLOWERS)}."
    ),
]


def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="The recording.")],
    score: ScoreFiles,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The result: a .csv or .mid file."),
    ],
    parts: PartNames = None,
    online: Annotated[
        bool,
        typer.Option("--online", help="Follow as if live, and write when each note is reached."),
    ] = False,
    follower: FollowerName = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Move the notes of a score to the times at which a recording plays them."""
    if follower and not online:
        raise InputError("--follower chooses how --online follows the score. Add --online.")
    check_score_output(output, overwrite=overwrite)
    written = read_score(score, part_names=comma_list(parts))
    with progress_bars(quiet=quiet) as progress:
        if online:
            played = follow_score(open_audio(audio), written, kind=follower, progress=progress)
            summary = f"Reached {sum(map(len, played.parts))} of {_notes(written)}"
        else:
            alignment = align_score(open_audio(audio), written, progress=progress)
            played, cents = alignment.score, round(alignment.tuning_cents)
            summary = (
                f"Aligned {_notes(played)} (tuning {cents:+d} cents, match {alignment.match:.2f})"
            )
    write_score(output, played, overwrite=overwrite)
    if not quiet:
        say(f"{summary}: {output}")


def _notes(score: Score) -> str:
    count = sum(map(len, score.parts))
    return f"{count} note{'s' * (count != 1)}"
