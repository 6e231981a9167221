"""The bars and movements of a MIDI file, from its time signatures and markers."""

import bisect
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from stemfold._bars import COMMON_TIME, Bar, Metre, Movement, warp_bars
from stemfold._io import limits
from stemfold._io.scores import words
from stemfold._io.scores.bars import WrittenBar

# With no title, a movement needs a new metre and tempo after a silence of this length.
_PAUSE_QUARTERS = 4.0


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
    if division & 0x8000 or not notes:
        return (), ()
    end = max(note[1] for note in notes)
    metres = {0: COMMON_TIME} | {
        tick: Metre(data[0], 2 ** data[1])
        for tick, data in signatures.items()
        if tick < end and len(data) > 1 and data[0] and data[1] <= 6
    }
    titles = _movement_starts(division, markers, metres.keys() & tempos, notes)
    ticks = sorted({*metres, *titles})
    marks = sorted(item for item in markers.items() if item[0] not in titles or not titles[item[0]])
    bars: list[Bar] = []
    metre, movement, number, beats = COMMON_TIME, 0, 0, 0
    for tick, stop in zip(ticks, [*ticks[1:], end], strict=True):
        metre = metres.get(tick, metre)
        following, span = metres.get(stop, metre), (stop - tick) / division
        # Notation programs write a pickup as one bar in a short metre of its own.
        is_pickup = tick in titles and stop < end and span <= metre.quarters
        is_pickup &= span < following.quarters and (
            span <= following.quarters / 2 or metre.lower >= following.lower
        )
        if tick in titles:
            movement, number = movement + 1, int(not is_pickup)
        for start in np.arange(0, min(span, metre.quarters * limits.MEASURES.most), metre.quarters):
            quarters = metre.quarters if stop == end else min(metre.quarters, span - start)
            first = tick + start * division
            place = bisect.bisect_left(marks, first, key=lambda mark: mark[0])
            has_mark = place < len(marks) and marks[place][0] < first + quarters * division
            written = WrittenBar(
                quarters,
                following if is_pickup else metre,
                number,
                movement,
                is_pickup,
                marks[place][1][:40] if has_mark else "",
            )
            bars.append(written.played(len(bars), first / division))
            number, beats = number + 1, beats + len(bars[-1].beats)
            if len(bars) >= limits.MEASURES.most or beats > limits.BEATS.most:
                return (), ()
    movements = tuple(Movement(n, titles[tick]) for n, tick in enumerate(sorted(titles), 1))
    return warp_bars(bars, lambda quarters: np.round(quarters * division, 6)), movements


def _movement_starts(
    division: int, markers: Mapping[int, str], changes: set[int], notes: Sequence[Sequence[int]]
) -> dict[int, str]:
    """The titles, by tick. `changes` are the ticks that have a new metre and a new tempo."""
    titles = {
        tick: text[:200]
        for tick, text in markers.items()
        if words.is_title(plain := words.plain(text))
        or (words.is_numbered_title(plain) and (" " in plain or tick in changes))
    }
    onsets, offsets = np.array(sorted((note[0], note[1]) for note in notes)).T
    ends = np.maximum.accumulate(offsets)
    starts, heard = {0: titles.get(0, "")}, 0
    for tick in sorted({*titles, *changes}):
        place = int(np.searchsorted(onsets, tick))
        if not heard < place < len(onsets) or ends[place - 1] > tick:
            continue
        if tick in titles or onsets[place] - ends[place - 1] >= _PAUSE_QUARTERS * division:
            starts[tick], heard = titles.get(tick, ""), place
    return starts
