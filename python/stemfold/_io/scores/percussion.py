"""The General MIDI key of an unpitched note in MusicXML."""

import re
from xml.etree.ElementTree import Element

from stemfold._general_midi import named_key, usual_key

# The orchestra's percussion, which a kit does not have or calls otherwise.
_KEYS_BY_NAME = {
    r"triang": 81,
    r"tam.?tam|gong": 52,
    r"gran cassa|gro(ß|ss)e trommel|grosse caisse": 36,
    r"side drum|tamburo|kleine trommel|caisse claire": 38,
    r"piatti|becken|cymbale": 49,
}
# Where a drum kit is usually written, as if the staff had a treble clef.
_DRUMS_BY_PLACE = {"E4": 35, "F4": 36, "G4": 41, "A4": 43, "B4": 45, "D5": 47, "E5": 48, "F5": 50}
_CYMBALS_BY_PLACE = {"D4": 44, "C5": 37, "F5": 51, "G5": 42, "A5": 49, "B5": 57}


class UnpitchedKeys:
    """The unpitched instruments that a <score-part> declares."""

    def __init__(self, header: Element) -> None:
        self._keys: dict[str | None, int | None] = {}
        for entry in header.iterfind("score-instrument"):
            self._keys[entry.get("id")] = _key_of(entry.findtext("instrument-name", ""))
        for entry in header.iterfind("midi-instrument"):
            if (number := entry.findtext("midi-unpitched", "").strip()[:9]).isdecimal():
                self._keys[entry.get("id")] = int(number) - 1
        if len(self._keys) == 1:
            (self._keys[None],) = self._keys.values()
        self._key_of_part = _key_of(header.findtext("part-name", ""))

    def key(self, note: Element) -> int:
        """By the instrument's MIDI key, by its name or the part's, or by the staff position."""
        played = note.find("instrument")
        if key := self._keys.get(None if played is None else played.get("id")) or self._key_of_part:
            return key
        place = note.findtext(".//display-step", "") + note.findtext(".//display-octave", "")
        if "x" in note.findtext("notehead", "") or place in ("D4", "G5", "A5", "B5"):
            return _CYMBALS_BY_PLACE.get(place, usual_key("hihat"))
        return _DRUMS_BY_PLACE.get(place, usual_key("snare"))


def _key_of(name: str) -> int | None:
    keys = (key for words, key in _KEYS_BY_NAME.items() if re.search(words, name, re.IGNORECASE))
    return next(keys, None) or named_key(name[:200])
