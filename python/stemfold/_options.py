"""Options that are declared once, on a dataclass's fields, and serve as flags and as columns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import Enum, auto
from typing import Any, TypeVar, get_type_hints

Options = TypeVar("Options")


class Kind(Enum):
    """How an option's value is typed."""

    SWITCH = auto()
    COUNT = auto()
    NUMBER = auto()
    WORD = auto()
    """One of a few choices, in any letter case."""
    METHOD = auto()
    """A word, or package.module:Name in its own letter case."""
    TEXT = auto()
    LIST = auto()
    FILE = auto()
    FILES = auto()
    NAMES_OR_FILES = auto()
    SETTINGS = auto()
    """NAME=VALUE pairs, which make a dict."""


@dataclass(frozen=True)
class Option:
    """Stands in a field's annotation: `bits: Annotated[int, Option(...)]`."""

    kind: Kind
    help: str
    metavar: str | None = None


SETTINGS = Option(
    Kind.SETTINGS,
    "Change a setting that stemfold info METHOD lists. May be repeated.",
    "NAME=VALUE",
)


def declared(*classes: type) -> dict[str, Option]:
    """The options of these dataclasses, by name."""
    hints = (get_type_hints(each, include_extras=True) for each in classes)
    return {name: hint.__metadata__[0] for each in hints for name, hint in each.items()}


def build(cls: type[Options], values: Mapping[str, Any]) -> Options:
    """An instance of the dataclass, from those of the values that are its own."""
    names = {field.name for field in fields(cls)}  # type: ignore[arg-type]
    return cls(**{name: value for name, value in values.items() if name in names})


def flag(name: str) -> str:
    return "--set" if name == "settings" else f"--{name.replace('_', '-')}"
