"""The separation methods, and which of them suits what is known."""

import importlib
from dataclasses import dataclass

from stemfold._errors import InputError
from stemfold._methods.base import Guide, Separator
from stemfold._recording import Audio


@dataclass(frozen=True)
class Method:
    name: str
    entry: str
    """Its `prepare` function, as module:function within this package. It is imported when used."""
    needs: tuple[str, ...] = ()
    """The options that must be given."""
    takes: tuple[str, ...] = ()
    """Further options that it can use."""

    def prepare(self, audio: Audio, guide: Guide) -> Separator:
        module, function = self.entry.split(":")
        return getattr(importlib.import_module(f"{__name__}.{module}"), function)(audio, guide)


# Best first: with no name given, the first that uses exactly what is known is chosen.
METHODS = (
    Method("fine-pitch", "fine_pitch:FinePitch", needs=("score",)),
    Method("comb", "comb:Comb", needs=("score",)),
)


def choose_method(name: str | None, given: set[str]) -> Method:
    """The method of that name, or the best one, checked against the options that were given."""
    if name is None:
        for method in METHODS:
            if set(method.needs) <= given <= {*method.needs, *method.takes}:
                return method
        if not given:
            raise InputError("Give the recording's score with --score.")
        raise InputError(f"No method uses just {_flags(given)}. See stemfold separate --help.")
    by_name = {method.name: method for method in METHODS}
    if name not in by_name:
        raise InputError(f"There is no method {name!r}. The methods are: {', '.join(by_name)}.")
    method = by_name[name]
    if missing := set(method.needs) - given:
        raise InputError(f"The method {name} needs {_flags(missing)}.")
    if unused := given - {*method.needs, *method.takes}:
        raise InputError(f"The method {name} has no use for {_flags(unused)}. Leave it out.")
    return method


def _flags(options: set[str]) -> str:
    return " and ".join(f"--{option.replace('_', '-')}" for option in sorted(options))
