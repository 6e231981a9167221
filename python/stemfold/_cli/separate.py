"""`stemfold separate`."""

from pathlib import Path
from typing import Annotated

import typer

from stemfold._cli.console import Overwrite, Quiet, comma_list, progress_bars, say
from stemfold._io import check_output, open_audio, safe_names
from stemfold._methods import METHODS
from stemfold._separate import Request, Separation
from stemfold._stems import write_stems


def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="The recording.")],
    score: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="MIDI, MusicXML or a note table. May be repeated."),
    ] = None,
    aligned: Annotated[
        bool, typer.Option("--aligned", help="The score's times are already the recording's.")
    ] = False,
    parts: Annotated[
        str | None, typer.Option(metavar="A,B,..", help="Names for the score's parts, in order.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"{', '.join(m.name for m in METHODS)}. By default, the best for what is given.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Stems go to DIR/<audio's name>/.")
    ] = Path("separated"),
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Split a recording into one stem for each part."""
    request = Request(score=score, aligned=aligned, parts=comma_list(parts), method=method)
    sound = open_audio(audio)
    folder = output / safe_names([audio.stem])[0]
    check_output(folder, overwrite, folder=True)
    with progress_bars(quiet=quiet) as progress:
        job = Separation(sound, request, progress)
        paths = write_stems(
            folder, job.parts, job.blocks(), sound.sample_rate, sound.channels, overwrite=overwrite
        )
    if not quiet:
        say(f"Separated {audio.name} with the {job.method.name} method:")
        for path in paths.values():
            say(f"  {path}")
