"""A MIDI tempo map under which a sequencer's bars and beats fall on those of a score."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._bars import Bar, Metre

TICKS_PER_QUARTER = 960

_USUAL_MICROSECONDS = 500_000
_LONGEST_QUARTER_SECONDS = 16.0  # A tempo has three bytes of microseconds.
_SHORTEST_LEAD_SECONDS = 0.02
_MOST_BEATS = 255
_FINEST = 64


class BarGrid:
    """Events by tick. Without bars, it is 120 quarters a minute.

    The sound before the first bar becomes one bar of its own, and a pickup gets a short metre,
    since a MIDI file begins at time 0 and has only whole bars.
    """

    def __init__(self, bars: Sequence[Bar]) -> None:
        self.tempos = {0: _USUAL_MICROSECONDS}
        """Microseconds a quarter."""
        self.metres: dict[int, Metre] = {}
        self.marks: dict[int, str] = {}
        self._ticks, self._seconds = [0], [0.0]
        bars = [bar for bar in bars if bar.stop > max(bar.start, 0)]
        if bars and bars[0].start >= _SHORTEST_LEAD_SECONDS:
            first = bars[0]
            quarters = first.start * _quarters(first).sum() / (first.stop - first.start)
            quarters = np.clip(round(4 * quarters) / 4, 0.25, _MOST_BEATS)
            self._add(np.array([quarters]), [first.start], Metre(4, 4))
        for place, bar in enumerate(bars, 1):
            if bar.mark:
                self.marks[self._ticks[-1]] = bar.mark
            inner = [t for t, n in zip(bar.beats, bar.counts, strict=True) if _is_inner(bar, n)]
            stop = bars[place].start if place < len(bars) else bar.stop
            self._add(_quarters(bar), [*inner, stop], bar.metre)

    def ticks(self, seconds: Floats) -> Integers:
        """The last tempo holds on after the last bar."""
        beyond = np.maximum(seconds - self._seconds[-1], 0) * 1e6 / self._tempo
        within = np.interp(seconds, self._seconds, self._ticks)
        return np.rint(within + beyond * TICKS_PER_QUARTER).astype(np.int64)

    @property
    def _tempo(self) -> int:
        return next(reversed(self.tempos.values()))

    def _add(self, quarters: Floats, ends: Sequence[float], metre: Metre) -> None:
        """Append a bar whose stretches have these lengths, and end at these seconds."""
        least = np.diff([self._seconds[-1], *ends]) / _LONGEST_QUARTER_SECONDS
        quarters = np.where(least > quarters, np.ceil(least), quarters)
        metre = _metre_of(float(quarters.sum()), metre)
        start = self._ticks[-1]
        if not self.metres or next(reversed(self.metres.values())) != metre:
            self.metres[start] = metre
        length = max(1, round(quarters.sum() / metre.quarters)) * metre.quarters
        places = np.rint(np.cumsum(quarters) / quarters.sum() * length * TICKS_PER_QUARTER)
        for tick, end in zip(start + places.astype(int), ends, strict=True):
            if (passed := (tick - self._ticks[-1]) / TICKS_PER_QUARTER) > 0:
                tempo = min(max(1, round(1e6 * (end - self._seconds[-1]) / passed)), 0xFFFFFF)
                if tempo != self._tempo:
                    self.tempos[self._ticks[-1]] = tempo
                self._ticks.append(int(tick))
                self._seconds.append(self._seconds[-1] + passed * tempo / 1e6)


def _is_inner(bar: Bar, count: int) -> bool:
    return count - 1 > bar.start_beat + 1e-6


def _quarters(bar: Bar) -> Floats:
    """The lengths into which its beats divide a bar."""
    inner = [count - 1 for count in bar.counts if _is_inner(bar, count)]
    return np.diff([bar.start_beat, *inner, bar.stop_beat]) * bar.metre.quarters / bar.metre.beats


def _metre_of(quarters: float, written: Metre) -> Metre:
    """The written metre if it has this length and MIDI can hold it, or else the nearest."""
    whole_notes = Fraction(max(1, round(quarters / 4 * _FINEST)), _FINEST)
    is_usual = written.lower <= _FINEST and written.lower.bit_count() == 1
    lower = max(whole_notes.denominator, written.lower if is_usual else 4)
    while whole_notes * lower > _MOST_BEATS and lower > 1:
        lower //= 2
    return Metre(min(math.ceil(whole_notes * lower), _MOST_BEATS), lower)
