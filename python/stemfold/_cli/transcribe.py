"""`stemfold transcribe`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from stemfold._cli.console import Overwrite, Quiet, Set, comma_list, progress_bars, say
from stemfold._io import check_score_output
from stemfold._jobs.transcribe import transcribe
from stemfold._plots import check_figure_output
from stemfold._settings import parse_changes


def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="The recording.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The notes: a .mid or .csv file."),
    ],
    instrument: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE,..",
            help="piano, drums, another name from the bank or a file from train; "
            "or several that play together.",
        ),
    ] = "piano",
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw a piano roll: .png, .svg or .pdf."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="adaptive (the default) or plain, with fixed templates."),
    ] = None,
    representation: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The spectrogram's scale: compressed, magnitude, power or log."
        ),
    ] = None,
    beta: Annotated[
        float | None, typer.Option(metavar="0..2", help="The beta of the divergence.")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(metavar="0..1", help="Higher gives fewer and surer notes.")
    ] = None,
    settings: Set = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Write down the notes of a recording.

    --method, --representation, --beta and --threshold serve one instrument that plays chords.
    """
    check_score_output(output, overwrite=overwrite)
    if plot:
        check_figure_output(plot, "a piano roll", overwrite)
    with progress_bars(quiet=quiet) as progress:
        notes = transcribe(
            audio,
            instrument=comma_list(instrument) or (),
            method=method,
            representation=representation,
            beta=beta,
            threshold=threshold,
            settings=parse_changes(settings or ()),
            progress=progress,
        )
    notes.write(output, overwrite=overwrite)
    if plot:
        notes.plot(plot, overwrite=overwrite)
    if not quiet:
        counts = Counter(note.part for note in notes)
        parts = ", ".join(
            f"{count} {part}" if len(counts) > 1 else part for part, count in counts.items()
        )
        found = f"{len(notes)} note{'s' * (len(notes) != 1)}{f' ({parts})' * bool(parts)}"
        say(f"Found {found}: {output}{f', {plot}' * bool(plot)}")
