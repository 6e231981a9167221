"""The General MIDI key of an unpitched note in MusicXML."""

import re
from xml.etree.ElementTree import Element

_SNARE = 38
_KEYS_BY_NAME = {
    r"kick|bass drum": 36,
    r"snare|side drum": _SNARE,
    r"clap": 39,
    r"hi.?hat": 42,
    r"ride": 51,
    r"tam.?tam|gong": 52,
    r"cymbal|crash": 49,
    r"\btom": 45,
    r"tambourine": 54,
    r"cowbell": 56,
    r"bongo": 60,
    r"conga": 63,
    r"maraca|shaker": 70,
    r"clave": 75,
    r"wood.?block": 76,
    r"triangle": 81,
}
# Where a drum kit is usually written, as if the staff had a treble clef.
_DRUMS_BY_PLACE = {"E4": 35, "F4": 36, "G4": 41, "A4": 43, "B4": 45, "D5": 47, "E5": 48, "F5": 50}
_CYMBALS_BY_PLACE = {"D4": 44, "C5": 37, "F5": 51, "G5": 42, "A5": 49, "B5": 57}


def drum_key(note: Element, header: Element) -> int:
    """By the instrument's MIDI key, else by its name or the part's, else by the staff position."""
    played = note.find("instrument")

    def about_instrument(path: str, field: str) -> str:
        entries = header.findall(path)
        if played is not None:
            entries = [entry for entry in entries if entry.get("id") == played.get("id")]
        return entries[0].findtext(field, "").strip() if len(entries) == 1 else ""

    if (number := about_instrument("midi-instrument", "midi-unpitched")).isdecimal():
        return int(number) - 1
    name = f"{about_instrument('score-instrument', 'instrument-name')} "
    for text in (name, header.findtext("part-name", "")):
        for pattern, key in _KEYS_BY_NAME.items():
            if re.search(pattern, text, re.IGNORECASE):
                return key
    place = note.findtext(".//display-step", "") + note.findtext(".//display-octave", "")
    if "x" in note.findtext("notehead", "") or place in ("D4", "G5", "A5", "B5"):
        return _CYMBALS_BY_PLACE.get(place, 42)
    return _DRUMS_BY_PLACE.get(place, _SNARE)
