"""The pitches that MusicXML's ornaments add to a part, and when each may sound."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from xml.etree.ElementTree import Element

from stemfold._io.scores.written import Measure, WrittenNote, WrittenOrnament

STEP_SEMITONES = (0, 2, 4, 5, 7, 9, 11)

_GRACE_QUARTERS = 0.125
_MORDENT_QUARTERS = 0.5
# Each sign's kind, and the steps from the written note to the notes that it adds.
_NEIGHBOURS = {
    "trill-mark": ("trill", (1,)),
    "shake": ("trill", (1,)),
    "mordent": ("mordent", (-1,)),
    "inverted-mordent": ("mordent", (1,)),
    "schleifer": ("slide", (-1, -2)),
    "haydn": ("turn", (1, -1)),
}
ACCIDENTALS = {
    "natural": 0.0,
    "sharp": 1.0,
    "flat": -1.0,
    "double-sharp": 2.0,
    "sharp-sharp": 2.0,
    "flat-flat": -2.0,
    "natural-sharp": 1.0,
    "natural-flat": -1.0,
    "quarter-sharp": 0.5,
    "quarter-flat": -0.5,
}
_TRILL_STEPS = {"half": 1.0, "whole": 2.0, "unison": 0.0}
# A line that runs on for longer was left open by mistake.
_LONGEST_LINE_MEASURES = 32
_MOST_ORNAMENTS_ON_A_NOTE = 96


def place_grace_notes(chords: Sequence[list[WrittenNote]], main: float) -> list[WrittenNote]:
    """Put grace notes ahead of a note that lasts `main` quarters, of which they may take half."""
    notes = []
    for steps, chord in enumerate(reversed(chords), 1):
        for note in chord:
            ahead = steps * _GRACE_QUARTERS
            note.onset, note.quarters = note.onset - ahead, _GRACE_QUARTERS
            if note.is_pitched:
                span = -_GRACE_QUARTERS, ahead + main / 2
                note.ornaments = (WrittenOrnament("grace note", *span, 0.0),)
            notes.append(note)
    return notes[::-1]


class _Accidentals:
    """The alterations in force in one measure."""

    def __init__(self, measure: Measure) -> None:
        self._measure = measure

    @cached_property
    def _by_line(self) -> dict[tuple[int, int], list[WrittenNote]]:
        lines = defaultdict(list)
        for note in self._measure.notes:
            lines[note.staff, note.degree].append(note)
        return lines

    def interval(self, note: WrittenNote, steps: int, printed: float | None = None) -> float:
        """Semitones from a note to the one that is written so many steps above it."""
        degree = note.degree + steps
        if printed is None:
            line = self._by_line.get((note.staff, degree), [])
            before = bisect.bisect_right(line, note.onset, key=lambda other: other.onset)
            printed = line[before - 1].alteration if before else note.key[degree % 7]
        return _natural(degree) + printed - _natural(note.degree) - note.alteration


def add_ornaments(measures: Sequence[Measure]) -> None:
    """Turn the signs on a part's notes into their `ornaments`."""
    open_lines: dict[tuple[str, object], tuple[int, float, WrittenNote]] = {}
    start = 0.0
    for index, measure in enumerate(measures):
        accidentals = _Accidentals(measure)
        for note in measure.notes:
            if not note.signs:
                continue
            signs, note.signs = note.signs, ()
            for group in signs:
                _add(note, *_around(note, group, accidentals))
            for name, sign in _line_ends(signs, note):
                if sign.get("type") == "start":
                    open_lines[name] = index, start + note.onset, note
                elif sign.get("type") == "stop" and name in open_lines:
                    first_index, onset, first = open_lines.pop(name)
                    if index - first_index > _LONGEST_LINE_MEASURES:
                        continue
                    if sign.tag == "wavy-line":
                        _trill_on(measures[first_index : index + 1], first, note)
                    elif sign.tag == "tremolo":
                        _alternate(measure, first, note)
                    else:
                        _slide(first, note, start + note.onset - onset)
        start += measure.quarters


