"""What each measure of a MusicXML score holds, read by music21.

music21 is given only what sounds: it is then several times faster, cannot trip over layout, and
keeps a piano's staves in one part.
"""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement

from stemfold._errors import InputError, import_extra
from stemfold._io.scores.percussion import drum_key

_GRACE_QUARTERS = 0.125
_METRE = ("beats", "beat-type")
_STEPS = "CCDDEFFGGAAB"
_SOUNDING = {
    "measure": {"attributes", "note", "backup", "direction", "sound"},
    "attributes": {"divisions", "time"},
    "note": {"grace", "chord", "pitch", "rest", "duration", "tie", "voice", "accidental"},
    "direction": {"direction-type"},
    "direction-type": {"metronome"},
    "backup": {"duration"},
}


class WrittenNote(NamedTuple):
    onset: float
    """In quarter notes from the start of the measure; a grace note may come before it."""
    quarters: float
    pitch: float
    is_tied: bool


@dataclass(frozen=True)
class Measure:
    quarters: float
    notes: list[WrittenNote]
    paces: dict[float, float]
    """The seconds that a quarter note lasts from each tempo mark on."""


@dataclass(frozen=True)
class WrittenPart:
    name: str
    program: int | None
    is_drums: bool
    measures: list[Measure]


def read_notation(root: Element, path: Path) -> list[WrittenPart]:
    """The parts of a partwise score, at sounding pitch. The tree is used up."""
    music21 = import_extra("music21", extra="musicxml", purpose=f"Reading {path}")
    headers = {header.get("id"): header for header in root.iter("score-part")}
    try:
        with warnings.catch_warnings(action="ignore"):
            return [
                _read_part(part, headers.get(part.get("id"), Element("score-part")), music21)
                for part in root.iterfind("part")
            ]
    except Exception as error:  # music21 meets bad values with exceptions of every kind.
        raise InputError(
            f"{path} is not valid MusicXML ({str(error)[:200]}). Export it again, or as MIDI."
        ) from error


def _read_part(part: Element, header: Element, music21: ModuleType) -> WrittenPart:
    name = header.findtext("part-name") or header.findtext(".//instrument-name") or ""
    is_drums = len(part.findall(".//unpitched")) > len(part.findall(".//pitch"))
    is_drums |= header.findtext(".//midi-channel") == "10"
    number = header.findtext(".//midi-program", "").strip()
    program = int(number) - 1 if number.isdecimal() and 1 <= int(number) <= 128 else None
    _write_sounding_pitches(part, header, is_drums)
    for measure in part.iterfind("measure"):
        _strip(measure)
    if part.find("measure") is None:
        return WrittenPart(name, program, is_drums, [])
    parser = music21.musicxml.xmlToM21.PartParser(part, Element("score-part"))
    parser.parseMeasures()
    measures = [_read_measure(measure) for measure in parser.stream.getElementsByClass("Measure")]
    return WrittenPart(name, program, is_drums, measures)


def _write_sounding_pitches(part: Element, header: Element, is_drums: bool) -> None:
    """Transpose, give drums their General MIDI keys, and leave silent notes without a pitch."""
    semitones: dict[str | None, float] = {None: 0.0}  # by staff
    for element in part.iterfind("measure/*"):
        for transpose in element.iterfind("transpose"):
            if (staff := transpose.get("number")) is None:
                semitones.clear()
            octaves = float(transpose.findtext("octave-change") or 0)
            semitones[staff] = float(transpose.findtext("chromatic") or 0) + 12 * octaves
        if element.tag == "forward":  # As a rest, it counts towards the measure's length.
            element.tag = "note"
        if element.tag != "note":
            continue
        pitch: float | None = None
        if (written := element.find("pitch")) is not None:
            staff = element.findtext("staff", "1")
            pitch = _pitch(written) + semitones.get(staff, semitones.get(None, 0.0))
        elif is_drums and element.find("unpitched") is not None:
            pitch = drum_key(element, header)
        element[:] = [item for item in element if item.tag not in ("pitch", "accidental", "rest")]
        if pitch is not None and 0 <= pitch <= 127 and element.find("cue") is None:
            element.append(_pitch_element(pitch))
            # Only beside a printed accidental does music21 accept any microtone.
            SubElement(element, "accidental").text = "natural"
        elif element.find("chord") is not None or element.find("grace") is not None:
            element.tag = "silent"
        else:
            SubElement(element, "rest")


def _pitch(pitch: Element) -> float:
    step = _STEPS.index(pitch.findtext("step", "?").strip().upper())
    return 12 * (int(pitch.findtext("octave", "")) + 1) + step + float(pitch.findtext("alter") or 0)


def _pitch_element(pitch: float) -> Element:
    element, step = Element("pitch"), _STEPS[int(pitch) % 12]
    SubElement(element, "step").text = step
    SubElement(element, "alter").text = str(pitch % 12 - _STEPS.index(step))
    SubElement(element, "octave").text = str(int(pitch) // 12 - 1)
    return element


def _strip(element: Element) -> None:
    if element.tag == "direction" and element.find("sound[@tempo]") is not None:
        # The tempo for playback is in quarter notes, whatever the printed mark says.
        sound = element.findall("sound[@tempo]")[0]
        element.tag, element.attrib, element[:] = sound.tag, sound.attrib, []
    if element.tag == "sound" and (tempo := element.get("tempo")):
        element.clear()
        element.tag = "direction"
        metronome = SubElement(SubElement(element, "direction-type"), "metronome")
        SubElement(metronome, "beat-unit").text = "quarter"
        SubElement(metronome, "per-minute").text = tempo
    if element.tag == "metronome":
        for per_minute in element.iterfind("per-minute"):  # "c. 108", "92-96"
            number = re.search(r"\d+(\.\d+)?", (per_minute.text or "").replace(",", "."))
            per_minute.text = number[0] if number else None
    if element.tag == "attributes":
        for time in element.findall("time"):
            # It matters only to empty measures, and music21 builds an object for every beat.
            if not all(re.fullmatch(r"[1-9]\d?", time.findtext(tag, "")) for tag in _METRE):
                element.remove(time)
            time[:] = [child for tag in _METRE for child in time.findall(tag)[:1]]
    if element.tag in _SOUNDING:
        element[:] = [child for child in element if child.tag in _SOUNDING[element.tag]]
        for child in element:
            _strip(child)


def _read_measure(measure: Any) -> Measure:
    notes = []
    for voice in (measure, *measure.voices):
        graces = defaultdict(list)
        for chord in voice.notes:
            if chord.duration.isGrace:
                graces[float(chord.offset)].append(chord)
            elif chord.quarterLength > 0:
                notes += _written(chord, float(chord.offset), float(chord.quarterLength))
        for beat, chords in graces.items():
            for steps, chord in enumerate(reversed(chords), 1):
                notes += _written(chord, beat - steps * _GRACE_QUARTERS, _GRACE_QUARTERS)
    paces = {
        float(mark.offset): 60 / (mark.number * float(mark.referent.quarterLength))
        for mark in measure.getElementsByClass("MetronomeMark")
        if mark.number and mark.number > 0
    }
    return Measure(float(measure.highestTime), sorted(notes), paces)


def _written(chord: Any, onset: float, quarters: float) -> list[WrittenNote]:
    return [
        WrittenNote(
            onset, quarters, note.pitch.ps, note.tie is not None and note.tie.type != "stop"
        )
        for note in (chord.notes if chord.isChord else [chord])
    ]
