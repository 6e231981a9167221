"""`stemfold demo`."""

import os
import shlex
import shutil
import sys
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from stemfold._cli.console import Overwrite, Quiet, progress_bars, say
from stemfold._io.files import atomic_file, check_output
from stemfold._jobs.folder import Delivery, separate_file
from stemfold._jobs.separate import Request

_PIECE = Path(__file__).parents[1] / "_data" / "demo"


def command(
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="Where the piece and its stems go."),
    ] = Path("stemfold-demo"),
    no_open: Annotated[
        bool, typer.Option("--no-open", help="Do not open the page in a browser.")
    ] = False,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Separate a short piece that comes with stemfold, and open its practice page."""
    audio, score, folder = output / "canon.ogg", output / "canon.musicxml", output / "canon"
    check_output(folder, overwrite, folder=True)
    for path in (audio, score, output / "canon.mid"):
        # A copy from an earlier run may stay, so that an interrupted demo can be run again.
        if not (path.is_file() and path.read_bytes() == (_PIECE / path.name).read_bytes()):
            with atomic_file(path, overwrite) as draft:
                shutil.copyfile(_PIECE / path.name, draft)
    request, delivery = Request(score=score), Delivery(report=True)
    with progress_bars(quiet=quiet) as progress:
        outcome = separate_file(
            audio, folder, request, delivery, overwrite=overwrite, progress=progress
        )
    if quiet or not outcome.report:
        return
    say(f"Separated {audio}, an excerpt of Pachelbel's Canon, into:")
    for path in outcome.stems.values():
        say(f"  {path}")
    say("This command does the same, and takes your own recording and score too:")
    say(f"  {shlex.join(['stemfold', 'separate', str(audio), '--score', str(score), '--report'])}")
    say(f"To hear the parts and play along, open {outcome.report} in a browser.")
    if not no_open and _is_at_a_screen():
        webbrowser.open(outcome.report.resolve().as_uri())


def _is_at_a_screen() -> bool:
    """Elsewhere, Python would start a text browser, or a window that nobody sees."""
    has_display = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    is_desktop = sys.platform in ("win32", "darwin") and "SSH_CONNECTION" not in os.environ
    return sys.stdout.isatty() and (has_display or is_desktop)
