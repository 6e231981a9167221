"""From printed bar numbers to a stretch of the recording."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from stemfold._bars import Bar
from stemfold._errors import InputError
from stemfold._io.scores.bars import bar_ranges

_RANGE = re.compile(r"(\d{1,9})(?:([-–])(\d{1,9})?)?(?:@([1-9]\d{0,8}))?")
_MOST_CHARACTERS = 200


@dataclass(frozen=True)
class BarRange:
    """The bars from one printed number to another, both included."""

    first: int
    last: int | None
    """None runs to the end of the recording."""
    playing: int = 1
    """Which pass through these bars, counted from 1, where they are repeated."""

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := _RANGE.fullmatch(re.sub(r"\s*([-–@])\s*", r"\1", text.strip()))):
            raise InputError(
                f"--bars {text}: give printed numbers, as in 17-32, 17, 17- (to the end) or "
                "17-32@2 (their second playing)."
            )
        first, dash, last, playing = match.groups()
        if last and int(last) < int(first):
            raise InputError(f"--bars {text}: the first bar must come before the last.")
        return cls(
            int(first), int(last) if last else None if dash else int(first), int(playing or 1)
        )

    def __str__(self) -> str:
        return str(self.first) if self.last == self.first else f"{self.first}-{self.last or ''}"

    def find(self, bars: Sequence[Bar]) -> slice:
        """Where the range lies among the bars of a recording, which are in the order played."""
        numbers = [bar.number for bar in bars]
        for number in (self.first, self.last):
            if number is not None and number not in numbers:
                played = bar_ranges(numbers)
                raise InputError(
                    f"--bars {self}: the recording has no bar {number}. It plays the bars "
                    f"{played[:_MOST_CHARACTERS]}{'...' * (len(played) > _MOST_CHARACTERS)}."
                )
        playings = list(self._playings(bars))
        if not playings:
            raise InputError(f"--bars {self}: bar {self.last} never follows bar {self.first}.")
        if self.playing > len(playings):
            times = "once" if len(playings) == 1 else f"{len(playings)} times"
            raise InputError(f"--bars {self}@{self.playing}: the recording plays that {times}.")
        return playings[self.playing - 1]

    def _playings(self, bars: Sequence[Bar]) -> Iterator[slice]:
        """Each pass from the first bar to the last. One that jumps back early is left out."""
        start = None
        for place, bar in enumerate(bars):
            if start is not None and bar.movement != bars[start].movement:
                start = None
            if bar.number == self.first and not _is_second_half(bars, place):
                start = place
                if self.last is None:
                    yield slice(start, len(bars))
            is_last = bar.number == self.last and not _is_second_half(bars, place + 1)
            if is_last and start is not None:
                yield slice(start, place + 1)
                start = None


def _is_second_half(bars: Sequence[Bar], place: int) -> bool:
    """Whether a measure completes the bar before it, which a double line divides."""
    if not 0 < place < len(bars):
        return False
    before, bar = bars[place - 1], bars[place]
    is_same = (bar.number, bar.movement) == (before.number, before.movement)
    return is_same and bar.measure > before.measure
