"""What was read from a score, as plain values that JSON can hold."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

from stemfold._bars import Bar
from stemfold._io.part_names import likely_instrument
from stemfold._io.scores.bars import bar_ranges
from stemfold._score import ORNAMENT_KINDS, Part, Score

_NOTE_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")


def summarise(score: Score) -> dict[str, Any]:
    titles = dict(score.movements)
    movements = itertools.groupby(score.bars, key=lambda bar: bar.movement)
    return {
        "score": score.name,
        "title": score.title,
        "seconds": score.seconds,
        "parts": list(map(_part, score.parts)),
        "movements": [_movement(n, titles.get(n, ""), list(bars)) for n, bars in movements],
        "ignored": list(score.ignored),
        "hints": list(score.hints),
    }


def _part(part: Part) -> dict[str, Any]:
    ends = [float(part.pitches.min()), float(part.pitches.max())] if len(part) else []
    decorated = set(zip(part.ornaments.kinds.tolist(), part.ornaments.notes.tolist(), strict=True))
    return {
        "name": part.name,
        "instrument": likely_instrument(part),
        "program": None if part.program is None else part.program + 1,
        "notes": len(part),
        "lowest": min(ends, default=None),
        "highest": max(ends, default=None),
        "range": " to ".join(f"key {end:g}" if part.is_drums else _name(end) for end in ends),
        "ornaments": Counter(ORNAMENT_KINDS[kind] for kind, _ in sorted(decorated)),
    }


def _name(pitch: float) -> str:
    octave, step = divmod(round(pitch), 12)
    return f"{_NOTE_NAMES[step]}{octave - 1}"


def _movement(number: int, title: str, bars: Sequence[Bar]) -> dict[str, Any]:
    marks = dict.fromkeys((bar.mark, bar.number) for bar in bars if bar.mark)
    return {
        "number": number,
        "title": title,
        "start": bars[0].start,
        "stop": bars[-1].stop,
        "metres": list(dict.fromkeys(str(bar.metre) for bar in bars)),
        "order": ", ".join(bar_ranges(run) for run in _runs(bars)),
        "marks": [{"text": text, "bar": bar} for text, bar in marks],
        "bars": [
            {"number": bar.number, "measure": bar.measure, "start": bar.start, "beats": bar.beats}
            for bar in bars
        ],
    }


def _runs(bars: Sequence[Bar]) -> list[list[int]]:
    """The numbers of the bars that follow one another as they are written."""
    runs = itertools.groupby(enumerate(bars), key=lambda item: item[1].measure - item[0])
    return [[bar.number for _, bar in run] for _, run in runs]
