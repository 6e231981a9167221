"""The instruments that come with stemfold, and finding one by name, file or part."""

import difflib
import os
from functools import cache
from pathlib import Path

import numpy as np

from stemfold._errors import InputError
from stemfold._io.files import PathLike
from stemfold._io.instruments import Instrument, read_instrument
from stemfold._models.instruments.names import SPELLINGS, in_bank, name_in_bank, name_of_program
from stemfold._score import Part, Score

FOLDER = Path(__file__).parents[2] / "_data" / "instruments"
NAMES = tuple(sorted(SPELLINGS))


def find_instrument(name_or_path: PathLike) -> Instrument:
    """The instrument in a file from `stemfold train`, or that of the bank which a name means."""
    text = os.fspath(name_or_path)
    if is_file(text) or text.lower().endswith(".json") or "/" in text or os.sep in text:
        return read_instrument(text)
    if name := name_in_bank(text):
        return _from_bank(name)
    meanings = {word: name_in_bank(word) for words in SPELLINGS.values() for word in words.split()}
    close = difflib.get_close_matches(text.casefold(), [w for w in meanings if len(w) > 3], n=5)
    nearest = " or ".join(dict.fromkeys(filter(None, map(meanings.get, close))))
    raise InputError(
        f"There is no instrument {text!r}.{f' Did you mean {nearest}?' * bool(nearest)}\n"
        f"The bank has: {', '.join(NAMES)}. stemfold train makes a file for any other."
    )


def is_file(text: str) -> bool:
    """Whether the text names a file. The bank's own names always mean the bank."""
    return text not in NAMES and os.path.isfile(text)  # noqa: PTH113 (Path raises if it is long)


def instrument_for(part: Part) -> Instrument | None:
    """The instrument that a part's name, or else its program, says; None if neither is believable.

    Program 0 is what a file has where nobody chose one, so it counts only for a part with chords.
    """
    if part.is_drums or not len(part):
        return None
    program = part.program if part.program or has_chords(part) else None
    named = in_bank(part.instrument, part.name) if part.instrument else name_in_bank(part.name)
    for name in filter(None, (named, name_of_program(program))):
        instrument = _from_bank(name)
        # An octave's grace admits its larger and smaller relatives.
        if instrument.lowest - 12 <= np.median(part.pitches) <= instrument.highest + 12:
            return instrument
    return None


def named_instruments(score: Score, items: tuple[str, ...]) -> list[Instrument | None]:
    """The instrument that --instruments gives each part of a score, if it is given."""
    if not items:
        return [None] * len(score.parts)
    if len(items) != len(score.parts):
        raise InputError(
            f"With a score, --instruments names one instrument for each part, in order, but it has "
            f"{len(items)} and {score.name} has {len(score.parts)}: {', '.join(score.part_names)}."
        )
    if ranged := [item for item in items if ":" in item and not is_file(item)]:
        raise InputError(f"The score gives the notes, so leave out those in {ranged[0]!r}.")
    pairs = zip(score.parts, items, strict=True)
    return [None if part.is_drums else find_instrument(item) for part, item in pairs]


def has_chords(part: Part) -> bool:
    """Whether notes often begin well before the one before them ends."""
    return len(part) > 1 and bool(np.mean(part.onsets[1:] < part.offsets[:-1] - 0.1) > 0.25)


@cache
def _from_bank(name: str) -> Instrument:
    return read_instrument(FOLDER / f"{name}.json")
