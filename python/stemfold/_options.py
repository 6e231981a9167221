"""Options that are declared once, on a dataclass's fields, and serve as flags and as columns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import Enum, auto
from typing import Any, TypeVar, get_type_hints

Settings = TypeVar("Settings")


class Kind(Enum):
    """How an option's value is typed."""

    SWITCH = auto()
    COUNT = auto()
    WORD = auto()
    """One of a few choices, in any letter case."""
    TEXT = auto()
    LIST = auto()
    FILES = auto()
    NAMES_OR_FILES = auto()


@dataclass(frozen=True)
class Option:
    """Stands in a field's annotation: `bits: Annotated[int, Option(...)]`."""

    kind: Kind
    help: str
    metavar: str | None = None


def declared(*settings: type) -> dict[str, Option]:
    """The options of these dataclasses, by name."""
    hints = (get_type_hints(each, include_extras=True) for each in settings)
    return {name: hint.__metadata__[0] for each in hints for name, hint in each.items()}


def build(settings: type[Settings], values: Mapping[str, Any]) -> Settings:
    """An instance of the dataclass, from those of the values that are its own."""
    names = {field.name for field in fields(settings)}  # type: ignore[arg-type]
    return settings(**{name: value for name, value in values.items() if name in names})


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
