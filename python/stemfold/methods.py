"""The base of a separation method of your own.

Subclass `Separator`, and name the class in `stemfold.separate(..., method=MyMethod)` or on the
command line as `--method package.module:MyMethod`. stemfold then reads the recording, aligns the
score, checks the settings, cuts a long recording into pieces and writes the stems.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from stemfold._arrays import Floats
from stemfold._score import Score
from stemfold._settings import Changes, Setting, Settings

__all__ = ["Separator", "Setting", "Settings"]


class Separator(ABC):
    """A method at work on one recording.

    A subclass gives `split`, and may set the first five attributes. stemfold makes one instance for
    each recording, sets the other attributes, and calls `prepare`.

    Attributes:
        needs: The options that the user must give, of "score", "instruments" and "sources".
        takes: Those of them that the user may give as well.
        defaults: The method's `Settings`.
        is_concurrent: Whether `split` may run on several pieces at once, in threads. If not, the
            pieces come in order, so what one of them teaches can serve the next.
        parts: The names of the stems. They are the score's unless the class or `prepare` sets them.
        sample_rate: Of the recording.
        score: The score in the recording's time and key, or None.
        tuning_cents: How far the recording lies above the score's pitches, at A = 440 Hz.
        instruments: The names or files that the user gave with `--instruments`.
        sources: The number that the user gave with `--sources`, or None.
        settings: The `defaults` with the user's changes.

    Example:
        >>> import numpy as np, stemfold
        >>> class Halves(Separator):
        ...     parts = ("one", "other")
        ...     def split(self, samples, start_seconds):
        ...         return [samples / 2, samples / 2]
        >>> stemfold.separate(np.ones(8000), sample_rate=8000, method=Halves)
        <Stems one, other: 1.0 s at 8000 Hz>
    """

    needs: ClassVar[Sequence[str]] = ()
    takes: ClassVar[Sequence[str]] = ()
    defaults: ClassVar[Settings] = Settings()
    is_concurrent: ClassVar[bool] = False
    parts: Sequence[str] = ()

    def __init__(
        self,
        *,
        sample_rate: int,
        score: Score | None = None,
        tuning_cents: float = 0.0,
        instruments: Sequence[str] = (),
        sources: int | None = None,
        settings: Changes | None = None,
    ) -> None:
        self.sample_rate, self.score, self.tuning_cents = sample_rate, score, tuning_cents
        self.instruments, self.sources = tuple(instruments), sources
        self.settings: Any = self.defaults.changed(settings)
        if score and not self.parts:
            self.parts = score.part_names
        self.prepare()

    def prepare(self) -> None:  # noqa: B027
        """Do what is needed once for a recording, such as learning templates or naming `parts`."""

    @abstractmethod
    def split(self, samples: Floats, start_seconds: float) -> Floats | Sequence[Floats]:
        """Separate one piece of the recording.

        A long recording comes in overlapping pieces of about a minute at most, whose stems are
        cross-faded. So a part must keep its place from piece to piece.

        Args:
            samples: float32 of shape (length, channels), in mono too. They are read-only.
            start_seconds: Where the piece begins in the recording.

        Returns:
            A stem for each of `parts`, shaped as `samples`. They should add up to `samples`.
        """
