"""kern, ABC and MEI as MusicXML, by converter21.

music21's own readers of these formats lose endings, voices, names and movements in silence.
"""

import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from stemfold._errors import InputError, import_extra, warn
from stemfold._io import limits
from stemfold._io.files import read_bytes
from stemfold._io.names import printable
from stemfold._io.scores.abc_pitch import restate_transpositions
from stemfold._io.scores.xml_files import parse_xml, read_xml
from stemfold._io.text import decode_file

_MEI = "{http://www.music-encoding.org/ns/mei}"
_NO_TRANSPOSITION = "<attributes><transpose><chromatic>0</chromatic></transpose></attributes>"
# An empty line ends a tune, but some files go on with fields or music after one.
_ABC_FREE_TEXT = re.compile(r"\n[ \t]*\n(?![A-Za-z]:|[%\[\n]|.*\|)")
_KERN_SEGMENT = re.compile(r"(.*?)(^\*\*.*?(?:^\*-(?:\t+\*-)*\s*$|\Z))", re.MULTILINE | re.DOTALL)


class _Piece(NamedTuple):
    """A tune of an ABC book, a segment of kern or a division of MEI."""

    title: str
    musicxml: Element
    fault: str = ""
    """Why it could not be read. It then holds one empty bar, and keeps its number."""
    is_doubtful: bool = False
    """Whether an ABC voice may be meant to sound in another octave."""


def convert(path: Path, kind: str) -> bytes:
    """MusicXML in UTF-8, from a file of the kind "kern", "ABC" or "MEI"."""
    import_extra("converter21", extra="musicxml", purpose=f"Reading {path} as {kind}")
    read = {"kern": _kern_pieces, "ABC": _abc_pieces, "MEI": _mei_pieces}[kind]
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            redirect_stderr(chatter := StringIO()),
            redirect_stdout(chatter),
        ):
            pieces = list(read(path))
            whole = _in_a_row(pieces)
    except InputError:
        raise
    except Exception as error:  # Bad values are met with exceptions of every kind.
        raise InputError(
            f"{path} cannot be read as {kind} ({' '.join(str(error).split())[:200]}). "
            "Export MusicXML or MIDI from the program that made it."
        ) from error
    if faults := [(number, piece.fault) for number, piece in enumerate(pieces, 1) if piece.fault]:
        numbers = ", ".join(str(number) for number, _ in faults[:20])
        warn(
            f"{path.name}: left out tune{'s' * (len(faults) > 1)} {numbers}, which cannot be read "
            f"({printable(faults[0][1])[:200]})."
        )
    if any(piece.is_doubtful for piece in pieces):
        warn(
            f"{path.name}: middle= moves only the print, so that voice sounds as it is typed. If "
            "it should sound as printed, add transpose=, such as transpose=-24 for middle=d."
        )
    return tostring(whole, encoding="utf-8", xml_declaration=True)


def _text(path: Path) -> str:
    return "\n".join(decode_file(read_bytes(path, limits.KERN_BYTES), path).splitlines())


def _abc_pieces(path: Path) -> Iterator[_Piece]:
    abc2xml = import_module("converter21.abc.abc2xml")  # It has no types to import.
    # Its grammar recurses along a voice. converter21 raises the limit as far.
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 10_000))
    # It adds up a metre such as 2+3/8 with eval, which would run a file's text as Python.
    vars(abc2xml)["eval"] = lambda beats: sum(map(int, beats.strip("() ").split("+")))
    # Nothing that a file refers to is opened.
    text = re.sub(r"(?m)^(%%|I:)abc-include.*", "", _text(path))
    preamble, *tunes = re.split(r"(?m)^[ \t]*(?=X:)", text)
    header = "".join(re.findall(r"(?m)^(?:[A-Za-z]:|%%).*\n", preamble)) if tunes else ""
    for tune in tunes or [preamble]:
        music, is_doubtful = restate_transpositions(header + _ABC_FREE_TEXT.split(tune)[0])
        abc2xml.getInfo()
        try:
            (root,) = abc2xml.getXmlDocs(music)
            if "cannot parse" in abc2xml.getInfo():  # It goes on without that voice.
                raise ValueError("a voice is malformed, or too long")
        except Exception as error:
            if len(tunes) < 2:
                raise
            yield _Piece("", fromstring("<a><part><measure/></part></a>"), repr(error))
            continue
        for measure in root.iter("measure"):
            measure.set("number", "")  # It counts a pickup as bar 1.
        for style in root.iter("bar-style"):  # Many tunes end each strain with a final bar line.
            style.text = "light-light" if style.text == "light-heavy" else style.text
        yield _Piece(root.findtext(".//work-title", ""), root, is_doubtful=is_doubtful)


