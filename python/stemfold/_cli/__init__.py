"""The command line. Each command is the `command` function of the module of its name."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

from stemfold._errors import InputError, StemfoldError, StemfoldWarning
from stemfold._run.heap import keep_freed_memory
from stemfold._run.interrupts import ending_on_ctrl_c

if TYPE_CHECKING:
    import typer

_COMMANDS = (
    "separate",
    "align",
    "inspect",
    "transcribe",
    "live",
    "batch",
    "train",
    "remix",
    "rehearse",
    "plot",
    "evaluate",
    "demo",
    "info",
)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. The exit status is 0 for success, 1 for failed work, 2 for unusable input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if "numpy" in sys.modules:  # This is part of another program, whose process is left alone.
        _dispatch(arguments)
    # At Ctrl-C, `live` finishes its files, and must not be cut short.
    with ending_on_ctrl_c(has_deadline=arguments[:1] != ["live"]):
        _tune_process(arguments)
        _dispatch(arguments)


def _dispatch(arguments: list[str]) -> NoReturn:
    from stemfold._cli.console import show_warning

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", StemfoldWarning)
            warnings.showwarning = show_warning
            _application(arguments)(arguments, prog_name="stemfold")
    except InputError as error:
        _fail(str(error), status=2)
    except (StemfoldError, OSError) as error:
        _fail(str(error), status=1)
    except MemoryError:
        _fail("There is not enough memory for this work.", status=1)
    sys.exit(0)


def _tune_process(arguments: Sequence[str]) -> None:
    """For a process that runs nothing but this command."""
    if arguments[:1] != ["evaluate"]:
        # Only small products go to BLAS, and its idle threads would spin on the kernels' cores.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A thread that is back from a kernel should soon have the GIL, to start the next.
    sys.setswitchinterval(2e-4)
    atexit.register(gc.freeze)  # What is left at the end needs no collecting.
    if arguments[:1] in (["separate"], ["rehearse"]):
        keep_freed_memory()


def _application(arguments: Sequence[str]) -> "typer.Typer":
    import typer

    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_overview)
    # Only the command that runs is imported, to keep the start short.
    chosen = [name for name in arguments[:1] if name in _COMMANDS]
    with _without_collection():
        for name in chosen or _COMMANDS:
            application.command(name)(importlib.import_module(f"stemfold._cli.{name}").command)
    return application


@contextmanager
def _without_collection() -> Iterator[None]:
    """What imports make lives to the end, so the collector need not look at it, now or later."""
    is_fresh = "numpy" not in sys.modules
    gc.disable()
    try:
        yield
    finally:
        if is_fresh:
            gc.freeze()
        gc.enable()


def _overview() -> None:
    """Split music recordings into their parts."""


def _fail(message: str, *, status: int) -> NoReturn:
    from stemfold._cli.console import say

    say(f"error: {message}", error=True)
    sys.exit(status)
