"""Which format a score file has, and its MusicXML if it is notation."""

import re
from functools import lru_cache
from pathlib import Path

from stemfold._errors import InputError
from stemfold._io.files import PathLike, check_input
from stemfold._io.scores.midi_events import is_midi
from stemfold._io.scores.xml_files import read_xml
from stemfold._io.text import evident_encoding

# Where a recording has several scores of its name, the earlier suffix counts.
_SUFFIXES = {
    "MIDI": (".mid", ".midi", ".rmi", ".kar", ".smf"),
    "MusicXML": (".musicxml", ".mxl", ".xml"),
    "table": (".csv", ".tsv"),
    "kern": (".krn", ".kern"),
    "ABC": (".abc",),
    "MEI": (".mei",),
    "MuseScore": (".mscz", ".mscx"),
}
SCORE_SUFFIXES = tuple(suffix for suffixes in _SUFFIXES.values() for suffix in suffixes)
_BEGINNINGS = {
    "MEI": r"\A\s*(?=<)(?s:.*)<mei[\s>]",
    "MuseScore": r"\A\s*(?=<)(?s:.*)<museScore[\s>]",
    "MusicXML": r"\A\s*<(\?xml|!DOCTYPE|score-)",
    "kern": r"^(\*\*\w+\t+)*\*\*kern\b",
    "ABC": r"\A%abc|^X: ?\d+\s(?s:.*)^K:",
}
_OTHER_PROGRAMS = {
    "Sibelius": (".sib",),
    "Finale": (".mus", ".musx"),
    "Dorico": (".dorico",),
    "Guitar Pro": (".gp", ".gp3", ".gp4", ".gp5", ".gpx"),
    "capella": (".cap", ".capx"),
    "LilyPond": (".ly",),
}
_PICTURE = re.compile(
    rb"%PDF|\xff\xd8\xff|\x89PNG|GIF8[79]a|II\*\0|MM\0\*|AT&TFORM|RIFF....WEBP|....ftyp(hei|mif1|avif)",
    re.DOTALL,
)
_PICTURE_SUFFIXES = (".pdf", ".jpg", ".jpeg", ".png", ".heic", ".tif", ".tiff", ".bmp", ".svg")


def kind_of(path: Path) -> str:
    """The format by the first bytes, or failing that by the suffix."""
    check_input(path)
    with path.open("rb") as file:
        head = file.read(4096)
    if is_midi(head):
        return "MIDI"
    # The beginnings are ASCII, which every code page spells alike.
    text, suffix = head.decode(evident_encoding(head) or "ascii", "replace"), path.suffix.lower()
    if _PICTURE.match(head) or suffix in _PICTURE_SUFFIXES:
        raise InputError(
            f"{path} is a PDF or a picture, and stemfold needs the notes, as MusicXML or MIDI.\n"
            "Free programs turn it into MusicXML: Audiveris (github.com/Audiveris/audiveris) for "
            "PDFs and scans, and homr or oemer for photographs. Correct the result in MuseScore.\n"
            "Or look for a free score: OpenScore on musescore.com, cpdl.org for choirs, "
            "mutopiaproject.org, or imslp.org."
        )
    for kind, pattern in _BEGINNINGS.items():
        if re.search(pattern, text, re.MULTILINE):
            return kind
    for kind, suffixes in _SUFFIXES.items():
        if suffix in suffixes:
            return kind
    for program, suffixes in _OTHER_PROGRAMS.items():
        if suffix in suffixes:
            raise InputError(f"{path} is a {program} file. Export it as MusicXML or MIDI.")
    if suffix == ".txt" or "\0" not in text[:512]:
        return "table"
    raise InputError(
        f"{path} is not a score that stemfold reads. Export it as MIDI or MusicXML, or give a "
        "note table (CSV)."
    )


def needs_converting(path: Path) -> bool:
    """A converter takes seconds, and silences every thread's warnings while it runs."""
    return kind_of(path) not in ("MIDI", "MusicXML", "table")


def musicxml_bytes(path: Path, kind: str) -> bytes:
    """A file of any kind but MIDI and tables, as MusicXML in UTF-8."""
    if kind == "MusicXML":
        return read_xml(path)
    status = path.stat()
    return _converted(path, kind, (path.resolve(), status.st_mtime_ns, status.st_size))


def musicxml_text(path: PathLike) -> str | None:
    """The partwise MusicXML that a score's bars and origins refer to; None for MIDI and tables."""
    path = Path(path)
    if (kind := kind_of(path)) in ("MIDI", "table"):
        return None
    from stemfold._io.scores.shared_measures import shared_measures

    data, _ = shared_measures(musicxml_bytes(path, kind), path)
    # Whatever the declaration says, this is text now.
    return re.sub(r"\A<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', data.decode())


@lru_cache(maxsize=1)
def _converted(path: Path, kind: str, identity: object) -> bytes:
    """Converting takes seconds, and a page asks for the text again after the notes were read."""
    from stemfold._io.scores.converters import convert
    from stemfold._io.scores.musescore import convert_musescore

    return convert_musescore(path) if kind == "MuseScore" else convert(path, kind)
