"""What alignment has found besides the times of the notes, and how to say it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stemfold._bars import Bar

_MOST_LISTED = 8
_TIMES = {1: "", 2: " twice", 3: " three times", 4: " four times"}


class Interval(NamedTuple):
    """Seconds of the recording."""

    start: float
    stop: float

    def __str__(self) -> str:
        return f"{clock(self.start)}–{clock(self.stop)}"


@dataclass(frozen=True)
class Findings:
    """It goes with a score in the recording's time."""

    match: float
    """How well the score and the recording agree, from 0 for no better than chance to 1."""
    is_wrong_score: bool = False
    form: str = ""
    """The bars in the order played, the music that the score lacks, and the doubtful bars."""
    confidences: tuple[float, ...] = ()
    """For each bar, from 0 to 1. Below 0.5 it may be misplaced."""
    unwritten: tuple[Interval, ...] = ()
    """Where the recording has sound that is not in the score."""
    doubtful: tuple[Interval, ...] = ()
    doubts: tuple[str, ...] = ()
    """The warnings that the result may be wrong."""


def clock(seconds: float, decimals: int = 0) -> str:
    """Such as "1:07" or "1:07.25"."""
    minutes, rest = divmod(round(max(seconds, 0), decimals), 60)
    return f"{minutes:.0f}:{rest:0{2 + decimals + bool(decimals)}.{decimals}f}"


def bars_in_words(bars: Sequence[Bar]) -> str:
    """Such as "bars 1–55 twice, then 56–137"."""
    has_movements = len({bar.movement for bar in bars}) > 1
    runs: list[list[tuple[int, int]]] = []
    for before, bar in zip([None, *bars], bars, strict=False):
        place = (bar.movement, bar.number)
        if before is None or bar.movement != before.movement or bar.measure <= before.measure:
            runs.append([place])
        elif bar.number == before.number + 1:
            runs[-1].append(place)
        elif bar.number != before.number:
            runs.append([place])
    # A repeat is cut out of the runs around it: 1-8, 5-12 is "1–4, 5–8 twice, then 9–12".
    counted: list[tuple[list[tuple[int, int]], int]] = []
    for run in runs:
        last, times = counted[-1] if counted else ([], 0)
        again = last[last.index(run[0]) :] if run[0] in last else []
        if again and run[: len(again)] == again and (times == 1 or again == last):
            counted[-1:] = [(last[: -len(again)], 1), (again, times + 1), (run[len(again) :], 1)]
            counted = [item for item in counted if item[0]]
        else:
            counted.append((run, 1))
    words = [
        f"{run[0][0]}:" * has_movements
        + str(run[0][1])
        + f"–{run[-1][1]}" * (len(run) > 1)
        + _TIMES.get(times, f" ({times} times)")
        for run, times in counted
    ]
    if len(words) > 2 * _MOST_LISTED:
        words[_MOST_LISTED:-1] = [f"{len(words) - _MOST_LISTED - 1} more passages"]
    words[1:] = [*words[1:-1], *(f"then {last}" for last in words[1:][-1:])]
    return f"bar{'s' * (len({(bar.movement, bar.number) for bar in bars}) > 1)} {', '.join(words)}"


def in_a_list(items: Sequence[object], conjunction: str = "and") -> str:
    """Such as "a, b and c", with only the number of those beyond the first few."""
    words = [str(item) for item in items[:_MOST_LISTED]]
    words += [f"{len(items) - _MOST_LISTED} more"] * (len(items) > _MOST_LISTED)
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
