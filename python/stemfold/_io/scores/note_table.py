"""Note tables: `part,onset,offset,pitch`, in seconds and MIDI numbers."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from stemfold._errors import InputError
from stemfold._io import limits
from stemfold._io.names import distinct, spelling_key
from stemfold._io.tables import Row, as_text_cell, parse_number, read_table
from stemfold._score import DEFAULT_VELOCITY, Part, Score

_ALIASES = {
    **dict.fromkeys(("onset_time", "onsettime"), "onset"),
    **dict.fromkeys(("offset_time", "offsettime"), "offset"),
    **dict.fromkeys(("midi_pitch", "midipitch"), "pitch"),
}
_NOTE_NAME = re.compile(r"([a-g])([#♯sx]{0,2}|[b♭]{0,2}|♮) ?(-1|\d)")
_STEPS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
_ACCIDENTALS = {"#": 1, "♯": 1, "s": 1, "x": 2, "b": -1, "♭": -1, "♮": 0}


def parse_pitch(text: str) -> float:
    """The MIDI pitch of a number, or of a note name such as C4 (60), F#3 or Bb2."""
    if match := _NOTE_NAME.fullmatch(text.strip().lower()):
        step, accidentals, octave = match.groups()
        alteration = sum(_ACCIDENTALS[sign] for sign in accidentals)
        pitch = 12.0 * (int(octave) + 1) + _STEPS[step] + alteration
    else:
        try:
            pitch = parse_number(text)
        except ValueError:
            pitch = -1.0
    if not 0 <= pitch <= 127:
        raise InputError(
            f"{text!r} is not a pitch. Give a MIDI number from 0 to 127, or a name such as F#4."
        )
    return pitch


def read_note_table(path: Path) -> list[Part]:
    """The parts in the order of their first rows; one without a name if no column gives any."""
    notes = defaultdict(list)
    first_spellings: dict[str, str] = {}
    rows = read_table(path, ("onset", "offset", "pitch"), aliases=_ALIASES)
    for count, row in enumerate(rows, 1):
        limits.NOTES.check(count, path)
        name = row.cells.get("part", "")
        notes[first_spellings.setdefault(spelling_key(name), name)].append(_note(row, path))
        limits.PARTS.check(len(notes), path)
    return [Part.from_notes(name, rows) for name, rows in notes.items()]


def _note(row: Row, path: Path) -> tuple[float, float, float, float]:
    def cell(column: str, parse: Callable[[str], float], wanted: str) -> float:
        try:
            if (value := parse(row.cells[column])) >= 0:
                return value
        except ValueError:
            pass
        found = repr(row.cells[column][:40]) if row.cells[column] else "missing"
        raise InputError(f"{path}, line {row.line}: the {column} is {found}. Give {wanted}.")

    onset = cell("onset", parse_number, "seconds from the start, such as 1.5")
    offset = cell("offset", parse_number, "seconds from the start, such as 1.5")
    pitch = cell("pitch", parse_pitch, "a MIDI number from 0 to 127, or a name such as F#4")
    if offset < onset:
        raise InputError(
            f"{path}, line {row.line}: the note ends at {offset:g} s, before it starts at "
            f"{onset:g} s. The offset is when a note ends, not how long it lasts."
        )
    if not row.cells.get("velocity"):
        return onset, offset, pitch, DEFAULT_VELOCITY
    return onset, offset, pitch, cell("velocity", _parse_velocity, "a number from 0 to 127")


def _parse_velocity(text: str) -> float:
    velocity = parse_number(text)
    if not 0 <= velocity <= 127:
        raise ValueError(text)
    return max(1, round(127 * velocity if velocity < 1 else velocity))


def write_note_table(path: Path, score: Score) -> None:
    """Write part after part, so that reading the table gives them in the same order."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("part", "onset", "offset", "pitch"))
        names = map(as_text_cell, distinct(score.part_names))
        for part, name in zip(score.parts, names, strict=True):
            for onset, offset, pitch in zip(part.onsets, part.offsets, part.pitches, strict=True):
                times = (f"{max(0.0, seconds):.6f}" for seconds in (onset, offset))
                writer.writerow((name, *times, f"{pitch:g}"))
