"""The notes in the measures of one MusicXML part, at sounding pitch."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from xml.etree.ElementTree import Element

from stemfold._bars import Metre
from stemfold._instruments import family_of_name, family_of_program
from stemfold._io.scores.harmonics import sound_harmonics
from stemfold._io.scores.lyrics import is_syllable
from stemfold._io.scores.ornaments import ACCIDENTALS, STEP_SEMITONES, place_grace_notes
from stemfold._io.scores.percussion import UnpitchedKeys
from stemfold._io.scores.signs import read_metre, read_passes
from stemfold._io.scores.timing import stretched
from stemfold._io.scores.written import C_MAJOR, Measure, WrittenNote

_STEPS = {letter: step for step, letter in enumerate("CDEFGAB")}
_MOST_STAVES = 100
_SHARPS = (3, 0, 4, 1, 5, 2, 6)
_ORNAMENT_TAGS = ("ornaments", "glissando", "slide")
_IGNORED_TAGS = {"articulations": "articulations", "fermata": "fermatas", "arpeggiate": "arpeggios"}
_IGNORED_DIRECTIONS = {"dynamics": "dynamics", "pedal": "pedal marks"}
_IGNORED_IN_MEASURE = {"harmony": "chord symbols", "figured-bass": "bass figures"}
_TEMPO_WORDS = re.compile(
    r"\b(rit|riten\w*|ritard\w*|rall\w*|accel\w*|stringendo|a tempo|tempo (i|primo)|rubato|swing"
    r"|(più|meno) mosso|allegr\w+|andant\w+|adagio|presto|largo|lento|vivace|moderato)\b",
)
_STRINGS = ("violin", "viola", "cello", "bass", "guitar")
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
    is_played: bool = True
    """False for an ossia, an editor's alternative, a staff of cues or a copy of another staff."""
    metre: Metre | None = None


