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
    instruments: Annotated[
        str | None,
        typer.Option(metavar="A,B,..", help="The instruments, by name or as trained files."),
    ] = None,
    sources: Annotated[
        int | None, typer.Option(metavar="N", help="The number of pitched sources, with no score.")
    ] = None,
    percussive: Annotated[
        int | None, typer.Option(metavar="N", help="The number of percussive sources beside them.")
    ] = None,
    lowest_notes: Annotated[
        str | None, typer.Option(metavar="55,50,..", help="Each pitched source's lowest note.")
    ] = None,
    resynthesis: Annotated[
        str | None,
        typer.Option(metavar="HOW", help="For blind methods: refilter, phase or additive."),
    ] = None,
    save_fit: Annotated[
        bool, typer.Option("--save-fit", help="Keep a blind method's factors beside the stems.")
    ] = False,
    quality: Annotated[
        str | None,
        typer.Option(
            metavar="normal|best", help="With a score, best is slower and separates better."
        ),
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
    request = Request(
        score,
        aligned,
        comma_list(parts),
        comma_list(instruments),
        sources,
        percussive,
        comma_list(lowest_notes),
        method,
        resynthesis,
        quality,
        save_fit,
    )
    sound = open_audio(audio)
    folder = output / safe_names([audio.stem])[0]
    check_output(folder, overwrite, folder=True)
    with progress_bars(quiet=quiet) as progress:
        job = Separation(sound, request, progress)
        paths = write_stems(
            folder,
            job.parts,
            job.blocks(),
            sound.sample_rate,
            sound.channels,
            overwrite=overwrite,
            extras=job.separator.write_extras,
        )
    if not quiet:
        say(f"Separated {audio.name} with the {job.method.name} method:")
        for path in paths.values():
            say(f"  {path}")
        if job.separator.notice:
            say(job.separator.notice)
