"""The transpositions of an ABC tune, restated so that abc2xml plays them as the standard says.

A voice sounds at its typed pitch plus `octave=`, `transpose=` and its clef's +8 or -8, and each of
these lasts until it is set again. abc2xml lets one replace another, forgets `octave=` at a new
clef, and lets `middle=` move the pitch where it should move only the print.
"""

import re
from dataclasses import dataclass, replace

from stemfold._io.scores.ornaments import STEP_SEMITONES

_FIELD = re.compile(
    r"^[ \t]*([KVI]:|%%)([^%\n]*?)(?=\\?[ \t]*(?:%|$))|(?<=\[)([KVI]:)([^]\n]*)(?=])|%.*",
    re.MULTILINE,
)
_NOTE = r"[_^=]{0,2}[A-Ga-g][,']{0,4}"
_MODIFIER = re.compile(
    r'"[^"]*"|(?<!\S)(?:(?P<name>octave|t|transpose) ?= ?(?P<number>[-+]?\d{1,2})\b'
    rf"|m(?:iddle)?=(?P<middle>{_NOTE})"
    rf"|(?P<interval>sound|shift|instrument)=(?P<first>{_NOTE})/?(?P<second>{_NOTE})?(?!\S)"
    r"|(?P<clef>(?:clef=)?(?:treble|alto|tenor|bass|none|perc)|clef=[GCF])\d?"
    r"(?P<octaves>[-+](?:8|15))?)"
)
_MIDI_TRANSPOSE = re.compile(r"\s*MIDI[ =]+(r?)transpose +([-+]?\d{1,2})\b")
_CLEF_OCTAVES = {"-15": -2, "-8": -1, None: 0, "+8": 1, "+15": 2}


@dataclass
class _Voice:
    octaves: int = 0
    semitones: int = 0
    midi_semitones: int = 0
    clef_octaves: int = 0
    printed_octaves: int = 0
    """How far `middle=` moves the notes from their usual place on the staff."""

    def read(self, match: re.Match[str]) -> str:
        """Take in one modifier, and return what of it abc2xml may see."""
        if match["name"]:
            kind = "octaves" if match["name"] == "octave" else "semitones"
            setattr(self, kind, int(match["number"]))
        elif match["interval"] == "instrument":
            self.semitones = _pitch(match["second"] or match["first"]) - _pitch("c")
        elif match["interval"]:
            self.semitones = _pitch(match["second"] or match["first"]) - _pitch(match["first"])
        elif match["middle"]:
            letter = match["middle"].strip("_^=,'").upper()
            usual = letter + "," * (letter in "ADF")
            self.printed_octaves = round((_pitch(usual) - _pitch(match["middle"])) / 12)
            return f"middle={usual}"
        else:
            if match["clef"]:
                self.clef_octaves = _CLEF_OCTAVES[match["octaves"]]
                self.printed_octaves *= "middle=" in match.string or " m=" in match.string
            return match[0]
        return ""

    def restated(self) -> tuple[int, int]:
        """Octaves to move the notes by, and semitones from there to the sound."""
        # Voices that share a staff share its transposition, so whole octaves go into the notes.
        whole, rest = divmod(self.semitones, 12)
        moved = self.printed_octaves if rest else whole
        octaves = self.octaves + self.clef_octaves + moved
        return octaves, self.semitones - 12 * moved + self.midi_semitones


def restate_transpositions(tune: str) -> tuple[str, bool]:
    """The tune, and whether a voice is printed octaves away from where it sounds by `middle=`."""
    if not re.search(r"transpose|\b(octave|t|m|middle|sound|shift|instrument) ?=", tune):
        return tune, False
    keys = (field for field in _FIELD.finditer(tune) if (field[1] or field[3]) == "K:")
    default, first_key = _Voice(), next(keys, None)
    if first_key:
        _MODIFIER.sub(default.read, first_key[2] or first_key[4] or "")
    voices: dict[str, _Voice] = {}
    current = default

    def restate(field: re.Match[str]) -> str:
        nonlocal current
        kind, text = field[1] or field[3], field[2] or field[4] or ""
        is_first_key = first_key is not None and field.start() == first_key.start()
        if kind in ("I:", "%%") and (midi := _MIDI_TRANSPOSE.match(text)):
            current.midi_semitones = int(midi[2]) + current.midi_semitones * bool(midi[1])
            return f"{kind}MIDI transpose {current.restated()[1]}"
        if kind not in ("K:", "V:") or not text.strip():
            return field[0]
        name = text.split()[0] if kind == "V:" else ""
        if name:
            current = voices.setdefault(name, replace(default))
        voice = default if is_first_key else current
        text = _MODIFIER.sub(voice.read, text.lstrip().removeprefix(name))
        if is_first_key and not voices:
            current = voices["1"] = replace(default)
        return "{}{} octave={} transpose={}".format(kind, name + text, *voice.restated())

    restated = _FIELD.sub(restate, tune)
    is_doubtful = any(
        voice.printed_octaves and not (voice.semitones or voice.octaves or voice.midi_semitones)
        for voice in voices.values()
    )
    return restated, is_doubtful


def _pitch(note: str) -> int:
    letter = note.strip("_^=,'")
    octaves = letter.islower() + note.count("'") - note.count(",")
    step = STEP_SEMITONES["CDEFGAB".index(letter.upper())]
    return 12 * octaves + step + note.count("^") - note.count("_")
