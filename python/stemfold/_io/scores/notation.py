"""The notes in the measures of one MusicXML part, at sounding pitch."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from stemfold._io.scores.ornaments import STEP_SEMITONES, place_grace_notes
from stemfold._io.scores.percussion import UnpitchedKeys
from stemfold._io.scores.written import C_MAJOR, Measure, WrittenNote

_STEPS = {letter: step for step, letter in enumerate("CDEFGAB")}
_MOST_STAVES = 100
_SHARPS = (3, 0, 4, 1, 5, 2, 6)
_ORNAMENT_TAGS = ("ornaments", "glissando", "slide")
_IGNORED_TAGS = {"articulations": "articulations", "fermata": "fermatas", "arpeggiate": "arpeggios"}
_IGNORED_DIRECTIONS = {"dynamics": "dynamics", "pedal": "pedal marks"}
# Who plays a single line on a staff that two players share.
_PLAYER_WORDS = {
    0: re.compile(r"(1|I)[.°º]?o?( ?solo)?|solo", re.IGNORECASE),
    1: re.compile(r"(2|II)[.°º]?o?( ?solo)?", re.IGNORECASE),
    None: re.compile(r"(a|à|zu) ?(2|due)\.?|tutti|unis.*", re.IGNORECASE),
}


@dataclass
class _Staff:
    """What the latest <attributes> said of one staff."""

    key: tuple[float, ...] = C_MAJOR
    semitones: float = 0.0
    octaves: int = 0
    doubling: int = 0
    """Semitones from each note to a second one that sounds with it."""
    clef: str = "G"
    clef_octaves: int = 0
    kind: str = "regular"


class PartReader:
    """Reads a part's measures in their order. A bad value raises `ValueError`."""

    def __init__(self, header: Element, ignored: Counter[str], *, is_sibelius: bool) -> None:
        self.header, self.measures = header, list[Measure]()
        self.pitched = self.unpitched = 0
        self._ignored, self._is_sibelius = ignored, is_sibelius
        self._kit, self._divisions = UnpitchedKeys(header), 1.0
        self._default = _Staff()
        self._staves: dict[int, _Staff] = defaultdict(lambda: replace(self._default))
        self._player: int | None = None
        self._repeated_measures = 0

    @property
    def clefs(self) -> set[str]:
        return {staff.clef for staff in self._staves.values()}

    def read(self, measure: Element) -> dict[Element, float]:
        """Add a measure, and return where its directions stand, in quarter notes."""
        notes: list[WrittenNote] = []
        directions: dict[Element, float] = {}
        voices: dict[int, set[str]] = defaultdict(set)
        graces: list[list[WrittenNote]] = []
        now = onset = end = 0.0
        for element in measure:
            if element.tag == "note":
                duration, is_chord = self._quarters(element), element.find("chord") is not None
                is_grace = element.find("grace") is not None
                if not is_chord:
                    onset, now = now, now if is_grace else now + duration
                    end = max(end, now)
                sounding = self._notes(element, onset, duration, voices)
                if is_grace and is_chord and graces:
                    graces[-1] += sounding
                elif is_grace:
                    graces.append(sounding)
                else:
                    if graces:
                        notes += place_grace_notes(graces, duration if sounding else 0.0)
                        graces = []
                    notes += sounding if duration else ()
            elif element.tag in ("backup", "forward"):
                notes += place_grace_notes(graces, 0.0)
                step, graces = self._quarters(element), []
                now = now + step if element.tag == "forward" else max(0.0, now - step)
                end = max(end, now)
            elif element.tag == "attributes":
                self._set_attributes(element)
            elif element.tag in ("direction", "sound"):
                directions[element] = now
                self._read_direction(element)
            elif element.tag == "harmony":
                self._ignored["chord symbols"] += 1
        notes += place_grace_notes(graces, 0.0)
        self.measures.append(self._finished(end, notes, voices))
        return directions

    def _quarters(self, element: Element) -> float:
        duration = float(element.findtext("duration") or 0) / self._divisions
        if not 0 <= duration < float("inf"):
            raise ValueError(f"a duration is {duration}")
        return duration

    def _notes(
        self, element: Element, onset: float, quarters: float, voices: dict[int, set[str]]
    ) -> list[WrittenNote]:
        """What one <note> sounds: nothing, one pitch, or two if the part is doubled."""
        number, voice = _staff(element.findtext("staff")), element.findtext("voice") or "1"
        staff = self._staves[number]
        if element.find("cue") is not None:
            self._ignored["cue notes"] += element.find("rest") is None
            return []
        if (written := element.find("pitch")) is not None:
            step, octave = _step(written.findtext("step")), int(written.findtext("octave", ""))
            alteration = float(written.findtext("alter") or 0)
            pitch = 12 * (octave + 1) + STEP_SEMITONES[step] + alteration + self._shift(staff)
            note = WrittenNote(onset, quarters, pitch, 7 * octave + step, alteration, number, voice)
            note.key = staff.key
            self.pitched += 1
        elif element.find("unpitched") is not None:
            note = WrittenNote(onset, quarters, self._kit.key(element), staff=number, voice=voice)
            note.is_pitched = False
            self.unpitched += 1
        else:
            if element.get("print-object") != "no":
                voices[number].add(voice)
            return []
        if not 0 <= note.pitch <= 127:
            self._ignored["notes beyond MIDI's range"] += 1
            return []
        voices[number].add(voice)
        if self._player is not None:
            note.player, note.players = self._player, 2
        for tie in element.findall("tie"):
            note.is_tied |= tie.get("type") == "start"
        for notations in element.findall("notations"):
            self._read_notations(notations, note)
        if staff.doubling and 0 <= note.pitch + staff.doubling <= 127:
            return [note, replace(note, pitch=note.pitch + staff.doubling)]
        return [note]

    def _shift(self, staff: _Staff) -> float:
        # Sibelius writes a tenor's sounding pitches, and the clef's octave as a transposition too.
        is_in_clef = self._is_sibelius and staff.octaves == staff.clef_octaves
        return staff.semitones + (0 if is_in_clef else 12 * staff.octaves)

    def _read_notations(self, notations: Element, note: WrittenNote) -> None:
        for sign in notations:
            if sign.tag == "tied":
                note.is_tied |= sign.get("type") in ("start", "continue")
            elif sign.tag in _ORNAMENT_TAGS and note.is_pitched:
                note.signs += (sign,)
            elif sign.tag in _IGNORED_TAGS:
                self._ignored[_IGNORED_TAGS[sign.tag]] += 1

    def _read_direction(self, direction: Element) -> None:
        for kind in direction.findall("direction-type"):
            for sign in kind:
                if sign.tag in _IGNORED_DIRECTIONS:
                    self._ignored[_IGNORED_DIRECTIONS[sign.tag]] += 1
                elif sign.tag == "words":
                    for player, pattern in _PLAYER_WORDS.items():
                        if pattern.fullmatch((sign.text or "").strip()):
                            self._player = player

    def _set_attributes(self, attributes: Element) -> None:
        for element in attributes:
            number = element.get("number")
            if element.tag == "divisions":
                self._divisions = float(element.text or 1)
                if not self._divisions > 0:
                    raise ValueError(f"<divisions> is {element.text}")
            elif element.tag == "clef":
                staff = self._staves[_staff(number)]
                staff.clef = element.findtext("sign", "G").strip()
                staff.clef_octaves = int(element.findtext("clef-octave-change") or 0)
            elif element.tag == "staff-details" and (kind := element.findtext("staff-type")):
                self._staves[_staff(number)].kind = kind.strip()
            elif element.tag == "key":
                for staff in self._addressed(number):
                    staff.key = _key(element)
            elif element.tag == "transpose":
                for staff in self._addressed(number):
                    _transpose(staff, element)
            elif (sign := element.find("measure-repeat")) is not None:
                self._repeated_measures = int(sign.text or 1) * (sign.get("type") == "start")

    def _addressed(self, number: str | None) -> list[_Staff]:
        return [self._staves[_staff(number)]] if number else [self._default, *self._staves.values()]

    def _finished(
        self, quarters: float, notes: list[WrittenNote], voices: dict[int, set[str]]
    ) -> Measure:
        if not notes and 0 < self._repeated_measures <= len(self.measures):
            return self.measures[-self._repeated_measures]
        if len(self._staves) > 1:
            notes = self._without_copies(notes)
        if any(len(names) > 1 for names in voices.values()):
            self._player = None
            ranks = {staff: sorted(names, key=_voice_order) for staff, names in voices.items()}
            for note in notes:
                if len(names := ranks[note.staff]) > 1:
                    note.player, note.players = names.index(note.voice), len(names)
        elif self._player is not None and len({note.onset for note in notes}) < len(notes):
            self._player = None  # Chords: both play again.
            for note in notes:
                note.player = note.players = 0
        notes.sort(key=lambda note: note.onset)
        return Measure(quarters, notes)

    def _without_copies(self, notes: list[WrittenNote]) -> list[WrittenNote]:
        """Tablature repeats the staff above it, and an ossia is not played as well."""
        staves = {note.staff: self._staves[note.staff] for note in notes}
        main = {n for n, staff in staves.items() if staff.kind not in ("alternate", "ossia", "cue")}
        kept = {number for number in main if staves[number].clef != "TAB"} or main or set(staves)
        played = [note for note in notes if note.staff in kept]
        self._ignored["notes in tablature or an ossia"] += len(notes) - len(played)
        return played


