"""A click on the beats of a performance, and a count-in before them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._bars import Bar, beat_places

CLICK_SECONDS = 0.04
DECAY_SECONDS = 0.008
TONES = {True: (2000.0, 0.5), False: (1400.0, 0.25)}
"""The frequency in hertz and the peak of the click on a downbeat, and on any other beat."""

TEMPO_BEATS = 8
_TEMPO_TOLERANCE = 0.25


class Click(NamedTuple):
    seconds: float
    is_downbeat: bool


def beat_clicks(bars: Iterable[Bar]) -> list[Click]:
    return [
        Click(time, count == 1)
        for bar in bars
        for time, count in zip(bar.beats, bar.counts, strict=True)
    ]


def count_in_clicks(bars: Sequence[Bar], count: int) -> list[Click]:
    """`count` bars of clicks that lead into the first of `bars`, which starts at time 0.

    A pickup comes on its own beat: the clicks before it are the last bar of the count-in, unless
    they are too few to give the tempo.
    """
    if not count:
        return []
    first, beat = bars[0], _beat_seconds(bars)
    before_pickup = beat_places(0, first.start_beat)
    whole_bars = count - (len(before_pickup) >= 2)
    return [
        Click((place - first.start_beat) * beat, place % first.metre.beats == 0)
        for place in range(-whole_bars * first.metre.beats, len(before_pickup))
    ]


def _beat_seconds(bars: Sequence[Bar]) -> float:
    """The length of the first few beats, without any that a fermata or a breath draws out."""
    first = bars[0]
    alike = takewhile(lambda bar: bar.metre == first.metre, bars[:TEMPO_BEATS])
    times = [time for bar in alike for time in bar.beats]
    lengths = np.diff(times[: TEMPO_BEATS + 1])
    if not len(lengths):
        return (first.stop - first.start) / (first.stop_beat - first.start_beat)
    usual = np.quantile(lengths, 0.5, method="lower")
    return float(lengths[np.abs(lengths - usual) <= _TEMPO_TOLERANCE * usual].mean())


def with_clicks(
    blocks: Iterable[Floats], clicks: Sequence[Click], sample_rate: int
) -> Iterator[Floats]:
    """Consecutive blocks (channels, n) with the clicks added to every channel."""
    time = np.arange(round(CLICK_SECONDS * sample_rate)) / sample_rate
    envelope = np.exp(-time / DECAY_SECONDS)
    sounds = {
        kind: peak * envelope * np.sin(2 * np.pi * min(hertz, sample_rate / 3) * time)
        for kind, (hertz, peak) in TONES.items()
    }
    starts = np.rint([click.seconds * sample_rate for click in clicks]).astype(int)
    position = 0
    for block in blocks:
        length = block.shape[1]
        track = np.zeros(length + 2 * len(time), np.float32)
        is_near = (starts > position - len(time)) & (starts < position + length)
        for place in np.flatnonzero(is_near).tolist():
            start = starts[place] - position + len(time)
            track[start : start + len(time)] += sounds[clicks[place].is_downbeat]
        yield block + track[len(time) : len(time) + length]
        position += length
