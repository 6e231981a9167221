"""What every method is given, and what it gives back."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from stemfold._arrays import Floats
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio, Recording
from stemfold._score import Score
from stemfold._settings import Changes, Settings

Done = Callable[[float], object]
"""Told which fraction of the work on a piece is done."""
Split = Callable[[Recording, Done], Floats]
Groups = Sequence[Sequence[int]]
"""Places among the parts, of which none is in two groups."""

_GRADES = {"very good": 14, "good": 10, "fair": 6}


@dataclass(frozen=True, eq=False)
class Guide:
    """All that is known of a recording besides its sound. The options of `separate` fill it."""

    score: Score | None = None
    """In the recording's time."""
    tuning_cents: float = 0.0
    instruments: tuple[str, ...] = ()
    sources: int | None = None
    percussive: int | None = None
    lowest_notes: tuple[float, ...] = ()
    resynthesis: str | None = None
    save_fit: bool = False
    quality: str | None = None
    other: bool = False
    """Whether to add a stem for all that the score does not hold."""
    settings: Changes = field(default_factory=dict)
    """The user's changes to the method's `defaults`."""
    progress: Progress = no_progress
    """For a method that goes through the whole recording before its first piece."""


SIDE_INFORMATION = {each.name for each in fields(Guide)} - {"tuning_cents", "settings", "progress"}
"""The fields of a guide that decide which methods can serve."""


class Rating(NamedTuple):
    """How clean a stem is likely to be."""

    decibels: float
    """A guess at its SDR."""
    unisons: tuple[str, ...]
    """The parts that play its notes too, for much of the time."""

    def __str__(self) -> str:
        word = next((word for word, least in _GRADES.items() if self.decibels >= least), "poor")
        return word + f"; in unison with {', '.join(self.unisons)}" * bool(self.unisons)


def summed(stems: Floats, groups: Groups) -> Floats:
    sums = np.zeros((len(groups), *stems.shape[1:]), stems.dtype)
    for total, group in zip(sums, groups, strict=True):
        for place in group:
            total += stems[place]
    return sums


class Separator(ABC):
    """A method at work on one recording."""

    defaults: Settings = Settings()
    """It works with `defaults.changed(guide.settings)`."""
    parts: tuple[str, ...]
    notice: str = ""
    """Something to tell the user beside the result."""
    hints: tuple[str, ...] = ()
    """Sentences about options that this recording seems to call for."""
    is_concurrent = False
    """Whether what `queued` returns may work on several pieces at once, in threads."""

    @classmethod
    def prepare(cls, audio: Audio, guide: Guide) -> "Separator":
        """One of this class, unless the recording turns out to call for another."""
        return cast(Callable[[Audio, Guide], Separator], cls)(audio, guide)

    @abstractmethod
    def split(self, piece: Recording, done: Done) -> Floats:
        """Stems (parts, channels, length) that add up to the piece.

        A long recording comes as overlapping pieces, in order. What one piece teaches serves the
        next, and a part keeps its place throughout.
        """

    def queued(self) -> Split:
        """What splits the next piece."""
        return self.split

    def queued_sums(self, groups: Groups) -> Split:
        """As `queued`, for one stem of each group of parts. A method may do this in less time."""
        split = self.queued()
        return lambda piece, done: summed(split(piece, done), groups)

    def ratings(self) -> dict[str, Rating]:
        """After the last piece, for the parts that the method can judge."""
        return {}

    def write_extras(self, folder: Path) -> None:  # noqa: B027
        """After the last piece, write whatever else was asked for beside the stems."""


@dataclass(frozen=True)
class Method:
    name: str
    entry: str
    """Its `Separator`, as module:name within this package."""
    needs: tuple[str, ...] = ()
    """The fields of the guide that must be given."""
    takes: tuple[str, ...] = ()
    """Further fields that it can use."""

    @property
    def defaults(self) -> Settings:
        return self.load().defaults

    def prepare(self, audio: Audio, guide: Guide) -> Separator:
        return self.load().prepare(audio, guide)

    def load(self) -> Any:
        """The class of its `Separator`."""
        module, name = self.entry.split(":")
        return getattr(importlib.import_module(f"{__package__}.{module}"), name)
