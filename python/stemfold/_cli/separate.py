"""`stemfold separate`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._cli.console import Json, Overwrite, Quiet, progress_bars, say
from stemfold._cli.options import with_options
from stemfold._cli.score_options import show_form, show_hints
from stemfold._io import safe_names
from stemfold._io.names import printable
from stemfold._jobs.folder import OPTIONS, Delivery, separate_file
from stemfold._jobs.separate import Request
from stemfold._options import build


@with_options(OPTIONS)
def command(
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="The recording.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Stems go to DIR/<audio's name>/.")
    ] = Path("separated"),
    overwrite: Overwrite = False,
    as_json: Json = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Split a recording into one stem for each part."""
    request, delivery = build(Request, options), build(Delivery, options)
    folder = output / safe_names([audio.stem])[0]
    with progress_bars(quiet=quiet) as progress:
        outcome = separate_file(
            audio, folder, request, delivery, overwrite=overwrite, progress=progress
        )
    if as_json:
        result = {"version": 1, "audio": audio, "folder": folder, **asdict(outcome)}
        say(json.dumps(result, default=str))
    elif not quiet:
        say(f"Separated {audio.name} with the {outcome.method} method:")
        for part, path in outcome.stems.items():
            rating = outcome.ratings.get(part)
            say(f"  {path}" + (f"  ({printable(rating)})" if rating else ""))
        if outcome.report:
            say(f"  {outcome.report}")
        show_form(outcome.alignment.form if outcome.alignment else "")
        if outcome.notice:
            say(outcome.notice)
        show_hints(outcome.hints)