def _kern_pieces(path: Path) -> Iterator[_Piece]:
    from converter21 import HumdrumConverter

    text = re.sub(r"\*I:\[?([^\]\t\n]+)\]?", r'*I"\1', _text(path))  # An older form of name.
    # Of the reference records, only those that define signs bear on the notes. The others are
    # held back, as MEI's header is: converter21 4.0.1 fails on them with music21 10.
    signs = re.findall(r"(?m)^!!!RDF.*", text)
    for header, music in _KERN_SEGMENT.findall(text):
        lines = [line for line in music.split("\n") if line.strip() and not line.startswith("!!!")]
        title = re.search(r"(?m)^!!!OTL[^:]*:(.*)", header)
        score = HumdrumConverter().parseData("\n".join([*lines, *signs, ""]))
        if error := getattr(score, "c21_parse_err", ""):
            raise ValueError(error)
        yield _Piece(title[1].strip() if title else "", _exported(score))


def _mei_pieces(path: Path) -> Iterator[_Piece]:
    from converter21 import MEIConverter

    limits.MEI_BYTES.check(len(data := read_xml(path)), path)
    root = parse_xml(data, path)
    divisions = [
        (division.get("label", ""), score)
        for music in root.iter(f"{_MEI}body")
        for division in music.iter(f"{_MEI}mdiv")
        for score in division.findall(f"{_MEI}score")
    ]
    # Version 4 is the earliest that converter21 takes. Earlier notes differ only in `dur.ges`.
    for element in root.iter():
        if element.get("dur.ges", "").endswith(("p", "s", "r")):
            del element.attrib["dur.ges"]
    version = root.get("meiversion", "") if root.get("meiversion", "").startswith("5") else "4.0.1"
    for label, score in divisions:
        parent = alone = Element(f"{_MEI}mei", meiversion=version)
        for tag in ("music", "body", "mdiv"):
            parent = SubElement(parent, _MEI + tag)
        parent.append(score)
        title = label if divisions[1:] else root.findtext(f".//{_MEI}title", "").strip()
        yield _Piece(title, _exported(MEIConverter().parseData(tostring(alone, "unicode"))))


def _exported(score: Any) -> Element:
    from music21.musicxml.m21ToXml import GeneralObjectExporter

    exporter = GeneralObjectExporter(score)
    exporter.makeNotation = False  # It would fill up pickups with rests.
    root = fromstring(exporter.parse())
    for measure in root.iter("measure"):
        if measure.get("number") == "0":  # music21's number for every bar that has none
            measure.set("number", "")
    return root


def _in_a_row(pieces: Sequence[_Piece]) -> Element:
    """The pieces as one score's movements. Parts go on in the same places."""
    if not pieces:
        raise ValueError("it holds no score")
    whole = max((piece.musicxml for piece in pieces), key=lambda root: len(root.findall("part")))
    whole[:] = [each for each in whole if each.tag not in ("work", "movement-title")]
    if len(pieces) == 1:
        whole.insert(0, title := Element("movement-title"))
        title.text = pieces[0].title
        return whole
    rows: list[list[Element]] = [[] for _ in whole.iterfind("part")]
    for number, piece in enumerate(pieces, 1):
        parts = [part.findall("measure") for part in piece.musicxml.iterfind("part")]
        for first, *_ in filter(None, parts):
            first.insert(0, fromstring(_NO_TRANSPOSITION))
        if parts and parts[0]:
            heading = SubElement(direction := Element("direction"), "direction-type")
            SubElement(heading, "words").text = f"No. {number} {piece.title}".strip()
            parts[0][0].insert(0, direction)
        length = len(rows[0]) + max(map(len, parts), default=0)
        for place, row in enumerate(rows):
            row += parts[place] if place < len(parts) else []
            row += [Element("measure") for _ in range(length - len(row))]
    for part, row in zip(whole.iterfind("part"), rows, strict=True):
        part[:] = row
    return whole
