"""What a user may tell alignment: the times of some bars, the repeats, the range and the pickup."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise
from numbers import Real
from pathlib import Path
from typing import Self

import numpy as np

from stemfold._align.pickup import with_pickup
from stemfold._arrays import Floats
from stemfold._bars import Bar
from stemfold._errors import InputError
from stemfold._findings import clock, in_a_list
from stemfold._io.files import PathLike
from stemfold._io.pins import Pin, read_pins
from stemfold._options import Kind, Option
from stemfold._score import Passage, Score

CORRECTIONS = {
    "sync": Option(Kind.FILE, "Pin bars to the times in a label file, as align writes it.", "FILE"),
    "as_written": Option(Kind.SWITCH, "The repeats are played as marked, and no others."),
    "score_bars": Option(Kind.TEXT, "Only these bars of the score were recorded.", "17-40"),
    "pickup": Option(Kind.NUMBER, "The score's first beats are a pickup.", "BEATS"),
}

_RANGE = re.compile(r"(\d{1,9})?\s*([-–])?\s*(\d{1,9})?")
# No bar is played in less than this share of its written length.
_SHORTEST_SHARE = 0.1


@dataclass(frozen=True)
class Corrections:
    pins: tuple[Pin, ...] = ()
    source: str = ""
    """The name of the pins' file."""
    as_written: bool = False
    score_bars: tuple[int | None, int | None] | None = None
    pickup: float | None = None

    @classmethod
    def read(
        cls,
        sync: PathLike | None = None,
        as_written: bool = False,
        score_bars: str | None = None,
        pickup: float | None = None,
    ) -> Self:
        """From the options of the same names."""
        if pickup is not None and not (isinstance(pickup, Real) and 0 < pickup < np.inf):
            raise InputError(f"--pickup must be a number of beats above 0, not {pickup!r}.")
        pins = () if sync is None else read_pins(Path(sync))
        bars = None if score_bars is None else _parse_range(str(score_bars))
        return cls(pins, "" if sync is None else Path(sync).name, as_written, bars, pickup)

    def applied(self, score: Score) -> Score:
        """The score with its pickup, cut down to the bars that were recorded."""
        for option, value in [
            ("--sync", self.pins),
            ("--score-bars", self.score_bars),
            ("--pickup", self.pickup),
        ]:
            if value and not score.bars:
                raise InputError(
                    f"{option} needs bars, and {score.name} has none, as no note table has. Give "
                    "the score as MusicXML or MIDI."
                )
        if self.pickup:
            score = with_pickup(score, self.pickup)
        return _only_bars(score, *self.score_bars) if self.score_bars else score

    def places(self, score: Score) -> list[tuple[float, Floats]]:
        """Each pin's time in the recording, with the times at which the score has its bar."""
        starts: dict[tuple[int | None, int], list[float]] = {}
        for bar in score.bars if self.pins else ():
            for movement in (None, bar.movement):
                starts.setdefault((movement, bar.number), []).append(bar.start)
        return [
            (pin.seconds, np.array(starts[pin.movement, pin.number]))
            for pin in self.pins
            if (pin.movement, pin.number) in starts
        ]

    def check_pins(self, score: Score, seconds: float) -> None:
        """Refuse pins that lie outside the score or the recording, or contradict each other."""
        written: dict[tuple[int | None, int], dict[int, Bar]] = {}
        for bar in score.bars if self.pins else ():
            for movement in (None, bar.movement):
                written.setdefault((movement, bar.number), {})[bar.measure] = bar
        given, latest = Counter[str](), dict[tuple[int | None, int], Pin]()
        for pin in self.pins:
            bar_key = (pin.movement, pin.number)
            if bar_key not in written:
                numbers = [bar.number for bar in score.bars]
                raise InputError(
                    f"{self.source} pins bar {pin.label}, which {score.name} does not have: its "
                    f"bars run from {min(numbers)} to {max(numbers)}. Correct the label."
                )
            if pin.seconds > seconds:
                raise InputError(
                    f"{self.source} pins bar {pin.label} at {clock(pin.seconds, 2)}, but the "
                    f"recording ends at {clock(seconds, 2)}. Check that the labels are its own."
                )
            # Both halves of a divided bar have one label, and so may the two endings of a repeat.
            given[pin.label] += 1
            before = latest.get(bar_key, pin)
            is_shared = len(written[bar_key]) > 1
            if given[pin.label] > len(written[bar_key]) or (
                before.playing > pin.playing and not is_shared
            ):
                raise self._contradiction(before, pin, f"A second playing is {pin.number}@2.")
            latest[bar_key] = pin
        for first, second in pairwise(self.pins):
            old, new = (written[pin.movement, pin.number] for pin in (first, second))
            shortest = min(bar.stop - bar.start for bar in old.values())
            if second.seconds - first.seconds < _SHORTEST_SHARE * shortest:
                raise self._contradiction(first, second, "That leaves no time for a bar.")
            is_played_again = latest[first.movement, first.number].playing > first.playing
            if max(new) < min(old) and second.playing == 1 and not is_played_again:
                advice = f"If the players go back, label it {second.label}@2."
                raise self._contradiction(first, second, advice)

    def doubts(self, aligned: Score) -> tuple[str, ...]:
        """A pin is lost where its bar gets no time, as in the middle of other music."""
        numbers, starts = np.reshape([(bar.number, bar.start) for bar in aligned.bars], (-1, 2)).T
        lost = [
            f"bar {pin.label} at {clock(pin.seconds, 2)}"
            for pin in self.pins
            if not np.any((numbers == pin.number) & (np.abs(starts - pin.seconds) < 0.05))
        ]
        doubt = (
            f"{self.source} has {in_a_list(lost)}, which does not fit the sound. Check the label."
        )
        return (doubt,) if lost else ()

    def _contradiction(self, first: Pin, second: Pin, reason: str) -> InputError:
        return InputError(
            f"{self.source} contradicts itself: it has bar {first.label} at "
            f"{clock(first.seconds, 2)}, and then bar {second.label} at "
            f"{clock(second.seconds, 2)}. {reason} Otherwise move or delete one of the two labels."
        )


