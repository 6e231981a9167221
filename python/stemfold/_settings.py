"""A method's settings: one frozen class that declares each value's meaning, bounds and origin."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Annotated, ClassVar, Self, get_args, get_type_hints

from stemfold._errors import InputError

Value = bool | int | float | str
Changes = Mapping[str, Value]
"""What `--set` and `settings=` give. A number or a switch may still be text."""

PRESET = "preset"
_HUGE = 1e100
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Setting:
    """Describes one of a method's `Settings`, as in `Annotated[int, Setting("Updates.", 1, 999)]`.

    Attributes:
        meaning: A sentence, which `stemfold info` prints.
        least: The lower bound of a number.
        most: Its upper bound.
        choices: The values that a word may have, in lower case.
    """

    meaning: str
    least: float = -_HUGE
    most: float = _HUGE
    choices: tuple[str, ...] = ()

    def allowed(self, kind: type) -> str:
        if kind in (bool, str):
            return " or ".join(self.choices or ("true", "false"))
        bounds = f" from {self.least:g}" * (self.least > -_HUGE)
        bounds += f" to {self.most:g}" * (self.most < _HUGE)
        return f"a {'whole ' * (kind is int)}number{bounds}"

    def allows(self, value: Value, kind: type) -> bool:
        if kind is bool or isinstance(value, bool):
            return type(value) is kind
        if isinstance(value, str):
            return value in self.choices
        return kind is not str and self.least <= value <= self.most and kind(value) == value


Iterations = Annotated[int, Setting("Multiplicative updates of the model.", 1, 10_000)]
Beta = Annotated[
    float, Setting("The divergence: 0 is Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean.", 0, 2)
]
WindowSeconds = Annotated[float, Setting("The length of the STFT's window.", 0.01, 1)]
MaskExponent = Annotated[
    float, Setting("The power of the models in the masks. Higher is harder.", 0.1, 8)
]


@dataclass(frozen=True)
class Settings:
    """The base of a method's settings, which `--set NAME=VALUE` and `settings=` change.

    A subclass is a frozen dataclass. Each field is a number, a switch or a word, and has a default.
    A `Setting` in its annotation gives its meaning and its bounds.

    Example:
        >>> @dataclass(frozen=True)
        ... class MySettings(Settings):
        ...     rank: Annotated[int, Setting("Components for each source.", 1, 200)] = 16
        ...     beta: float = 1.0
    """

    paper: ClassVar[Changes] = {}
    """The published values, which `preset=paper` chooses. Any other value is tuned."""

    def changed(self, changes: Changes | None, method: str = "The method") -> Self:
        """These settings with a user's changes, or an error that lists the valid ones."""
        changes = plain(changes or {})
        if self.paper and PRESET in changes:
            if (preset := changes.pop(PRESET)) not in ("paper", "tuned"):
                raise InputError(f"The setting {PRESET} must be paper or tuned, not {preset!r}.")
            changes = {**self.paper, **changes} if preset == "paper" else changes
        declared = self._declared()
        for name, value in changes.items():
            if name not in declared:
                names = ", ".join([*declared, *[PRESET] * bool(self.paper)]) or "none"
                raise InputError(f"{method} has no setting {name!r}. Its settings are: {names}.")
            kind, setting = declared[name]
            if not setting.allows(value, kind):
                allowed = setting.allowed(kind)
                raise InputError(f"The setting {name} must be {allowed}, not {value!r}.")
        return replace(self, **{name: declared[name][0](value) for name, value in changes.items()})

    def described(self) -> list[tuple[str, str]]:
        """For each setting: NAME=VALUE, and its meaning, bounds and origin."""
        rows = []
        for name, (kind, setting) in self._declared().items():
            value, origin = getattr(self, name), "; tuned" * bool(self.paper)
            if name in self.paper:
                tuned = f"; tuned, the paper has {_text(self.paper[name])}"
                origin = "; the paper's" if value == self.paper[name] else tuned
            about = f"{setting.meaning} Takes {setting.allowed(kind)}{origin}.".lstrip()
            rows.append((f"{name}={_text(value)}", about))
        if self.paper:
            rows.append((f"{PRESET}=tuned", f"{PRESET}=paper chooses all of the paper's values."))
        return rows

    def _declared(self) -> dict[str, tuple[type, Setting]]:
        hints = get_type_hints(type(self), include_extras=True)
        return {
            field.name: get_args(hints[field.name])[:2] or (hints[field.name], Setting(""))
            for field in fields(self)
        }


def parse_changes(items: Iterable[str]) -> dict[str, Value]:
    """From texts such as "iterations=300"."""
    changes = {}
    for item in items:
        name, _, value = item.partition("=")
        if not (name.strip() and value.strip()):
            raise InputError(f"--set takes NAME=VALUE, such as iterations=300, not {item!r}.")
        changes[name] = value
    return plain(changes)


def plain(changes: Changes) -> dict[str, Value]:
    """The changes in one spelling and as JSON values, so that equal ones compare equal."""
    if not isinstance(changes, Mapping):
        raise InputError(f'settings must be a dict such as {{"iterations": 300}}, not {changes!r}.')
    return {str(name).strip().lower().replace("-", "_"): _value(changes[name]) for name in changes}


def _value(given: object) -> Value:
    if isinstance(given, Real) and not isinstance(given, Integral):
        return float(given)
    text = str(given).strip().lower()
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return _SWITCHES.get(text, text)


def _text(value: Value) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