def _line_ends(
    signs: Sequence[Element], note: WrittenNote
) -> Iterator[tuple[tuple[str, object], Element]]:
    """The signs that join two notes, each with what tells its line from others."""
    for group in signs:
        if group.tag != "ornaments":
            yield (group.tag, group.get("number", "1")), group
        for sign in group:
            if sign.tag in ("wavy-line", "tremolo"):
                yield (sign.tag, (note.staff, note.voice)), sign


def _around(
    note: WrittenNote, group: Element, accidentals: _Accidentals
) -> Iterator[WrittenOrnament]:
    """What the signs of one <ornaments> element add to their own note."""
    for sign in group:
        if sign.tag == "tremolo" and sign.get("type") not in ("start", "stop"):
            yield WrittenOrnament("tremolo", 0.0, note.quarters, 0.0)
        kind, neighbours = _NEIGHBOURS.get(sign.tag, ("turn", (1, -1) * sign.tag.endswith("turn")))
        is_brief = kind in ("mordent", "slide") and sign.get("long") != "yes"
        stop = min(note.quarters, _MORDENT_QUARTERS) if is_brief else note.quarters
        if sign.get("approach") or sign.get("departure"):
            neighbours = (1, -1)
        printed = _printed_accidentals(group, neighbours) if neighbours else {}
        for steps in neighbours:
            semitones = accidentals.interval(note, steps, printed.get(steps))
            if len(neighbours) == 1 and sign.get("trill-step") in _TRILL_STEPS:
                semitones = steps * _TRILL_STEPS[sign.attrib["trill-step"]]
            yield WrittenOrnament(kind, 0.0, stop, semitones)


def _printed_accidentals(group: Element, neighbours: Sequence[int]) -> dict[int, float | None]:
    """A turn's accidental belongs to the upper note if it stands above, and else to the lower."""
    printed = {}
    for default, mark in zip(neighbours, group.findall("accidental-mark"), strict=False):
        side = {"above": 1, "below": -1}.get(mark.get("placement", ""), default)
        printed[side if side in neighbours else default] = ACCIDENTALS.get(mark.text or "")
    return printed


def _trill_on(measures: Sequence[Measure], first: WrittenNote, last: WrittenNote) -> None:
    """A wavy line carries a trill on to every note under it."""
    trills = {first.pitch: [each for each in first.ornaments if each.kind == "trill"]}
    if not trills[first.pitch]:  # A wavy line alone is a vibrato.
        return
    for index, measure in enumerate(measures):
        accidentals = _Accidentals(measure)
        start = first.onset if index == 0 else -math.inf
        stop = last.onset if index == len(measures) - 1 else math.inf
        for note in measure.notes:
            is_under = start < note.onset <= stop and note.voice == first.voice
            if is_under and not note.ornaments:
                known = trills.get(note.pitch)
                semitones = known[0].semitones if known else accidentals.interval(note, 1)
                _add(note, WrittenOrnament("trill", 0.0, note.quarters, semitones))


def _alternate(measure: Measure, first: WrittenNote, second: WrittenNote) -> None:
    """Both chords of a tremolo sound through the time of both."""
    start, stop = first.onset, second.onset + second.quarters
    for note in measure.notes:
        if note.voice == first.voice and note.onset in (first.onset, second.onset):
            _add(note, WrittenOrnament("tremolo", start - note.onset, stop - note.onset, 0.0))


def _slide(first: WrittenNote, last: WrittenNote, quarters: float) -> None:
    distance = last.pitch - first.pitch
    passed = range(1, math.ceil(abs(distance)))
    stop = max(quarters, first.quarters)
    _add(first, *(WrittenOrnament("slide", 0.0, stop, math.copysign(n, distance)) for n in passed))


def _add(note: WrittenNote, *ornaments: WrittenOrnament) -> None:
    playable = (each for each in ornaments if 0 <= note.pitch + each.semitones <= 127)
    note.ornaments = tuple(dict.fromkeys((*note.ornaments, *playable)))[:_MOST_ORNAMENTS_ON_A_NOTE]


def _natural(degree: int) -> int:
    return 12 * (degree // 7) + STEP_SEMITONES[degree % 7]
