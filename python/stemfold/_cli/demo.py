"""`stemfold demo`."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

import stemfold
from stemfold._cli.console import Overwrite, Quiet, progress_bars, say
from stemfold._io.files import atomic_file, check_output

_PIECE = Path(__file__).parents[1] / "_data" / "demo"


def command(
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="Where the piece and its stems go."),
    ] = Path("stemfold-demo"),
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Separate a short piece that comes with stemfold."""
    audio, score, folder = output / "canon.ogg", output / "canon.mid", output / "canon"
    check_output(folder, overwrite, folder=True)
    for path in (audio, score):
        # A copy from an earlier run may stay, so that an interrupted demo can be run again.
        if not (path.is_file() and path.read_bytes() == (_PIECE / path.name).read_bytes()):
            with atomic_file(path, overwrite) as draft:
                shutil.copyfile(_PIECE / path.name, draft)
    with progress_bars(quiet=quiet) as progress:
        stems = stemfold.separate(audio, score=score, progress=progress)
    stems.write(folder, overwrite=overwrite)
    if not quiet:
        say(f"Separated {audio}, an excerpt of Pachelbel's Canon, into:")
        for name in stems:
            say(f"  {folder / name}.wav")
        say("This command does the same, and takes your own recording and score too:")
        say(f"  {shlex.join(['stemfold', 'separate', str(audio), '--score', str(score)])}")
