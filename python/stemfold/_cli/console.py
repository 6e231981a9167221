"""What the commands share: printing, progress bars and common options."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from stemfold._options import SETTINGS
from stemfold._progress import Progress, no_progress

Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace results that exist.")]
ScoreFiles = Annotated[
    list[Path],
    typer.Option(metavar="FILE", help="MIDI, MusicXML or a note table. May be repeated."),
]
Aligned = Annotated[
    bool, typer.Option("--aligned", help="The score's times are already the recording's.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar=SETTINGS.metavar, help=SETTINGS.help)
]
PartNames = Annotated[
    str | None, typer.Option(metavar="A,B,..", help="Names for the score's parts, in order.")
]

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, error: bool = False) -> None:
    """Print text as it is. Names come from users' files, and must not steer the terminal."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    printable = _CONTROL_CHARACTERS.sub("?", text).encode(encoding, "backslashreplace")
    print(printable.decode(encoding), file=stream)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"warning: {message}", error=True)


def comma_list(text: str | None) -> list[str] | None:
    """The items of an option such as `--parts violin,cello`."""
    return None if text is None else [item.strip() for item in text.split(",")]


@contextmanager
def progress_bars(*, quiet: bool) -> Iterator[Progress]:
    """One bar for each stage of the work, on a terminal only."""
    if quiet or not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description:<12}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    tasks: dict[str, progress.TaskID] = {}
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bars:

        def report(stage: str, fraction: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1.0)
            bars.update(tasks[stage], completed=fraction)

        yield report
