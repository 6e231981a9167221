"""A click on the beats of a performance, and a count-in before them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._bars import AdditiveMetre, Bar, Metre, beat_places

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
    first = bars[0]
    alike = list(takewhile(lambda bar: _has_metre_of(bar, first), bars[:TEMPO_BEATS]))
    metre = _metre_as_beaten(alike)
    pace, start = _quarter_seconds(alike, metre), metre.quarters_to(first.start_beat)
    before_pickup = beat_places(0, first.start_beat)
    whole_bars = count - (len(before_pickup) >= 2)
    return [
        Click((metre.quarters_to(place) - start) * pace, place % metre.beats == 0)
        for place in range(-whole_bars * metre.beats, len(before_pickup))
    ]


def _has_metre_of(bar: Bar, other: Bar) -> bool:
    return str(bar.metre) == str(other.metre)  # 2+2+3/8 and 3+2+2/8 are equal as tuples.


def _metre_as_beaten(bars: Sequence[Bar]) -> Metre:
    """The bars' metre. An alignment file has only the sum of 2+2+3/8, but the beats show it."""
    metre, count = bars[0].metre, max(bar.stop_beat for bar in bars)
    whole = [bar for bar in bars if len(bar.beats) == count and bar.stop > bar.start]
    if isinstance(metre, AdditiveMetre) or metre.lower < 8 or count < 2 or not whole:
        return metre
    shares = [np.diff([*bar.beats, bar.stop]) / (bar.stop - bar.start) for bar in whole]
    groups = np.rint(metre.upper * np.median(shares, axis=0)).astype(int).tolist()
    is_additive = count != metre.beats and sum(groups) == metre.upper and min(groups) > 0
    return AdditiveMetre.of(groups, metre.lower) if is_additive else metre


def _quarter_seconds(bars: Sequence[Bar], metre: Metre) -> float:
    """The tempo of the first few beats, without any that a fermata or a breath draws out."""
    times = [time for bar in bars for time in bar.beats][: TEMPO_BEATS + 1]
    places = [count for bar in bars for count in bar.counts][: len(times) - 1]
    if len(times) < 2:
        first = bars[0]
        quarters = metre.quarters_to(first.stop_beat) - metre.quarters_to(first.start_beat)
        return (first.stop - first.start) / quarters
    paces = np.diff(times) / [metre.quarters_to(n) - metre.quarters_to(n - 1) for n in places]
    usual = np.quantile(paces, 0.5, method="lower")
    return float(paces[np.abs(paces - usual) <= _TEMPO_TOLERANCE * usual].mean())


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
