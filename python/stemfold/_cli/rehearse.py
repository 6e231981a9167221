"""`stemfold rehearse`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._cli.console import Overwrite, Quiet, progress_bars, say
from stemfold._cli.options import with_options
from stemfold._cli.score_options import show_form, show_hints
from stemfold._io.names import printable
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
        say(f"Made practice tracks of {audio.name}:")
        for part, tracks in result.tracks.items():
            for kind, path in tracks.items():
                rating = result.ratings.get(part) if kind == "alone" else None
                say(f"  {path}" + (f"  ({printable(rating)})" if rating else ""))
        show_form(result.form)
        if result.notice:
            say(result.notice)
        show_hints(result.hints)
        say(f"To practise, open {result.page} in a browser.")
