"""The separation methods, and which of them suits what is known."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stemfold._errors import InputError
from stemfold._io.kits import is_kit_file
from stemfold._methods.base import SIDE_INFORMATION, Guide, Splitter
from stemfold._methods.custom import CustomSplitter, checked_separator, import_separator
from stemfold._options import flag
from stemfold._recording import Audio
from stemfold._settings import Changes, Settings
from stemfold.methods import Separator


@dataclass(frozen=True)
class Method:
    name: str
    entry: str | type[Separator]
    """Its class, or module:name within this package, which is imported only if it is used."""
    needs: tuple[str, ...] = ()
    """The fields of the guide that must be given."""
    takes: tuple[str, ...] = ()
    """Further fields that it can use."""

    @property
    def defaults(self) -> Settings:
        return self.load().defaults

    def prepare(self, audio: Audio, guide: Guide) -> Splitter:
        if issubclass(kind := self.load(), Separator):
            return CustomSplitter(kind, audio, guide)
        return kind.prepare(audio, guide)

    def load(self) -> Any:
        """Its class: a `Splitter` or a `Separator`."""
        if not isinstance(self.entry, str):
            return self.entry
        module, name = self.entry.split(":")
        return getattr(importlib.import_module(f"{__package__}.{module}"), name)


_SCORE, _NAMES = ("score",), ("instruments",)
_BLIND = ("resynthesis", "save_fit")
# Either of these gives the number of pitched sources, so neither is needed by itself.
_PITCHED = ("sources", "lowest_notes", *_BLIND)
_MIXED = ("percussive", *_PITCHED)

_DRUMS = Method("drums", "default.drums.separator:Drums", takes=(*_SCORE, *_NAMES, "other"))

# With no name given, the first that uses exactly what is known is chosen.
METHODS = (
    Method("fine-pitch", "default.with_score:FinePitch", _SCORE, (*_NAMES, "quality", "other")),
    Method("notes", "default.found_notes:ByNotes", _NAMES, ("quality",)),
    Method(
        "pitched-percussive",
        "default.pitched_percussive:PitchedPercussive",
        takes=("percussive", *_BLIND),
    ),
    Method("lines", "default.blind:Lines", takes=(*_MIXED, "quality")),
    _DRUMS,
    Method("comb", "papers.ewert_2012:Comb", _SCORE),
    Method("source-template", "papers.peng_2017:SourceTemplate", _NAMES),
    Method("adaptive", "papers.rodriguez_serrano_2015:AdaptiveModels", _SCORE, _NAMES),
    Method("fixed", "papers.rodriguez_serrano_2015:FixedModels", _SCORE, _NAMES),
    Method("source-filter", "papers.fitzgerald_2008.shifted:SourceFilter", takes=_MIXED),
    Method("ssntf", "papers.fitzgerald_2008.shifted:Sinusoidal", takes=_MIXED),
    Method("sntf", "papers.fitzgerald_2008.shifted:Mapped", takes=_MIXED),
    Method("sntf-log", "papers.fitzgerald_2008.shifted:Logarithmic", takes=_PITCHED),
    Method("ntf", "papers.fitzgerald_2008.ntf:Ntf", takes=_PITCHED),
    Method("nmf", "papers.suarez_2020:Nmf", takes=_SCORE + _NAMES),
    Method("nmfd", "papers.suarez_2020:Nmfd", takes=_SCORE + _NAMES),
    Method("nae", "papers.suarez_2020:Nae", takes=_SCORE + _NAMES),
    Method("cae", "papers.suarez_2020:Cae", takes=_SCORE + _NAMES),
)


def choose_method(name: str | type[Separator] | None, guide: Guide) -> Method:
    """The method of that name, or the best one, checked against what the guide holds."""
    method = _suited(name, guide)
    check_settings(guide.settings, [method])
    return method


def find_method(name: str | type[Separator]) -> Method:
    """A built-in method by its name, or a user's own by its class or as package.module:Name."""
    if not isinstance(name, str) or ":" in name:
        found = import_separator(name) if isinstance(name, str) else name
        if isinstance(name, type):
            name = f"{name.__module__}:{name.__qualname__}"
        kind = checked_separator(found, name)
        return Method(name, kind, tuple(kind.needs), tuple(kind.takes))
    by_name = {method.name: method for method in METHODS}
    if name not in by_name:
        raise InputError(
            f"There is no method {name!r}. The methods are: {', '.join(by_name)}. "
            "Name one of your own as package.module:Name."
        )
    return by_name[name]


def check_settings(changes: Changes | None, methods: Sequence[Method]) -> None:
    """Refuse what none of the methods takes, with the first one's reason."""
    refusals = []
    for method in methods if changes else ():
        try:
            method.defaults.changed(changes, f"The method {method.name}")
            return
        except InputError as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]


def _suited(name: str | type[Separator] | None, guide: Guide) -> Method:
    given = {each for each in SIDE_INFORMATION if getattr(guide, each) != getattr(Guide, each)}
    if guide.quality == "fast":
        given.remove("quality")  # A method with no refining network is the factorisation alone.
    if name is None:
        for method in (_DRUMS, *METHODS) if _is_drums(guide) else METHODS:
            if set(method.needs) <= given <= {*method.needs, *method.takes}:
                return method
        raise InputError(f"No method uses just {_flags(given)}. See stemfold separate --help.")
    method = find_method(name)
    if missing := set(method.needs) - given:
        raise InputError(f"The method {method.name} needs {_flags(missing)}.")
    if unused := given - {*method.needs, *method.takes}:
        raise InputError(f"The method {method.name} has no use for {_flags(unused)}. Leave it out.")
    return method


def _is_drums(guide: Guide) -> bool:
    if len(guide.instruments) == 1:
        return guide.instruments[0] == "drums" or is_kit_file(guide.instruments[0])
    return bool(guide.score and all(part.is_drums for part in guide.score.parts))


def _flags(options: set[str]) -> str:
    return " and ".join(map(flag, sorted(options)))
