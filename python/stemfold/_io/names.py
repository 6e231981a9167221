"""Making names from users' files printable, distinct and safe, and recognising drums' names."""

import re
import unicodedata
from collections.abc import Iterable

_MAX_NAME_BYTES = 200  # File systems allow 255; a number and a suffix may follow.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufeff]")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)

_DRUM = re.compile(
    r"\b((bass|snare|kick)?drum(s|set|kit)?|kicks?|snares?|hi ?hats?|rides?|crash|cymbals?|toms"
    r"|tom ?tom|(floor|rack|low?|mid|hi|high) ?tom|cowbell|tambourine|schlagzeug|batter(ie|ia)"
    r"|trommeln?|becken|gran ?cassa|rullante|tamburo|grosse caisse|caisse claire|cymbales?)\b"
)
_DRUM_ALONE = re.compile(
    r"(open |closed )?(kd|bd|sd|hh|hats?|claps?|perc|per[ck]uss?ion[eis]?|schlagwerk)"
)
_PITCHED = re.compile(
    r"\b(steel|kettle|tongue|hang|timpani|piano|guitar|organ|synth|voice|vocals?|violin|viola"
    r"|cello|flute|oboe|clarinet|bassoon|sax|saxophone|trumpet|horn|trombone|melody|strings"
    r"|bass(?! ?drum))\b"
)


def printable(name: str) -> str:
    """The name on one line, with nothing in it that a terminal would obey."""
    return " ".join(_CONTROLS.sub(" ", name).split())


def listed(names: Iterable[str]) -> str:
    """The names in quotes, as a sentence lists them."""
    *others, last = map(repr, names)
    return f"{', '.join(others)} and {last}" if others else last


def spelling_key(name: str) -> str:
    """A key for comparing names that ignores letter case and how accents are encoded."""
    return unicodedata.normalize("NFKC", printable(name).upper().casefold()).rstrip(". ")


def distinct(names: Iterable[str]) -> list[str]:
    """Number the names that came before, in any spelling: violin, Violin 2."""
    names = list(names)
    given, taken, result = set(map(spelling_key, names)), set(), []
    for name in names:
        candidate, number = name, 1
        while (key := spelling_key(candidate)) in taken or (number > 1 and key in given):
            number += 1
            candidate = f"{name} {number}"
        taken.add(key)
        result.append(candidate)
    return result


def safe_names(names: Iterable[str]) -> list[str]:
    """File names without a suffix that are harmless and distinct on any file system."""
    return distinct(map(_safe_name, names))


def _safe_name(name: str) -> str:
    name = re.sub(r'[<>:"/\\|?*]', "_", printable(name))
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip(". ")
    return f"_{name}" if _WINDOWS_DEVICE.match(name) or name.startswith("-") else name or "part"


def is_drum_name(name: str, pitches: Iterable[float]) -> bool:
    """Whether a part's name says that its pitches are General MIDI drum keys."""
    words = " ".join(re.findall(r"[^\W\d_]+", name.casefold()))
    if _PITCHED.search(words) or re.search(r"\b(no|without|minus) drums\b", words):
        return False
    if _DRUM_ALONE.fullmatch(words):
        return True
    keys = set(pitches)
    if words == "tom":  # A person's name, unless all the notes are on the keys of the toms.
        return keys <= {41, 43, 45, 47, 48, 50}
    if not _DRUM.search(words):
        return False
    # "Ride of the Valkyries" is a title: among other words, ask for the few keys of a drum or kit.
    if not _DRUM.sub("", words).strip():
        return True
    return len(keys) <= (24 if "drum" in words else 4)
