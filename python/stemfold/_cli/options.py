"""Flags made from the options that the library declares."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from stemfold._io import split_names
from stemfold._options import Kind, Option, flag
from stemfold._settings import parse_changes

Command = Callable[..., None]

_TYPES = {
    Kind.SWITCH: bool,
    Kind.COUNT: int | None,
    Kind.NUMBER: float | None,
    Kind.FILE: Path | None,
    Kind.WORD: str | None,
    Kind.METHOD: str | None,
    Kind.TEXT: str | None,
    Kind.LIST: list[str] | None,
    Kind.FILES: list[Path] | None,
    Kind.NAMES_OR_FILES: list[str] | None,
    Kind.SETTINGS: list[str] | None,
}


def with_options(options: Mapping[str, Option]) -> Callable[[Command], Command]:
    """Give a command a flag for each option. Those that are used arrive in its `**options`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> None:
            given = {name: values.pop(name) for name in options}
            used = {
                name: _value(value, options[name].kind)
                for name, value in given.items()
                if value is not None and value is not False
            }
            command(**values, **used)

        *own, _ = inspect.signature(command).parameters.values()
        added = [_parameter(name, option) for name, option in options.items()]
        run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        return run

    return decorate


def _parameter(name: str, option: Option) -> inspect.Parameter:
    declaration = typer.Option(flag(name), metavar=option.metavar, help=option.help)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if option.kind is Kind.SWITCH else None,
        annotation=Annotated[_TYPES[option.kind], declaration],
    )


def _value(value: Any, kind: Kind) -> Any:
    if kind is Kind.LIST:
        return split_names(value)
    if kind is Kind.NAMES_OR_FILES:
        return [item.strip() for text in value for item in text.split(",")]
    if kind is Kind.SETTINGS:
        return parse_changes(value)
    if kind is Kind.METHOD:
        return method_name(value)
    return value.lower() if kind is Kind.WORD else value


def method_name(text: str) -> str:
    """A user's own method may lie in the working folder, which is searched last."""
    if ":" not in text:
        return text.lower()
    sys.path.append(str(Path.cwd()))
    return text