def _staff(text: str | None) -> int:
    if not 0 <= (number := int(text or 1)) <= _MOST_STAVES:
        raise ValueError(f"a staff's number is {number}")
    return number


def _step(letter: str | None) -> int:
    step = _STEPS.get(letter or "")
    if step is None and (step := _STEPS.get((letter or "").strip().upper())) is None:
        raise ValueError(f"{letter!r} is not a note's name")
    return step


def _voice_order(name: str) -> tuple[int, str]:
    return len(name), name


def _key(key: Element) -> tuple[float, ...]:
    alterations, fifths = list(C_MAJOR), int(key.findtext("fifths") or 0)
    for step in (_SHARPS if fifths > 0 else _SHARPS[::-1])[: abs(fifths)]:
        alterations[step] = 1.0 if fifths > 0 else -1.0
    for name, alter in zip(key.findall("key-step"), key.findall("key-alter"), strict=False):
        alterations[_step(name.text)] = float(alter.text or 0)
    return tuple(alterations)


def _transpose(staff: _Staff, transpose: Element) -> None:
    staff.semitones = float(transpose.findtext("chromatic") or 0)
    staff.octaves = int(transpose.findtext("octave-change") or 0)
    double = transpose.find("double")
    staff.doubling = 0 if double is None else 12 if double.get("above") == "yes" else -12
