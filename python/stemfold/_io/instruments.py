"""What is known of an instrument's sound, and the JSON file that keeps it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stemfold._arrays import Floats
from stemfold._io.files import PathLike, atomic_file
from stemfold._io.names import printable
from stemfold._io.trained import damaged, read_trained

FORMAT, VERSION = "stemfold instrument", 1
PARTIALS = 30
FILTER_BANDS = 136
"""One for each MIDI pitch, up to 20 kHz."""

_TABLES = ("partials", "inharmonicity", "filter", "excitations", "weights")


@dataclass(frozen=True, eq=False)
class Instrument:
    """An instrument's timbre, as `train` returns it. Only these attributes are public.

    Attributes:
        name: The name of its stems.
        lowest: Its lowest MIDI pitch.
        highest: Its highest.
        monophonic: Whether it plays one note at a time.
        partials: Amplitudes (notes, partials), with a row for each semitone from `lowest` up.
    """

    name: str
    lowest: int
    monophonic: bool
    partials: Floats
    """(notes, PARTIALS): the amplitudes as measured. Each row adds up to about one."""
    inharmonicity: Floats
    """(notes,): B, by which a stiff string stretches its partials."""
    filter: Floats
    """(FILTER_BANDS,): h of the multi-excitation model."""
    excitations: Floats
    """(excitations, PARTIALS): its v."""
    weights: Floats
    """(notes, excitations): its w."""

    @property
    def highest(self) -> int:
        return self.lowest + len(self.partials) - 1

    @property
    def pitches(self) -> Floats:
        return np.arange(self.lowest, self.highest + 1.0)

    def partials_at(self, pitches: Floats) -> Floats:
        """(pitches, PARTIALS). Like the next two, it gives any pitch its nearest note's row."""
        return self._nearest(self.partials, pitches)

    def inharmonicity_at(self, pitches: Floats) -> Floats:
        return self._nearest(self.inharmonicity, pitches)

    def weights_at(self, pitches: Floats) -> Floats:
        return self._nearest(self.weights, pitches)

    def _nearest(self, table: Floats, pitches: Floats) -> Floats:
        return table.take(np.rint(pitches).astype(np.int64) - self.lowest, axis=0, mode="clip")

    def __repr__(self) -> str:
        return f"<Instrument {self.name!r}: pitches {self.lowest} to {self.highest}>"


def write_instrument(path: PathLike, instrument: Instrument, *, overwrite: bool = False) -> None:
    """Write four digits of each number, and a line for each row."""

    def text(table: Floats) -> str:
        if table.ndim == 1:
            return f"[{', '.join(f'{value:.4g}' for value in table)}]"
        return "[\n    " + ",\n    ".join(map(text, table)) + "\n  ]"

    fields = {
        "format": json.dumps(FORMAT),
        "version": json.dumps(VERSION),
        **{key: json.dumps(getattr(instrument, key)) for key in ("name", "lowest", "monophonic")},
        **{key: text(getattr(instrument, key)) for key in _TABLES},
    }
    lines = ",\n".join(f'  "{key}": {value}' for key, value in fields.items())
    with atomic_file(path, overwrite) as draft:
        draft.write_text(f"{{\n{lines}\n}}\n", encoding="ascii")


def read_instrument(path: PathLike) -> Instrument:
    """Read a file of this version or an older one."""
    otherwise = "is not the file of a pitched instrument. Make one with stemfold train."
    fields = read_trained(path, FORMAT, VERSION, otherwise)
    for key, kind in (("name", str), ("lowest", int), ("monophonic", bool)):
        if type(fields.get(key)) is not kind:
            raise damaged(path, f"{key!r} is missing or of the wrong type")
    tables = {key: _table(fields, key, path) for key in _TABLES}
    notes, count = len(tables["partials"]), len(tables["excitations"])
    shapes = (notes, PARTIALS), (notes,), (FILTER_BANDS,), (count, PARTIALS), (notes, count)
    for (key, table), shape in zip(tables.items(), shapes, strict=True):
        if table.shape != shape:
            raise damaged(path, f"{key!r} has the shape {table.shape}, not {shape}")
        if key != "inharmonicity" and not (table.max(axis=-1) > 1e-9).all():
            raise damaged(path, f"{key!r} has a row of zeros")
    if not 0 <= fields["lowest"] <= 128 - notes:
        raise damaged(path, "its notes lie outside the MIDI range")
    name = printable(fields["name"]) or Path(path).stem
    return Instrument(name, fields["lowest"], fields["monophonic"], **tables)


def _table(fields: dict[str, Any], key: str, path: PathLike) -> Floats:
    try:
        table = np.array(fields[key], np.float64, ndmin=1)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise damaged(path, f"{key!r} is missing or not a table of numbers") from None
    if not ((table >= 0) & (table <= 1e6)).all():
        raise damaged(path, f"{key!r} has a number that is negative, huge or missing")
    return table
