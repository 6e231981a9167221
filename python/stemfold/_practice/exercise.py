"""From a mix to something to practise with: some bars, slower, with a click and a count-in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from numbers import Integral
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._bars import Bar
from stemfold._errors import InputError
from stemfold._practice.click import beat_clicks, count_in_clicks, with_clicks
from stemfold._practice.passage import BarRange
from stemfold._practice.stretch import Stretcher

_SLOWEST, _FASTEST = 0.25, 2.0
_MOST_SEMITONES = 12
_MOST_COUNT_IN = 16
_FADE_IN_SECONDS, _FADE_OUT_SECONDS = 0.005, 0.03
# Under a count-in there is room to begin a little early, and so to keep the first attack whole.
_EARLY_SECONDS = 0.04


class TimeRange(NamedTuple):
    """Seconds of the recording. A `stop` of None is its end."""

    start: float
    stop: float | None


@dataclass(frozen=True)
class Exercise:
    bars: BarRange | None = None
    speed: float = 1.0
    pitch_shift: float = 0.0
    click: bool = False
    count_in: int = 0

    def __post_init__(self) -> None:
        if not _SLOWEST <= self.speed <= _FASTEST:
            raise InputError(
                f"--speed {self.speed:g}: give from {_SLOWEST:g} to {_FASTEST:g}, such as 0.75 "
                "for three quarters of the tempo."
            )
        if not abs(self.pitch_shift) <= _MOST_SEMITONES:
            raise InputError(
                f"--pitch-shift {self.pitch_shift:g}: give at most {_MOST_SEMITONES} semitones "
                "either way."
            )
        if not (isinstance(self.count_in, Integral) and 0 <= self.count_in <= _MOST_COUNT_IN):
            raise InputError(f"--count-in {self.count_in}: give from 0 to {_MOST_COUNT_IN} bars.")
        _ = self._stretcher  # So that a missing extra is reported before the work begins.

    @cached_property
    def _stretcher(self) -> Stretcher | None:
        is_changed = self.speed != 1 or self.pitch_shift != 0
        return Stretcher(self.speed, self.pitch_shift) if is_changed else None

    @property
    def flags_for_bars(self) -> list[str]:
        """Those of the options in use that need to know where the bars are."""
        used = {"--bars": self.bars, "--click": self.click, "--count-in": self.count_in}
        return [flag for flag, value in used.items() if value]

    @property
    def details(self) -> list[str]:
        """Phrases for the title, such as the bars and the speed."""
        texts = {
            f"bars {self.bars}": self.bars,
            f"{100 * self.speed:g}%": self.speed != 1,
            f"{self.pitch_shift:+g} semitones": self.pitch_shift,
        }
        return [text for text, applies in texts.items() if applies]

    def span(self, played: Sequence[Bar]) -> TimeRange:
        """What is kept of a recording that has these bars."""
        if self.bars is None:
            return TimeRange(played[0].start if self.count_in else 0.0, None)
        chosen = played[self.bars.find(played)]
        return TimeRange(chosen[0].start, None if self.bars.last is None else chosen[-1].stop)

    def blocks(
        self, mix: Iterable[Floats], played: Sequence[Bar], sample_rate: int, channels: int
    ) -> Iterator[Floats]:
        """The exercise, from consecutive blocks (channels, n) of the whole recording's mix."""
        start, stop = self.span(played)
        place = self.bars.find(played) if self.bars else slice(0, None)
        counted = count_in_clicks(played[place.start :], self.count_in)
        lead = -counted[0].seconds if counted else 0.0
        first = max(0.0, start - min(lead, _EARLY_SECONDS))
        blocks = _cut(mix, first, stop, sample_rate)
        if self._stretcher:
            blocks = self._stretcher.blocks(blocks, sample_rate)
        if silence := max(0, round((lead - (start - first)) / self.speed * sample_rate)):
            blocks = chain([np.zeros((channels, silence), np.float32)], blocks)
        beats = beat_clicks(played[place]) if self.click else []
        clicks = [
            click._replace(seconds=(click.seconds + shift) / self.speed)
            for some, shift in ((counted, lead), (beats, lead - start))
            for click in some
        ]
        return with_clicks(blocks, clicks, sample_rate) if clicks else blocks


def _cut(
    blocks: Iterable[Floats], start_seconds: float, stop_seconds: float | None, sample_rate: int
) -> Iterator[Floats]:
    """The blocks between two times, faded where they are cut. No later block is asked for."""
    start = round(start_seconds * sample_rate)
    stop = None if stop_seconds is None else max(start + 1, round(stop_seconds * sample_rate))
    position = 0
    for block in blocks:
        first, position = max(start, position), position + block.shape[1]
        last = position if stop is None else min(stop, position)
        if first < last:
            block = block[:, first - position :][:, : last - first]
            places = np.arange(first, last)
            if start:
                block = block * _ramp(places - start, _FADE_IN_SECONDS * sample_rate)
            if stop:
                block = block * _ramp(stop - places, _FADE_OUT_SECONDS * sample_rate)
            yield block
        if last == stop:
            return


def _ramp(distances: Integers, length: float) -> Floats:
    return np.minimum(distances / length, 1).astype(np.float32)
