"""The separation methods, and which of them suits what is known."""

from dataclasses import fields

from stemfold._errors import InputError
from stemfold._io.kits import is_kit_file
from stemfold._methods import drums, instruments, tensors
from stemfold._methods.base import Guide, Method

# Best first: with no name given, the first that uses exactly what is known is chosen.
METHODS = (
    Method(
        "fine-pitch", "fine_pitch:FinePitch", needs=("score",), takes=("instruments", "quality")
    ),
    Method("comb", "comb:Comb", needs=("score",)),
    *instruments.METHODS,
    *tensors.METHODS,
    *drums.METHODS,
)


def choose_method(name: str | None, guide: Guide) -> Method:
    """The method of that name, or the best one, checked against what the guide holds."""
    given = {field.name for field in fields(guide) if getattr(guide, field.name) != field.default}
    given.discard("tuning_cents")  # found, not given
    if name is None:
        for method in (*drums.METHODS, *METHODS) if _is_drums(guide) else METHODS:
            if set(method.needs) <= given <= {*method.needs, *method.takes}:
                return method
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


def _is_drums(guide: Guide) -> bool:
    if len(guide.instruments) == 1:
        return guide.instruments[0] == "drums" or is_kit_file(guide.instruments[0])
    return bool(guide.score and all(part.is_drums for part in guide.score.parts))


def _flags(options: set[str]) -> str:
    return " and ".join(f"--{option.replace('_', '-')}" for option in sorted(options))
