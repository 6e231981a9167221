"""The kit that ships with stemfold, and kits that users train from single hits."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from stemfold._errors import InputError, warn
from stemfold._general_midi import CORE, named_key, piece_of, usual_key
from stemfold._io import check_output, open_audio
from stemfold._io.files import PathLike
from stemfold._io.folders import recordings_in
from stemfold._io.kits import STROKES, Kit, Stroke, read_kit, write_kit
from stemfold._io.names import printable
from stemfold._models.drums.strokes import measure

SHIPPED_KIT = Path(__file__).parents[2] / "_data" / "drums" / "kit.json"

_LONGEST_SECONDS = 30
_NAMING = "Name each file or its folder after the piece, as in kick_1.wav or snare/soft.wav."


@cache
def shipped_kit() -> Kit:
    return read_kit(SHIPPED_KIT)


def core_kit() -> Kit:
    """Kick, snare and hi-hat: what is looked for where no score says more."""
    return Kit(tuple(stroke for piece in CORE for stroke in shipped_kit().of(piece)))


def chosen_kit(instruments: Sequence[str]) -> Kit | None:
    """The user's own kit, if --instruments names one."""
    if not instruments or tuple(instruments) == ("drums",):
        return None
    if len(instruments) > 1 or not Path(instruments[0]).exists():
        raise InputError(
            f"For drums, --instruments takes one kit file, and {','.join(instruments)} is none. "
            "Make one with stemfold train FOLDER --drums, or leave the option out."
        )
    return read_kit(instruments[0])


def train_kit(folder: PathLike, output: PathLike, *, overwrite: bool = False) -> Kit:
    """Learn a kit from a folder of single hits, and write it to a file.

    A file's folder or its name says which piece it is, as in snare/soft.wav or kick_1.wav.
    """
    folder = Path(folder)
    check_output(output, overwrite)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give one with a file for each hit. {_NAMING}")
    paths = recordings_in(folder, recursive=True)
    STROKES.check(len(paths), folder)
    strokes = []
    for path in paths:
        piece, key = _identify(path, folder)
        audio = open_audio(path)
        sound = audio.excerpt(0, _LONGEST_SECONDS * audio.sample_rate)
        if sound.samples.any():
            strokes.append(Stroke(piece, key, measure(sound)))
        else:
            warn(f"{path} is silent, so it is left out.")
    if not strokes:
        raise InputError(f"{folder} has no audio files with a hit in them. {_NAMING}")
    kit = Kit(tuple(strokes))
    write_kit(output, kit, overwrite=overwrite)
    return kit


def _identify(path: Path, folder: Path) -> tuple[str, int]:
    """A hit's piece and key. A drum that General MIDI does not name keeps the user's name."""
    names = [path.stem, *reversed(path.relative_to(folder).parent.parts)]
    for name in names:
        if key := named_key(name):
            if piece_of(key) != "percussion":
                return piece_of(key), key
            return _first_word(name), key
    if own := _first_word(names[-1]):
        return own, usual_key("percussion")
    raise InputError(f"Cannot tell which drum {path} is. {_NAMING}")


def _first_word(name: str) -> str:
    words = re.findall(r"[^\W\d_]+", printable(name).lower())
    return words[0] if words else ""
