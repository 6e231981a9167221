"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from stemfold._arrays import Floats
from stemfold._recording import Recording
from stemfold._score import Score

Done = Callable[[float], object]
"""Told which fraction of the work on a piece is done."""


@dataclass(frozen=True, eq=False)
class Guide:
    """All that is known of a recording besides its sound."""

    score: Score | None = None
    """In the recording's time."""
    tuning_cents: float = 0.0


class Separator(Protocol):
    """A method at work on one recording. It is made by `prepare(audio, guide)` in its module."""

    @property
    def parts(self) -> tuple[str, ...]: ...

    def split(self, piece: Recording, done: Done) -> Floats:
        """Stems (parts, channels, length) that add up to the piece.

        A long recording comes as overlapping pieces, in order. What one piece teaches serves the
        next, and a part keeps its place throughout.
        """
