"""The items of --instruments: an instrument, and the notes that it may play."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stemfold._arrays import Integers
from stemfold._errors import InputError
from stemfold._io import parse_pitch
from stemfold._io.instruments import Instrument
from stemfold._io.names import distinct, printable
from stemfold._models.instruments.bank import find_instrument, is_file

LOWEST_PITCH = 21
MOST_PLAYERS = 12
# The horn's lowest octave is as seldom used as the others' highest.
_USUAL_PLACES, _USUAL_PLACE = {"horn": 0.6}, 0.4


@dataclass(frozen=True, eq=False)
class Player:
    name: str
    instrument: Instrument
    pitches: Integers
    """In rising order."""

    @classmethod
    def of(cls, instrument: Instrument) -> "Player":
        """A player of the instrument's whole range."""
        return cls(instrument.name, instrument, instrument.pitches.astype(np.int64))

    @property
    def register(self) -> float:
        """The pitch that a part tends to lie around: the top of a range is seldom used."""
        return float(
            np.quantile(self.pitches, _USUAL_PLACES.get(self.instrument.name, _USUAL_PLACE))
        )


def line_up(items: Sequence[str | Instrument | Player]) -> list[Player]:
    """Players with distinct names, from items such as "clarinet:D3-A5" or "bassoon:C3+E3+G3"."""
    if not 0 < len(items) <= MOST_PLAYERS:
        raise InputError(f"Name from 1 to {MOST_PLAYERS} instruments, not {len(items)}.")
    players = [_player(item) for item in items]
    names = distinct(player.name for player in players)
    return [replace(player, name=name) for player, name in zip(players, names, strict=True)]


def _player(item: str | Instrument | Player) -> Player:
    if isinstance(item, Player):
        return item
    if isinstance(item, Instrument):
        return Player.of(item)
    label, pitches = split_item(item)
    player = Player.of(find_instrument(label))
    if not is_file(label):
        player = replace(player, name=printable(label))
    return player if pitches is None else replace(player, pitches=pitches)


def split_item(item: str) -> tuple[str, Integers | None]:
    """What stands before the colon, and the pitches after it."""
    label, colon, notes = item.rpartition(":")
    # A path may have a colon of its own.
    if not colon or is_file(item) or "/" in notes or os.sep in notes:
        return item.strip(), None
    return label.strip(), _pitches(notes, item)


def _pitches(notes: str, item: str) -> Integers:
    pitches: set[int] = set()
    for run in notes.split("+"):
        try:
            ends = [round(parse_pitch(end)) for end in re.split("[-–]", run, maxsplit=1)]
        except InputError as error:
            raise InputError(
                f"In {item!r}, {error}\nA range is written clarinet:D3-A5, and a list of notes "
                "bassoon:C3+E3+G3."
            ) from error
        pitches.update(range(min(ends), max(ends) + 1))
    if min(pitches) < LOWEST_PITCH:
        raise InputError(f"{item!r} goes below A0 (21), the lowest pitch that stemfold can find.")
    return np.array(sorted(pitches))
