"""`stemfold info`."""

import textwrap
from collections.abc import Iterator
from typing import Annotated

import typer

import stemfold
from stemfold._cli.console import say
from stemfold._cli.options import method_name
from stemfold._errors import InputError
from stemfold._factor.runtime import get_threads, simd_level
from stemfold._native import engine
from stemfold._settings import Settings


def command(
    method: Annotated[
        str | None, typer.Argument(metavar="[METHOD]", help="List what --set can change in it.")
    ] = None,
) -> None:
    """Show the version, the SIMD level and the threads; or a method's settings."""
    if method is not None:
        return _list_settings(method_name(method))
    level = simd_level()
    say(f"stemfold {stemfold.__version__}")
    say(f"SIMD level: {level} (this processor runs {', '.join(engine.supported_levels())})")
    missing = " (this build has no OpenMP, so only `batch` uses more cores)"
    say(f"Threads: {get_threads()}{'' if engine.has_openmp() else missing}")


def _list_settings(method: str) -> None:
    """Under each command that has a method of this name."""
    from stemfold._methods import find_method

    is_own = ":" in method
    every = [("separate", method, find_method(method).defaults)] if is_own else list(every_method())
    if method not in (names := dict.fromkeys(name for _, name, _ in every)):
        raise InputError(f"There is no method {method!r}. The methods are: {', '.join(names)}.")
    for command, name, defaults in every:
        if name == method:
            say(f"The method {name} of stemfold {command}:")
            for setting, about in defaults.described():
                say(f"  {setting}\n{textwrap.indent(textwrap.fill(about, 74), ' ' * 6)}")


def every_method() -> Iterator[tuple[str, str, Settings]]:
    """(command, method, its default settings)"""
    from stemfold._jobs import transcribe
    from stemfold._live import separator
    from stemfold._methods import METHODS

    yield from (("separate", method.name, method.defaults) for method in METHODS)
    yield from (("live", name, method.defaults) for name, method in separator.METHODS.items())
    yield from (("transcribe", *method) for method in transcribe.DEFAULTS.items())
