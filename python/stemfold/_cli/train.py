"""`stemfold train`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._align import CORRECTIONS
from stemfold._cli.console import Aligned, Overwrite, Quiet, progress_bars, say
from stemfold._cli.options import with_options
from stemfold._errors import InputError
from stemfold._jobs.train import train
from stemfold._models.drums.kit import train_kit


@with_options(CORRECTIONS)
def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="FOLDER|AUDIO", help="A file for each note, or a solo recording."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The result, such as oboe.json.")
    ],
    score: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The score of the solo recording.")
    ] = None,
    aligned: Aligned = False,
    name: Annotated[
        str | None,
        typer.Option(
            "--name", metavar="NAME", help="Names its stems, and picks its part of the score."
        ),
    ] = None,
    polyphonic: Annotated[
        bool, typer.Option("--polyphonic", help="The instrument can play chords.")
    ] = False,
    drums: Annotated[
        bool, typer.Option("--drums", help="Learn a drum kit from a folder of single hits.")
    ] = False,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    **corrections: Any,
) -> None:
    """Learn an instrument or a drum kit, for separate and transcribe."""
    if drums:
        if score or aligned or name or polyphonic or corrections:
            raise InputError("--drums has no use for a score's options, --name or --polyphonic.")
        learned = f"a kit of {', '.join(train_kit(source, output, overwrite=overwrite).pieces)}"
    else:
        with progress_bars(quiet=quiet) as progress:
            instrument = train(
                source,
                output,
                score=score,
                aligned=aligned,
                name=name,
                polyphonic=polyphonic,
                overwrite=overwrite,
                progress=progress,
                **corrections,
            )
        manner = "one note at a time" if instrument.monophonic else "with chords"
        pitches = f"pitches {instrument.lowest} to {instrument.highest}"
        learned = f"{instrument.name} ({pitches}, {manner})"
    if not quiet:
        say(f"Learned {learned}: {output}")
