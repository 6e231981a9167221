"""Reading and writing scores, whatever their format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io import limits
from stemfold._io.files import PathLike, atomic_file, check_input, check_output
from stemfold._io.names import distinct, is_drum_name, printable
from stemfold._io.scores.midi import read_midi
from stemfold._io.scores.midi_events import is_midi
from stemfold._io.scores.midi_writing import write_midi
from stemfold._io.scores.musicxml import read_musicxml
from stemfold._io.scores.note_table import read_note_table, write_note_table
from stemfold._io.text import decode_file
from stemfold._score import Part, Score

_MIDI_SUFFIXES = (".mid", ".midi", ".rmi", ".kar", ".smf")
_XML_SUFFIXES = (".musicxml", ".mxl", ".xml")
_TABLE_SUFFIXES = (".csv", ".tsv")
SCORE_SUFFIXES = (*_MIDI_SUFFIXES, *_XML_SUFFIXES, *_TABLE_SUFFIXES)
_WRITERS = {".csv": write_note_table, ".mid": write_midi, ".midi": write_midi}


class NoNotesError(InputError):
    """A score file that is sound, but empty."""


def read_score(
    paths: PathLike | Sequence[PathLike], *, part_names: Sequence[str] | None = None
) -> Score:
    """Read MIDI, MusicXML or note tables as one score; `part_names` renames its parts in order."""
    files = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not files:
        raise InputError("No score was given. Name a MIDI file, a MusicXML file or a note table.")
    parts = [part for path in files for part in _read_parts(path)]
    name = " + ".join(path.name for path in files)
    limits.PARTS.check(len(parts), name)
    limits.NOTES.check(sum(map(len, parts)), name)
    score = Score(tuple(parts), name).renamed(distinct(part.name for part in parts))
    if part_names is not None:
        score = score.renamed(part_names)
    return replace(score, parts=tuple(map(_mark_drums, score.parts)))


def quarter_seconds(path: PathLike, quarters: ArrayLike) -> Floats:
    """The times, in a MusicXML score as `read_score` gives it, of positions in quarter notes.

    Positions count from 0 at the start of the first measure, and run on through repeats.
    """
    _, seconds = read_musicxml(Path(path))
    return seconds(quarters)


def check_score_output(path: PathLike, overwrite: bool = False) -> None:
    """Refuse what `write_score` would refuse, before the work is done."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot write notes to {path}. End its name in .csv or .mid.")
    check_output(path, overwrite)


def write_score(path: PathLike, score: Score, *, overwrite: bool = False) -> None:
    """Write a note table (.csv) or a MIDI file (.mid), whole or not at all."""
    check_score_output(path, overwrite)
    with atomic_file(path, overwrite) as draft:
        _WRITERS[Path(path).suffix.lower()](draft, score)


def _read_parts(path: Path) -> list[Part]:
    kind = _kind(path)
    if kind == "midi":
        parts = read_midi(path)
    elif kind == "xml":
        parts, _ = read_musicxml(path)
    else:
        parts = read_note_table(path)
    parts = [part for part in parts if len(part)]
    if not parts:
        raise NoNotesError(f"{path} has no notes. Give a score with at least one.")
    for part in parts:
        limits.SECONDS.check(float(part.offsets.max()), path)
    names = [printable(part.name) for part in parts]
    if len(parts) == 1 and not (kind == "table" and names[0]):
        parts, names = [_mark_drums(parts[0])], [printable(path.stem)]
    return [
        _mark_drums(replace(part, name=name or ("drums" if part.is_drums else f"part {number}")))
        for number, (part, name) in enumerate(zip(parts, names, strict=True), 1)
    ]


def _kind(path: Path) -> str:
    """The format by the first bytes, or failing that by the suffix."""
    check_input(path)
    with path.open("rb") as file:
        head = file.read(512)
    suffix = path.suffix.lower()
    if is_midi(head):
        return "midi"
    if decode_file(head).lstrip().startswith(("<?xml", "<!DOCTYPE", "<score-")):
        return "xml"
    if suffix in _MIDI_SUFFIXES:
        return "midi"
    if suffix in _XML_SUFFIXES:
        return "xml"
    if suffix in (*_TABLE_SUFFIXES, ".txt") or not (
        "\0" in decode_file(head) or head.startswith(b"%PDF")
    ):
        return "table"
    raise InputError(
        f"{path} is not a score that stemfold reads. Export it as MIDI or MusicXML, or give a "
        "note table (CSV)."
    )


def _mark_drums(part: Part) -> Part:
    return replace(part, is_drums=part.is_drums or is_drum_name(part.name, part.pitches))
