"""MuseScore's own files as MusicXML, converted by the user's MuseScore."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from stemfold._errors import InputError, warn
from stemfold._io.scores.xml_files import check_xml, read_xml

_COMMANDS = (
    *("mscore", "musescore", "mscore4portable", "MuseScore4", "musescore4"),
    *("mscore3", "musescore3", "MuseScore3", "org.musescore.MuseScore"),
    *(f"/Applications/MuseScore {n}.app/Contents/MacOS/mscore" for n in (4, 3)),
    *(rf"C:\Program Files\MuseScore {n}\bin\MuseScore{n}.exe" for n in (4, 3)),
)
_SECONDS = 300


def convert_musescore(path: Path) -> bytes:
    named = os.environ.get("STEMFOLD_MUSESCORE")
    program = next(filter(None, map(shutil.which, [named] if named else _COMMANDS)), None)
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
            timeout=_SECONDS,
            check=True,
        )
    except (subprocess.SubprocessError, OSError):
        return False
    return True