def _parse_range(text: str) -> tuple[int | None, int | None]:
    match = _RANGE.fullmatch(text.strip())
    if not match or not (match[1] or match[3]) or (match[3] and not match[2]):
        raise InputError(
            f"--score-bars {text}: give printed numbers, as in 17-40, or 17- to the end."
        )
    first, last = (None if number is None else int(number) for number in match.group(1, 3))
    if first is not None and last is not None and last < first:
        raise InputError(f"--score-bars {text}: the first bar must come before the last.")
    return first, last if match[2] else first


def _only_bars(score: Score, first: int | None, last: int | None) -> Score:
    """The longest run of bars within the range, so that the repeats inside it are kept."""
    numbers = {bar.number for bar in score.bars}
    for number in (first, last):
        if number is not None and number not in numbers:
            raise InputError(
                f"--score-bars: {score.name} has no bar {number}. Its bars run from "
                f"{min(numbers)} to {max(numbers)}."
            )
    wanted = range(
        min(numbers) if first is None else first, (last or max(numbers) * (last is None)) + 1
    )
    groups = groupby(score.bars, lambda bar: bar.movement if bar.number in wanted else None)
    runs = [list(bars) for movement, bars in groups if movement is not None]
    whole = [run for run in runs if {first, last} - {None} <= {bar.number for bar in run}]
    if len({run[0].movement for run in whole or runs}) > 1:
        raise InputError(
            f"--score-bars: several movements of {score.name} have those bars. Add --movement N."
        )
    run = max(whole or runs, key=len)
    return score.excerpt(Passage(run[0].start, run[-1].stop))
