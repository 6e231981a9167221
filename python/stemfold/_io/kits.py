"""Single strokes on the pieces of a drum kit, and the JSON file that keeps them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io.files import PathLike, atomic_file, read_bytes
from stemfold._io.limits import TRAINED_BYTES, Limit
from stemfold._io.names import printable
from stemfold._io.trained import damaged, read_trained

FORMAT, VERSION = "stemfold kit", 1

WINDOW_SECONDS = 2048 / 44100
MOMENT_SECONDS = np.array([-1, 0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60, 86]) * 512 / 44100
"""When, after its onset, a stroke is measured."""
BAND_HERTZ = 250 * (np.geomspace(1, 1 + 20_000 / 250, 56) - 1)
"""The centres of its bands: a bin apart at the bottom, and a ninth of an octave at the top."""
DEPTH_DECIBELS = 100
STROKES = Limit(500, "strokes in a kit")


@dataclass(frozen=True, eq=False)
class Stroke:
    piece: str
    key: int
    """The General MIDI key."""
    decibels: Floats
    """(moments, bands): the level of a bin in each band, from −DEPTH_DECIBELS to 0."""


@dataclass(frozen=True, eq=False)
class Kit:
    strokes: tuple[Stroke, ...]

    @property
    def pieces(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(stroke.piece for stroke in self.strokes))

    def of(self, piece: str) -> list[Stroke]:
        return [stroke for stroke in self.strokes if stroke.piece == piece]

    def __repr__(self) -> str:
        return f"<Kit: {', '.join(f'{p} ({len(self.of(p))})' for p in self.pieces)}>"


def write_kit(path: PathLike, kit: Kit, *, overwrite: bool = False) -> None:
    """Write a line for each stroke, with its levels as whole decibels below its peak."""
    records = (
        {"piece": s.piece, "key": s.key, "attenuation": np.rint(-s.decibels).astype(int).tolist()}
        for s in kit.strokes
    )
    lines = ",\n".join(json.dumps(record, separators=(",", ":")) for record in records)
    head = f'"format": "{FORMAT}", "version": {VERSION}'
    with atomic_file(path, overwrite) as draft:
        draft.write_text(f'{{{head}, "strokes": [\n{lines}\n]}}\n', encoding="ascii")


def is_kit_file(path: PathLike) -> bool:
    """Whether a file says that it holds a kit. It may still be damaged."""
    try:
        return f'"{FORMAT}"'.encode() in read_bytes(Path(path), TRAINED_BYTES)
    except InputError:
        return False


def read_kit(path: PathLike) -> Kit:
    """Read a file of this version or an older one."""
    otherwise = "is not a drum kit. Make one with stemfold train FOLDER --drums."
    records = read_trained(path, FORMAT, VERSION, otherwise).get("strokes")
    if not isinstance(records, list) or not records:
        raise damaged(path, "it has no strokes")
    STROKES.check(len(records), path)
    return Kit(tuple(_stroke(record, number, path) for number, record in enumerate(records, 1)))


def _stroke(record: Any, number: int, path: PathLike) -> Stroke:
    try:
        piece, key = printable(record["piece"]), record["key"]
        decibels = -np.array(record["attenuation"], np.float64)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise damaged(path, f"stroke {number} lacks its piece, key or levels") from None
    if not piece or type(key) is not int or not 0 <= key <= 127:
        raise damaged(path, f"stroke {number} has no name or no MIDI key")
    in_range = (decibels >= -DEPTH_DECIBELS) & (decibels <= 0)
    if decibels.shape != (len(MOMENT_SECONDS), len(BAND_HERTZ)) or not in_range.all():
        raise damaged(path, f"the levels of stroke {number} are incomplete or out of range")
    return Stroke(piece, key, decibels)
