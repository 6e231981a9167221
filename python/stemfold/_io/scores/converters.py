"""Other notation formats as MusicXML: kern, ABC and MEI by music21, and MuseScore's by itself."""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from stemfold._errors import InputError, import_extra, warn
from stemfold._io import limits
from stemfold._io.files import read_bytes
from stemfold._io.scores.xml_files import check_xml, read_xml
from stemfold._io.text import decode_file

_MUSIC21_FORMATS = {"kern": "humdrum", "ABC": "abc", "MEI": "mei"}
_MUSESCORE_COMMANDS = (
    *("mscore", "musescore", "mscore4portable", "MuseScore4", "musescore4"),
    *("mscore3", "musescore3", "MuseScore3", "org.musescore.MuseScore"),
    *(f"/Applications/MuseScore {n}.app/Contents/MacOS/mscore" for n in (4, 3)),
    *(rf"C:\Program Files\MuseScore {n}\bin\MuseScore{n}.exe" for n in (4, 3)),
)
_MUSESCORE_SECONDS = 300


def convert(path: Path, kind: str) -> bytes:
    """MusicXML in UTF-8, from a file of the kind "kern", "ABC", "MEI" or "MuseScore"."""
    return _by_musescore(path) if kind == "MuseScore" else _by_music21(path, kind)


def _by_music21(path: Path, kind: str) -> bytes:
    music21 = import_extra("music21", extra="musicxml", purpose=f"Reading {path} as {kind}")
    data = read_bytes(path, limits.CONVERTED_BYTES)
    if kind == "MEI":
        check_xml(data := read_xml(path), path)
    text = "\n".join(decode_file(data, path).splitlines())
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(StringIO()):
            parsed = music21.converter.parseData(text, format=_MUSIC21_FORMATS[kind])
            pieces = list(parsed.scores) if isinstance(parsed, music21.stream.Opus) else [parsed]
            exporter = music21.musicxml.m21ToXml.GeneralObjectExporter
            roots = [fromstring(exporter(piece).parse()) for piece in pieces]
            for measure in (each for root in roots for each in root.iter("measure")):
                # music21 calls every bar without a number 0, and counts those of ABC from there.
                if kind == "ABC" or measure.get("number") == "0":
                    measure.set("number", "")
            return tostring(_in_a_row(roots), encoding="utf-8", xml_declaration=True)
    except Exception as error:  # music21 meets bad values with exceptions of every kind.
        raise InputError(
            f"{path} cannot be read as {kind} ({str(error)[:200]}). "
            "Export MusicXML or MIDI from the program that made it."
        ) from error


def _in_a_row(roots: list[Element]) -> Element:
    """The pieces of a collection, such as the tunes of an ABC file, as one score's movements."""
    for title in roots[0].findall("movement-title"):
        if title.text == "Music21 Fragment":
            roots[0].remove(title)
    if len(roots) == 1:
        return roots[0]
    whole = max(roots, key=lambda root: len(root.findall("part")))
    rows: list[list[Element]] = [[] for _ in whole.iterfind("part")]
    for number, root in enumerate(roots, 1):
        parts = [part.findall("measure") for part in root.iterfind("part")]
        if parts and parts[0]:
            heading = SubElement(direction := Element("direction"), "direction-type")
            name = root.findtext("movement-title", "")
            SubElement(heading, "words").text = f"No. {number} {name}".strip()
            parts[0][0].insert(0, direction)
        length = len(rows[0]) + max(map(len, parts), default=0)
        for place, row in enumerate(rows):
            row += parts[place] if place < len(parts) else []
            row += [Element("measure") for _ in range(length - len(row))]
    for part, row in zip(whole.iterfind("part"), rows, strict=True):
        part[:] = row
    return whole


def _by_musescore(path: Path) -> bytes:
    named = os.environ.get("STEMFOLD_MUSESCORE")
    program = next(filter(None, map(shutil.which, [named] if named else _MUSESCORE_COMMANDS)), None)
    if not program:
        raise InputError(
            f"{path} is a MuseScore file, and {named or 'MuseScore'} was not found. Export "
            "MusicXML from MuseScore, or set STEMFOLD_MUSESCORE to the program's path."
        )
    # It is given the notes alone, unpacked within our limits and under a harmless name.
    check_xml(notes := read_xml(path, member="mscx"), path)
    with tempfile.TemporaryDirectory(prefix="stemfold-") as folder:
        source, result = Path(folder, "score.mscx"), Path(folder, "score.musicxml")
        source.write_bytes(notes)
        if _succeeds(program, "-o", result, source) and result.exists():
            return read_xml(result)
        if _succeeds(program, "--force", "-o", result, source) and result.exists():
            warn(
                f"{program} finds {path.name} damaged or from a later version, and may have left "
                "something out. `stemfold inspect` shows what was read."
            )
            return read_xml(result)
    raise InputError(f"{program} could not convert {path}. Open it there and export MusicXML.")


def _succeeds(*command: str | Path) -> bool:
    # On Linux it would otherwise need a screen, even to convert.
    screen = {"QT_QPA_PLATFORM": "offscreen"} if sys.platform == "linux" else {}
    try:
        subprocess.run(
            command,
            env=screen | dict(os.environ),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_MUSESCORE_SECONDS,
            check=True,
        )
    except (subprocess.SubprocessError, OSError):
        return False
    return True
