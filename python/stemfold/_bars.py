"""Bars and beats in the order they are played, and the movements that they belong to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats

_TOLERANCE = 1e-6


class Metre(NamedTuple):
    """A time signature."""

    upper: int
    lower: int

    def __str__(self) -> str:
        return f"{self.upper}/{self.lower}"

    @property
    def beats(self) -> int:
        """The beats that a conductor gives in a bar: 6/8 has two, and 3/8 has three."""
        return self.upper // 3 if self.upper > 3 and self.upper % 3 == 0 else self.upper

    @property
    def quarters(self) -> float:
        """The length of a full bar in quarter notes."""
        return 4 * self.upper / self.lower

    def quarters_to(self, beat: float) -> float:
        """The quarter notes from the downbeat to a place that is given in beats."""
        return beat * (self.quarters / self.beats)

    def beats_to(self, quarters: float) -> float:
        """The beats from the downbeat to a place that is given in quarter notes."""
        return quarters * self.beats / self.quarters


class AdditiveMetre(Metre):
    """A time signature such as 2+2+3/8, whose beats may differ. It is stored as its sum, 7/8."""

    groups: tuple[int, ...]
    """The length of each beat, in the notes that `lower` names."""

    @classmethod
    def of(cls, groups: Sequence[int], lower: int) -> "AdditiveMetre":
        metre = cls(sum(groups), lower)
        metre.groups = tuple(groups)
        return metre

    def __str__(self) -> str:
        return f"{'+'.join(map(str, self.groups))}/{self.lower}"

    @property
    def beats(self) -> int:
        return len(self.groups)

    def quarters_to(self, beat: float) -> float:
        bars, within = divmod(beat, self.beats)
        return bars * self.quarters + float(np.interp(within, range(self.beats + 1), self._lines))

    def beats_to(self, quarters: float) -> float:
        bars, within = divmod(quarters, self.quarters)
        return bars * self.beats + float(np.interp(within, self._lines, range(self.beats + 1)))

    @property
    def _lines(self) -> Floats:
        return np.cumsum([0, *self.groups]) * 4 / self.lower


COMMON_TIME = Metre(4, 4)


class Movement(NamedTuple):
    number: int
    """Its place in the file, from 1."""
    title: str = ""


@dataclass(frozen=True)
class Bar:
    """One playing of a written measure. Times are in seconds."""

    start: float
    stop: float
    beats: tuple[float, ...]
    """The time of each beat. A pickup that is shorter than a beat has none."""
    number: int
    """As printed. A pickup is 0 as a rule, and both halves of a divided bar have one number."""
    measure: int
    """Which of the file's written measures it is, from 0, counting through all movements."""
    movement: int = 1
    metre: Metre = COMMON_TIME
    start_beat: float = 0.0
    """Beats from the downbeat to `start`: 0 as a rule, and 3.5 for an eighth's pickup in 4/4."""
    stop_beat: float = 4.0
    """Beats from the downbeat to `stop`: `metre.beats`, unless the bar is short or long."""
    mark: str = ""
    """The rehearsal mark."""

    @property
    def counts(self) -> range:
        """What a player counts at each of `beats`. The downbeat is 1."""
        return range(1 + _next_whole(self.start_beat), 1 + _next_whole(self.stop_beat))

    def between(self, start: float, stop: float) -> "Bar | None":
        """What lies of the bar between two times, if anything."""
        if start < self.start + _TOLERANCE and stop > self.stop - _TOLERANCE:
            return self
        start, stop = max(start, self.start), min(stop, self.stop)
        if stop - start < _TOLERANCE:
            return None
        places = [self.start_beat, *(count - 1 for count in self.counts), self.stop_beat]
        first, last = np.interp([start, stop], [self.start, *self.beats, self.stop], places)
        cut = replace(self, start=start, stop=stop, start_beat=float(first), stop_beat=float(last))
        beats = zip(self.counts, self.beats, strict=True)
        return replace(cut, beats=tuple(time for count, time in beats if count in cut.counts))


def beat_places(start_beat: float, stop_beat: float) -> range:
    """The whole beats from the downbeat at which a bar with these ends has its beats."""
    return range(_next_whole(start_beat), _next_whole(stop_beat))


def warp_bars(bars: Sequence[Bar], warp: Callable[[Floats], Floats]) -> tuple[Bar, ...]:
    """The bars with every time passed through a function that never falls."""
    if not bars:
        return ()
    written = np.array([time for bar in bars for time in (bar.start, *bar.beats, bar.stop)])
    times = iter(warp(written).tolist())
    return tuple(
        replace(
            bar, start=next(times), beats=tuple(next(times) for _ in bar.beats), stop=next(times)
        )
        for bar in bars
    )


def _next_whole(beat: float) -> int:
    return math.ceil(beat - _TOLERANCE)
