"""From written measures to played bars: their numbers, pickups and beats."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stemfold._bars import COMMON_TIME, Bar, Metre, beat_places
from stemfold._io.scores.signs import Signs

_TOLERANCE_QUARTERS = 1e-3


class WrittenBar(NamedTuple):
    """What is the same each time that a measure is played."""

    quarters: float
    metre: Metre
    number: int
    movement: int = 1
    is_pickup: bool = False
    """It is the end of a bar, not the beginning."""
    mark: str = ""

    @property
    def beats(self) -> float:
        return self.metre.beats_to(self.quarters)

    def played(self, measure: int, start: float) -> Bar:
        """The bar from `start` on, with its times in quarter notes."""
        metre = self.metre
        before = metre.quarters - self.quarters if self.is_pickup else 0.0
        first, last = metre.beats_to(before), metre.beats_to(before + self.quarters)
        places = map(metre.quarters_to, beat_places(first, last))
        beats = tuple(start + max(0.0, quarters - before) for quarters in places)
        stop = start + self.quarters
        return Bar(
            start,
            stop,
            beats,
            self.number,
            measure,
            self.movement,
            self.metre,
            first,
            last,
            self.mark,
        )


def metres_of(signs: Sequence[Signs]) -> list[Metre]:
    metres = [COMMON_TIME]
    for here in signs:
        metres.append(here.metre or metres[-1])
    return metres[1:]


def written_bars(
    signs: Sequence[Signs], lengths: Sequence[float], movements: Sequence[range]
) -> list[WrittenBar]:
    bars: list[WrittenBar] = []
    metres = metres_of(signs)
    for movement, span in enumerate(movements, 1):
        for index in span:
            here, metre, quarters = signs[index], metres[index], lengths[index]
            before = bars[-1] if index > span.start else None
            is_short = quarters < metre.quarters - _TOLERANCE_QUARTERS
            completes = (
                before is not None
                and not before.is_pickup
                and here.ending is None
                and abs(before.quarters + quarters - metre.quarters) < _TOLERANCE_QUARTERS
            )
            starts_section = before is None or here.opens or signs[index - 1].ends_section
            ends_section = here.ends_section or here.ending is not None or index + 1 == span.stop
            is_first_half = (
                index + 1 < span.stop
                and signs[index + 1].number == here.number != ""
                and quarters + lengths[index + 1] < metre.quarters + _TOLERANCE_QUARTERS
            )
            is_upbeat = starts_section and not (ends_section or is_first_half)
            is_pickup = is_short and (completes or is_upbeat)
            if printed := re.match(r"\d{1,9}", here.number, re.ASCII):
                number = int(printed[0])
            elif before is None:
                number = int(not is_pickup)
            else:  # Such as MuseScore's "X1", for a measure that is left out of the count.
                number = before.number + (not is_pickup)
            bars.append(WrittenBar(quarters, metre, number, movement, is_pickup, here.rehearsal))
    return bars


def bar_ranges(numbers: Iterable[int]) -> str:
    """Bar numbers in their order, with runs drawn together: "1-8, 1-7, 9"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number - runs[-1][1] in (0, 1):
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)