class PartReader:
    """Reads a part's measures in their order. A bad value raises `ValueError`."""

    def __init__(self, header: Element, ignored: Counter[str], *, is_sibelius: bool) -> None:
        self.header, self.measures = header, list[Measure]()
        self.name = header.findtext("part-name") or header.findtext(".//instrument-name", "")
        number = header.findtext(".//midi-program", "").strip()[:9]
        self.program = int(number) - 1 if number.isdecimal() and 1 <= int(number) <= 128 else None
        self.pitched = self.unpitched = self.syllables = 0
        self._ignored, self._is_sibelius = ignored, is_sibelius
        self._kit, self._divisions = UnpitchedKeys(header), 1.0
        self._default = _Staff(is_played=not re.search(r"(?i)\bossia\b", self.name))
        self._staves: dict[int, _Staff] = defaultdict(lambda: replace(self._default))
        self._player: int | None = None
        self._repeated_measures = 0
        self._has_cues = self._has_harmonics = False
        self._printed: dict[tuple[int, int], tuple[int, float]] = {}

    @property
    def clefs(self) -> set[str]:
        return {staff.clef for staff in self._staves.values()}

    def read(self, measure: Element) -> dict[Element, float]:
        """Add a measure, and return the places of its directions and sounds, in quarter notes."""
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
                    if now > end:
                        end = now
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
                for sound in element.iter("sound"):
                    directions[sound] = now + self._offset(sound, element)
            elif element.tag in _IGNORED_IN_MEASURE:
                self._ignored[_IGNORED_IN_MEASURE[element.tag]] += 1
        notes += place_grace_notes(graces, 0.0)
        self.measures.append(self._finished(end, notes, voices))
        return directions and {one: min(max(at, 0.0), end) for one, at in directions.items()}

    def _offset(self, sound: Element, direction: Element) -> float:
        """A direction's offset moves only the print, unless it says otherwise."""
        text = sound.findtext("offset") or direction.findtext("offset[@sound='yes']")
        if not math.isfinite(quarters := float(text or 0) / self._divisions):
            raise ValueError(f"an offset is {text}")
        return quarters

    def _quarters(self, element: Element) -> float:
        duration = float(element.findtext("duration") or 0) / self._divisions
        if not 0 <= duration < math.inf:
            raise ValueError(f"a duration is {duration}")
        return duration

    def _notes(
        self, element: Element, onset: float, quarters: float, voices: dict[int, set[str]]
    ) -> list[WrittenNote]:
        """What one <note> sounds: nothing, one pitch, or two if the part is doubled."""
        number, voice = _staff(element.findtext("staff")), element.findtext("voice") or "1"
        staff = self._staves[number]
        is_cue = element.find("cue") is not None
        if is_cue and (element.find("pitch") is None or element.get("print-object") == "no"):
            self._ignored["cue notes"] += element.find("rest") is None
            return []
        if (written := element.find("pitch")) is not None:
            step, octave = _step(written.findtext("step")), int(written.findtext("octave", ""))
            alteration = float((alter := written.findtext("alter")) or 0)
            if alter is None and (self._printed or element.find("accidental") is not None):
                alteration = self._printed_alteration(element, (number, 7 * octave + step))
            pitch = 12 * (octave + 1) + STEP_SEMITONES[step] + alteration + self._shift(staff)
            note = WrittenNote(onset, quarters, pitch, 7 * octave + step, alteration, number, voice)
            note.key = staff.key
            self.pitched += not is_cue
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
        if is_cue:
            note.is_cue = self._has_cues = True
        else:
            voices[number].add(voice)
            if (lyric := element.find("lyric")) is not None:
                self.syllables += is_syllable(lyric.findtext("text", "")[:100])
        if self._player is not None:
            note.player, note.players = self._player, 2
        if passes := element.get("time-only"):
            note.passes = read_passes(passes)
        for tie in element.findall("tie"):
            if tie.get("type") == "start":
                note.is_tied, note.tie_passes = True, read_passes(tie.get("time-only", ""))
        if element.findtext("notehead") == "diamond" and self._may_play_harmonics():
            note.harmonic, self._has_harmonics = "touching", True
        for notations in element.findall("notations"):
            self._read_notations(notations, note)
        if staff.doubling and 0 <= note.pitch + staff.doubling <= 127:
            return [note, replace(note, pitch=note.pitch + staff.doubling)]
        return [note]

    def _printed_alteration(self, note: Element, line: tuple[int, int]) -> float:
        """Some files print a sharp or a flat, but have no <alter>. Players follow the print.

        It holds on its staff's line for the rest of the measure, and through a tie.
        """
        now, sign = len(self.measures), note.find("accidental")
        if sign is not None and sign.get("editorial") != "yes":
            self._printed[line] = now, ACCIDENTALS.get(sign.text or "", 0.0)
        measure, alteration = self._printed.get(line, (now, 0.0))
        if alteration and (measure == now or note.find("tie[@type='stop']") is not None):
            return alteration
        self._printed.pop(line, None)
        return 0.0

    def _may_play_harmonics(self) -> bool:
        """Elsewhere a diamond is a key that is pressed in silence, or a singer's shape note."""
        family = family_of_name(self.name) or family_of_program(self.program or None)
        return family in _STRINGS or not (family or self.syllables or self.unpitched)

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
            elif sign.tag == "technical":
                self._ignored["string bends"] += sign.find("bend") is not None
                for role in ("base", "touching", "sounding"):
                    if sign.find(f"harmonic/{role}-pitch") is not None:
                        note.harmonic, self._has_harmonics = role, True

    def _read_direction(self, direction: Element) -> None:
        has_tempo = any(sound.get("tempo") for sound in direction.findall("sound"))
        for kind in direction.findall("direction-type"):
            for sign in kind:
                if sign.tag in _IGNORED_DIRECTIONS:
                    self._ignored[_IGNORED_DIRECTIONS[sign.tag]] += 1
                elif sign.tag == "wedge":
                    self._ignored["hairpins"] += sign.get("type") in ("crescendo", "diminuendo")
                elif sign.tag == "metronome" and not has_tempo:
                    self._ignored["tempo equations"] += sign.find("per-minute") is None
                elif sign.tag == "words":
                    if not has_tempo and _TEMPO_WORDS.search((sign.text or "")[:200].lower()):
                        self._ignored["tempo words"] += 1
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
                is_played = kind.strip() not in ("alternate", "cue", "editorial", "ossia")
                self._staves[_staff(number)].is_played = is_played
            elif element.tag == "time":
                for staff in self._addressed(number):
                    staff.metre = read_metre(element)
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
        measure = Measure(quarters, notes, self._staves.get(1, self._default).metre)
        if self._has_harmonics:
            notes, self._has_harmonics = sound_harmonics(notes, self._ignored), False
        if len(self._staves) > 1 or (notes and not self._staves[notes[0].staff].is_played):
            notes, measure.alternatives = self._played_and_not(notes)
            notes = self._in_first_staffs_metre(notes, measure)
        if self._has_cues:
            measure.cues, self._has_cues = [note for note in notes if note.is_cue], False
            notes = [note for note in notes if not note.is_cue]
            measure.rests_under_cues = not notes and any(
                voices[cue.staff] - {cue.voice} for cue in measure.cues
            )
        if max(map(len, voices.values()), default=0) > 1:
            self._player = None
            ranks = {staff: sorted(names, key=_voice_order) for staff, names in voices.items()}
            for note in notes:
                if len(names := ranks[note.staff]) > 1:
                    note.player, note.players = names.index(note.voice), len(names)
        elif self._player is not None and len({note.onset for note in notes}) < len(notes):
            self._player = None  # Chords: both play again.
            for note in notes:
                note.player = note.players = 0
        measure.notes = sorted(notes, key=lambda note: note.onset)
        return measure

    def _played_and_not(self, notes: list[WrittenNote]) -> tuple[list[WrittenNote], ...]:
        """Tablature repeats the staff above it, and an ossia is not played as well."""
        main = {note.staff for note in notes if self._staves[note.staff].is_played}
        kept = {number for number in main if self._staves[number].clef != "TAB"} or main
        played = [note for note in notes if note.staff in kept]
        return played, [note for note in notes if note.staff not in kept]

    def _in_first_staffs_metre(
        self, notes: list[WrittenNote], measure: Measure
    ) -> list[WrittenNote]:
        """A staff in a metre of its own, such as 12/8 over 4/4, is stretched to fill the bar."""
        full = measure.metre.quarters if measure.metre else 0.0
        written = measure.quarters
        for number, staff in self._staves.items():
            if not full or not staff.metre or (own := staff.metre.quarters) == full:
                continue
            end = max((n.onset + n.quarters for n in notes if n.staff == number), default=0.0)
            if end <= own + 1e-6 and written > own - 0.05:
                notes = [stretched(n, full / own) if n.staff == number else n for n in notes]
                measure.quarters = full
        return notes


@lru_cache(maxsize=_MOST_STAVES)
def _staff(text: str | None) -> int:
    if not 0 <= (number := int(text or 1)) <= _MOST_STAVES:
        raise ValueError(f"a staff's number is {number}")
    return number


@lru_cache(maxsize=len(_STEPS))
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
