"""Parts from MusicXML: the measures as written, laid end to end in the order they are played."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from stemfold._errors import InputError
from stemfold._io import limits
from stemfold._io.scores.notation import WrittenPart, read_notation
from stemfold._io.scores.repeats import optional_runs, playing_order, read_signs
from stemfold._io.scores.tempo import DEFAULT_QUARTER_SECONDS, TempoMap
from stemfold._io.scores.xml_files import read_xml
from stemfold._score import Part

_TIE_GAP_QUARTERS = 1e-3


def read_musicxml(path: Path) -> tuple[list[Part], TempoMap]:
    """The parts, and the seconds of each position in quarter notes from the start, as played."""
    root = _partwise(read_xml(path), path)
    limits.PARTS.check(len(root.findall("part")), path)
    signs = read_signs([part.findall("measure") for part in root.iterfind("part")])
    order = list(itertools.islice(playing_order(signs), limits.MEASURES.most + 1))
    limits.MEASURES.check(max(len(order), len(signs)), path)
    notes = np.zeros(len(signs), int)
    for part in root.iterfind("part"):
        for index, measure in enumerate(part.iterfind("measure")):
            notes[index] += len(measure.findall("note")) - len(measure.findall("note/rest"))
    limits.NOTES.check(max(notes.sum(), notes[order].sum()), path)
    with np.errstate(over="ignore", invalid="ignore"):  # The limit on duration refuses those.
        return perform(read_notation(root, path), order, optional_runs(signs, order))


def perform(
    written: Sequence[WrittenPart], order: Sequence[int], optional: Sequence[tuple[int, int]]
) -> tuple[list[Part], TempoMap]:
    """Play the measures with these indices one after another, noting the runs that may be cut."""
    count = max((len(part.measures) for part in written), default=0)
    columns = [[p.measures[i] for p in written if i < len(p.measures)] for i in range(count)]
    # A part that rests may claim a whole measure where the others play a pickup.
    lengths = [max((bool(m.notes), m.quarters) for m in column)[1] for column in columns]
    starts = np.cumsum([0.0, *(lengths[index] for index in order)]).tolist()

    # A jump lands in the tempo that is written for the place where it lands.
    pace, paces_in_measure = DEFAULT_QUARTER_SECONDS, []
    for column in columns:
        marks = {0.0: pace} | {at: new for measure in column for at, new in measure.paces.items()}
        paces_in_measure.append(marks)
        pace = marks[max(marks)]
    paces = {0.0: DEFAULT_QUARTER_SECONDS}
    for index, start in zip(order, starts, strict=False):
        paces |= {start + at: pace for at, pace in paces_in_measure[index].items()}

    seconds = TempoMap(paces)
    skips = tuple((starts[first], starts[stop]) for first, stop in optional)
    parts = [replace(_play(part, order, starts), shortcuts=skips) for part in written]
    return [part.warped(seconds) for part in parts], seconds


def _play(part: WrittenPart, order: Sequence[int], starts: Sequence[float]) -> Part:
    """The part in quarter notes, with tied notes joined."""
    notes: list[list[float]] = []
    open_ties: dict[float, list[list[float]]] = {}
    for index, start in zip(order, starts, strict=False):
        for written in part.measures[index].notes if index < len(part.measures) else ():
            onset = max(0.0, start + written.onset)
            offset = onset + written.quarters
            # A tie that no note takes up ends with its own note.
            ties = [n for n in open_ties.get(written.pitch, ()) if n[1] > onset - _TIE_GAP_QUARTERS]
            note = next((n for n in ties if n[1] < onset + _TIE_GAP_QUARTERS), None)
            if note:
                ties.remove(note)
                note[1] = offset
            else:
                notes.append(note := [onset, offset, written.pitch])
            open_ties[written.pitch] = [*ties, note] if written.is_tied else ties
    return Part.from_notes(part.name, notes, program=part.program, is_drums=part.is_drums)


def _partwise(root: Element, path: Path) -> Element:
    """MusicXML has measures within parts, or, rarely, parts within measures."""
    if root.tag == "score-timewise":
        parts: dict[str, Element] = {}
        for measure in root.findall("measure"):
            root.remove(measure)
            for content in measure.iterfind("part"):
                if (key := content.get("id", "")) not in parts:
                    parts[key] = SubElement(root, "part", id=key)
                SubElement(parts[key], "measure", measure.attrib).extend(content)
    elif root.tag != "score-partwise":
        raise InputError(
            f"{path} is not a MusicXML score: its root is <{root.tag[:40]}>. "
            "Export MusicXML or MIDI from the notation program."
        )
    return root
