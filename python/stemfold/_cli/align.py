"""`stemfold align`."""

from pathlib import Path
from typing import Annotated

import typer

from stemfold._align import align_score
from stemfold._cli.console import Overwrite, Quiet, comma_list, progress_bars, say
from stemfold._io import check_score_output, open_audio, read_score, write_score


def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="The recording.")],
    score: Annotated[
        list[Path],
        typer.Option(metavar="FILE", help="MIDI, MusicXML or a note table. May be repeated."),
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The result: a .csv or .mid file."),
    ],
    parts: Annotated[
        str | None, typer.Option(metavar="A,B,..", help="Names for the score's parts, in order.")
    ] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Move the notes of a score to the times at which a recording plays them."""
    check_score_output(output, overwrite=overwrite)
    written = read_score(score, part_names=comma_list(parts))
    with progress_bars(quiet=quiet) as progress:
        alignment = align_score(open_audio(audio), written, progress=progress)
    write_score(output, alignment.score, overwrite=overwrite)
    if not quiet:
        notes = sum(len(part) for part in written.parts)
        say(
            f"Aligned {notes} note{'s' * (notes != 1)} (tuning {round(alignment.tuning_cents):+d} "
            f"cents, match {alignment.match:.2f}): {output}"
        )
