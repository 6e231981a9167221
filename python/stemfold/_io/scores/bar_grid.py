"""A MIDI tempo map under which a sequencer's bars and beats fall on those of a score."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._bars import Bar, Metre

TICKS_PER_QUARTER = 960

_USUAL_MICROSECONDS = 500_000
# Ableton Live takes 20 to 999 quarter notes a minute, and metres from 1/16 to 99/1.
_FEWEST_MICROSECONDS, _MOST_MICROSECONDS, _MOST_BEATS = 60_061, 3_000_000, 99
# Seconds a quarter, with room for rounding a bar to a metre.
_FASTEST, _SLOWEST = 0.0625, 2.999
_SHORTEST_BAR_SECONDS = 0.02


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
        if bars and bars[0].start >= _SHORTEST_BAR_SECONDS:
            first = bars[0]
            quarters = first.start * _quarters(first).sum() / (first.stop - first.start)
            quarters = min(round(quarters), _MOST_BEATS) if quarters > 4 else max(quarters, 0.25)
            self._add(np.array([quarters]), [first.start], Metre(4, 4))
        for place, bar in enumerate(bars, 1):
            if bar.mark:
                self.marks[self._ticks[-1]] = bar.mark
            inner = [t for t, n in zip(bar.beats, bar.counts, strict=True) if _is_inner(bar, n)]
            stop = bars[place].start if place < len(bars) else bar.stop
            ends = [*inner, stop]
            if place == len(bars):
                ends = _played_out(bar.start, ends)
            self._add(_quarters(bar), ends, bar.metre)

    def ticks(self, seconds: Floats) -> Integers:
        """The last tempo holds on after the last bar."""
        beyond = np.maximum(seconds - self._seconds[-1], 0) * 1e6 / self._tempo
        within = np.interp(seconds, self._seconds, self._ticks)
        return np.rint(within + beyond * TICKS_PER_QUARTER).astype(np.int64)

    @property
    def _tempo(self) -> int:
        return next(reversed(self.tempos.values()))

    def _add(self, quarters: Floats, ends: Sequence[float], metre: Metre) -> None:
        """Append a bar whose beats have these lengths, and end at these seconds.

        A beat that is too slow for a sequencer gets more quarter notes, and one too fast fewer.
        """
        seconds = np.diff(np.maximum.accumulate([self._seconds[-1], *ends]))
        if seconds.sum() < _SHORTEST_BAR_SECONDS:
            return
        most = np.floor(4 * seconds / _FASTEST) / 4
        quarters = np.where(seconds > _SLOWEST * quarters, np.ceil(seconds / _SLOWEST), quarters)
        quarters = np.where(seconds < _FASTEST * quarters, most, quarters)
        fewest = math.ceil(4 * seconds.sum() / _SLOWEST)
        sixteenths = min(max(round(4 * quarters.sum()), fewest), int(4 * seconds.sum() / _FASTEST))
        metre, count = _bars_of(max(sixteenths, 1), metre)
        start, length = self._ticks[-1], count * metre.quarters
        if not self.metres or next(reversed(self.metres.values())) != metre:
            self.metres[start] = metre
        quarters = quarters * length / max(quarters.sum(), 1e-9)
        tempos = 1e6 * seconds[quarters > 0] / quarters[quarters > 0]
        fits = (tempos >= _FEWEST_MICROSECONDS) & (tempos <= _MOST_MICROSECONDS)
        if not (fits.size and fits.all()):  # One tempo for the whole bar always fits.
            quarters = seconds * length / seconds.sum()
        places = np.rint(np.cumsum(quarters) * TICKS_PER_QUARTER).astype(int)
        # A beat that got no length leaves its time to the one before it.
        for tick, end in dict(zip((start + places).tolist(), ends, strict=True)).items():
            if (passed := (tick - self._ticks[-1]) / TICKS_PER_QUARTER) > 0:
                tempo = round(1e6 * (end - self._seconds[-1]) / passed)
                tempo = min(max(tempo, _FEWEST_MICROSECONDS), _MOST_MICROSECONDS)
                if tempo != self._tempo:
                    self.tempos[self._ticks[-1]] = tempo
                self._ticks.append(tick)
                self._seconds.append(self._seconds[-1] + passed * tempo / 1e6)


def _played_out(start: float, ends: Sequence[float]) -> list[float]:
    """The last bar's beats go on in tempo where they lie beyond the recording, and have no time."""
    lengths = np.diff([start, *ends])
    if len(heard := np.flatnonzero(lengths >= _SHORTEST_BAR_SECONDS)):
        lengths[heard[-1] + 1 :] = np.median(lengths[heard])
    return (start + np.cumsum(lengths)).tolist()


def _is_inner(bar: Bar, count: int) -> bool:
    return count - 1 > bar.start_beat + 1e-6


def _quarters(bar: Bar) -> Floats:
    """The lengths into which its beats divide a bar."""
    inner = [count - 1 for count in bar.counts if _is_inner(bar, count)]
    return np.diff(list(map(bar.metre.quarters_to, [bar.start_beat, *inner, bar.stop_beat])))


def _bars_of(sixteenths: int, written: Metre) -> tuple[Metre, int]:
    """A metre that sequencers take, the written one if it fits, and how many bars of it."""
    count = math.ceil(sixteenths / (16 * _MOST_BEATS))
    whole_notes = Fraction(sixteenths, 16 * count)
    lower = 16 if count > 1 else whole_notes.denominator
    lower = max(lower, written.lower if written.lower in (1, 2, 4, 8, 16) else 4)
    while whole_notes * lower > _MOST_BEATS:
        lower //= 2
    return Metre(math.ceil(whole_notes * lower), lower), count
