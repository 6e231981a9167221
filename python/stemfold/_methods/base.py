"""What every method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from stemfold._arrays import Floats
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio, Recording
from stemfold._score import Score
from stemfold._settings import Changes, Settings

Done = Callable[[float], object]
"""Called with the fraction of the work on a piece that is done."""
Groups = Sequence[Sequence[int]]
"""Lists of indices into the parts. No part is in two groups."""

_GRADES = {"very good": 13, "good": 9, "fair": 5}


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
    """It is "fast" or "best", or None for normal."""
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
    """An estimate of its octave SDR."""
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


class Splitter(ABC):
    """A built-in method at work on one recording.

    This interface may change. `stemfold.methods.Separator` is the smaller one that may not.
    """

    defaults: Settings = Settings()
    """It works with `defaults.changed(guide.settings)`."""
    parts: tuple[str, ...]
    notice: str = ""
    """Something to tell the user beside the result."""
    hints: tuple[str, ...] = ()
    """Sentences about options that this recording seems to call for."""
    is_concurrent = False
    """Whether `split` may work on several pieces at once, in threads."""
    working_copies = 12.0
    """About how many times the memory of its stems a piece takes while it is in work."""

    @classmethod
    def prepare(cls, audio: Audio, guide: Guide) -> "Splitter":
        """One of this class, unless the recording turns out to call for another."""
        return cast(Callable[[Audio, Guide], Splitter], cls)(audio, guide)

    @abstractmethod
    def split(self, piece: Recording, done: Done) -> Floats:
        """Stems (parts, channels, length) that add up to the piece.

        A long recording comes as overlapping pieces, and a part keeps its place throughout. Unless
        `is_concurrent` they come in order, so what one piece teaches can serve the next.
        """

    def split_groups(self, piece: Recording, done: Done, groups: Groups) -> Floats:
        """As `split`, for one stem of each group of parts. A method may do this in less time."""
        return summed(self.split(piece, done), groups)

    def ratings(self) -> dict[str, Rating]:
        """After the last piece, for the parts that the method can judge."""
        return {}

    def write_extras(self, folder: Path) -> None:  # noqa: B027
        """After the last piece, write whatever else was asked for beside the stems."""
