"""`stemfold rehearse`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._cli.console import Overwrite, Quiet, progress_bars, say
from stemfold._cli.options import with_options
from stemfold._jobs.rehearse import rehearse
from stemfold._jobs.separate import Request
from stemfold._options import declared

_OF_NO_USE = ("save_fit", "sources", "percussive", "lowest_notes", "resynthesis")


@with_options({name: one for name, one in declared(Request).items() if name not in _OF_NO_USE})
def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="The recording.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="All goes to DIR/<audio's name>/.")
    ] = Path("rehearsal"),
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Make practice tracks for every part, and a page that follows the score."""
    score = options.pop("score", ())
    with progress_bars(quiet=quiet) as progress:
        result = rehearse(
            audio, output, score=score, overwrite=overwrite, progress=progress, **options
        )
    if not quiet:
        for hint in result.hints:
            say(f"hint: {hint}", error=True)
        say(f"Made practice tracks of {audio.name}:")
        for tracks in result.tracks.values():
            for path in tracks.values():
                say(f"  {path}")
        say(f"To practise, open {result.page} in a browser.")
