"""Where the notes of a measure fall in time: its length, two metres at once, and swing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from stemfold._io.scores.bars import WrittenBar, metres_of
from stemfold._io.scores.signs import Signs, Swing
from stemfold._io.scores.written import Measure, WrittenNote

# Tuplets that the file's divisions cannot express make a full measure a little short or long.
_ROUNDING_QUARTERS = 0.05


def measure_lengths(parts: Sequence[Sequence[Measure]], signs: Sequence[Signs]) -> list[float]:
    """A measure is as long as its content, so pickups are short."""
    contents = [(False, 0.0)] * len(signs)
    for measures in parts:
        for index, measure in enumerate(measures):
            # A part that rests may claim a whole measure where the others play a pickup.
            contents[index] = max(contents[index], (bool(measure.notes), measure.quarters))
    return [
        quarters if quarters and not _is_near(quarters, metre.quarters) else metre.quarters
        for (_, quarters), metre in zip(contents, metres_of(signs), strict=True)
    ]


def fit_metres(parts: Sequence[list[Measure]], signs: Sequence[Signs]) -> None:
    """Where parts in different metres share bar lines, a full bar of each takes the same time.

    The bar has the metre of the highest part that fills its own, and the others are stretched.
    """
    metres = [[measure.metre for measure in part] for part in parts]
    if all(own == metres[0] for own in metres):
        return
    before = None
    for index, here in enumerate(signs):
        column = [(part, part[index]) for part in parts if index < len(part) and part[index].metre]
        if len({measure.metre for _, measure in column}) > 1:
            main = max((measure for _, measure in column), key=_is_full)
            here.metre = main.metre if here.metre or main.metre != before else None
            for part, measure in column:
                assert main.metre and measure.metre
                full, own = main.metre.quarters, measure.metre.quarters
                is_in_step = _is_near(measure.quarters, main.quarters)
                if not is_in_step and full != own and measure.quarters < own + _ROUNDING_QUARTERS:
                    notes = [stretched(note, full / own) for note in measure.notes]
                    part[index] = Measure(measure.quarters * full / own, notes)
        before = here.metre or before


def stretched(note: WrittenNote, factor: float) -> WrittenNote:
    return _moved(note, lambda time: time * factor)


def add_swing(
    parts: Sequence[list[Measure]], signs: Sequence[Signs], bars: Sequence[WrittenBar]
) -> None:
    """Swing holds for all parts until it is called off, or the movement ends."""
    swing, movement = None, 0
    for index, (here, bar) in enumerate(zip(signs, bars, strict=True)):
        swing, movement = here.swing or (swing if bar.movement == movement else None), bar.movement
        if not swing or swing.share == 0.5 or bar.metre.quarters_to(1) % swing.quarters:
            continue
        warp = partial(_swung, swing, (bar.metre.quarters - bar.quarters) * bar.is_pickup)
        for part in parts:
            for measure in part[index : index + 1]:
                notes = [note if _is_tuplet(note) else _moved(note, warp) for note in measure.notes]
                part[index] = Measure(measure.quarters, notes)


def _swung(swing: Swing, start: float, time: float) -> float:
    """`start` is how far into its bar the measure begins. A pickup keeps its first note's time."""
    if time <= 0:
        return time
    within = (start + time) / swing.quarters % 1
    return time + swing.quarters * (2 * swing.share - 1) * min(within, 1 - within)


def _moved(note: WrittenNote, warp: Callable[[float], float]) -> WrittenNote:
    onset = warp(note.onset)
    return replace(note, onset=onset, quarters=warp(note.onset + note.quarters) - onset)


def _is_tuplet(note: WrittenNote) -> bool:
    return not math.isclose(math.remainder(note.quarters, 1 / 64), 0, abs_tol=1e-6)


def _is_full(measure: Measure) -> bool:
    return measure.metre is not None and _is_near(measure.quarters, measure.metre.quarters)


def _is_near(quarters: float, other: float) -> bool:
    return abs(quarters - other) <= _ROUNDING_QUARTERS
