"""The bars and movements of a MIDI file, from its time signatures and markers."""

import bisect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stemfold._bars import COMMON_TIME, Bar, Metre, Movement, warp_bars
from stemfold._io import limits
from stemfold._io.scores import words
from stemfold._io.scores.bars import WrittenBar

# With no title, a movement needs a new metre and tempo after a silence of this length,
_PAUSE_QUARTERS = 4.0
# or between long stretches of a long file.
_FEWEST_UNMARKED_QUARTERS, _FEWEST_QUARTERS_IN_FILE = 96, 900


@dataclass
class _Stretch:
    """From one time signature or title to the next."""

    tick: int
    quarters: float
    metre: Metre
    is_pickup: bool = False

    @property
    def is_one_bar(self) -> bool:
        return self.quarters <= self.metre.quarters


def midi_bars(
    division: int,
    signatures: Mapping[int, bytes],
    markers: Mapping[int, str],
    tempos: Collection[int],
    notes: Sequence[Sequence[int]],
) -> tuple[tuple[Bar, ...], tuple[Movement, ...]]:
    """The bars in ticks, up to the last note. Events are by tick, and notes as `_Player` has them.

    A file in SMPTE time has none, nor has one with more than the limits allow.
    """
    if division & 0x8000 or not notes or not (end := max(note[1] for note in notes)):
        return (), ()
    metres = {0: COMMON_TIME} | {
        tick: Metre(data[0], 2 ** data[1])
        for tick, data in signatures.items()
        if tick < end and len(data) > 1 and data[0] and data[1] <= 6
    }
    changes = metres.keys() & tempos
    titles = _marked_starts(division, markers, changes, notes)
    ticks, stretches, metre = sorted({*metres, *titles}), [], COMMON_TIME
    for tick, stop in zip(ticks, [*ticks[1:], end], strict=True):
        metre = metres.get(tick, metre)
        stretches.append(_Stretch(tick, (stop - tick) / division, metre))
    _find_short_bars(stretches, {*titles, *changes})
    if len(titles) == 1 and end >= _FEWEST_QUARTERS_IN_FILE * division:
        titles |= dict.fromkeys(_unmarked_starts(division, stretches, changes, notes), "")
    marks = sorted(item for item in markers.items() if not titles.get(item[0]))
    if not (bars := _bars(division, stretches, titles, marks)):
        return (), ()
    movements = tuple(Movement(n, titles[tick]) for n, tick in enumerate(sorted(titles), 1))
    return warp_bars(bars, lambda quarters: np.round(quarters * division, 6)), movements


def _find_short_bars(stretches: Sequence[_Stretch], beginnings: Collection[int]) -> None:
    """Notation programs give a pickup, and each half of a divided bar, a short metre of its own."""
    for place in range(len(stretches) - 1):
        here, full = stretches[place], stretches[place + 1].metre
        if not here.is_one_bar or here.quarters >= full.quarters:
            continue
        before = stretches[place - 1]
        is_divided = place > 1 and before.is_one_bar and stretches[place - 2].metre == full
        if is_divided and before.quarters + here.quarters == full.quarters:
            before.metre, here.metre, here.is_pickup = full, full, True
        elif here.tick in beginnings and (
            here.quarters <= full.quarters / 2 or (place == 0 and here.metre.lower >= full.lower)
        ):
            here.metre, here.is_pickup = full, True


def _bars(
    division: int,
    stretches: Sequence[_Stretch],
    starts: Collection[int],
    marks: Sequence[tuple[int, str]],
) -> list[Bar]:
    """In quarter notes, or none if there would be too many."""
    bars: list[Bar] = []
    movement = number = beats = 0
    for stretch in stretches:
        if stretch.tick in starts:
            movement, number = movement + 1, 0
        full = stretch.metre.quarters
        for start in np.arange(0, min(stretch.quarters, full * limits.MEASURES.most), full):
            quarters = full if stretch is stretches[-1] else min(full, stretch.quarters - start)
            first = stretch.tick + start * division
            place = bisect.bisect_left(marks, first, key=lambda mark: mark[0])
            has_mark = place < len(marks) and marks[place][0] < first + quarters * division
            mark = marks[place][1][:40] if has_mark else ""
            number += not stretch.is_pickup
            written = WrittenBar(quarters, stretch.metre, number, movement, stretch.is_pickup, mark)
            bars.append(written.played(len(bars), first / division))
            beats += len(bars[-1].beats)
            if len(bars) >= limits.MEASURES.most or beats > limits.BEATS.most:
                return []
    return bars


def _marked_starts(
    division: int, markers: Mapping[int, str], changes: set[int], notes: Sequence[Sequence[int]]
) -> dict[int, str]:
    """The titles, by tick. `changes` are the ticks that have a time signature and a tempo."""
    titles = {
        tick: text[:200]
        for tick, text in markers.items()
        if words.is_title(plain := words.plain(text))
        or (words.is_numbered_title(plain) and (" " in plain or tick in changes))
    }
    starts, heard = {0: titles.get(0, "")}, 0
    for tick, (notes_before, silence) in _breaks({*titles, *changes}, notes).items():
        if notes_before > heard and (tick in titles or silence >= _PAUSE_QUARTERS * division):
            starts[tick], heard = titles.get(tick, ""), notes_before
    return starts


def _unmarked_starts(
    division: int, stretches: Sequence[_Stretch], changes: set[int], notes: Sequence[Sequence[int]]
) -> list[int]:
    """Movements that follow one another with no pause, as a notation program exports them."""
    ticks, steady = [], stretches[0].metre
    for stretch in stretches:
        if stretch.tick in changes and stretch.metre != steady:
            ticks.append(stretch.tick)
        if stretch.is_pickup or not stretch.is_one_bar:
            steady = stretch.metre
    places = [0, *_breaks(ticks, notes), stretches[-1].tick + stretches[-1].quarters * division]
    return [
        int(tick)
        for before, tick, after in zip(places, places[1:], places[2:], strict=False)
        if min(tick - before, after - tick) >= _FEWEST_UNMARKED_QUARTERS * division
    ]


def _breaks(ticks: Collection[int], notes: Sequence[Sequence[int]]) -> dict[int, tuple[int, int]]:
    """The ticks across which no note sounds, in order: the notes before each, and its silence."""
    onsets, offsets = np.array(sorted((note[0], note[1]) for note in notes)).T
    ends = np.maximum.accumulate(offsets)
    places = {tick: int(np.searchsorted(onsets, tick)) for tick in sorted(ticks)}
    return {
        tick: (place, int(onsets[place] - ends[place - 1]))
        for tick, place in places.items()
        if 0 < place < len(onsets) and ends[place - 1] <= tick
    }
