"""A player: an instrument and the notes that it may play, as --instruments lists them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stemfold._arrays import Integers
from stemfold._errors import InputError
from stemfold._factor.sinusoids import falling
from stemfold._io import parse_pitch
from stemfold._io.instruments import PARTIALS, Instrument
from stemfold._io.names import distinct, printable
from stemfold._models.instruments.bank import find_instrument, is_file

LOWEST_PITCH = 21
MOST_PLAYERS = 12
# A part tends to lie around this quantile of its range, since the top is seldom used. The horn's
# lowest octave is as seldom used as the others' highest.
_REGISTER_QUANTILE, _HORN_QUANTILE = 0.4, 0.6
UNKNOWN_RANGE = 28, 100
"""The pitches of an unknown player."""
_UNKNOWN_SEMITONES = 45
"""The range of an unknown player above its lowest note, where that is given."""
_PLAIN_TONE = Instrument("", 0, True, falling(PARTIALS)[None], *[np.zeros(1)] * 4)


@dataclass(frozen=True, eq=False)
class Player:
    name: str
    instrument: Instrument
    pitches: Integers
    """In rising order."""
    register: float
    """The pitch that its part tends to lie around."""

    @classmethod
    def of(cls, name: str, instrument: Instrument, pitches: Integers | None = None) -> "Player":
        """By default, it may play the instrument's whole range."""
        pitches = instrument.pitches.astype(np.int64) if pitches is None else pitches
        quantile = _HORN_QUANTILE if instrument.name == "horn" else _REGISTER_QUANTILE
        return cls(name, instrument, pitches, float(np.quantile(pitches, quantile)))

    @classmethod
    def unknown(cls, name: str, lowest_note: float | None) -> "Player":
        """A player without a timbre. It gets a plain tone, whose partial m has amplitude 1/m."""
        lowest, highest = UNKNOWN_RANGE
        if lowest_note is not None:
            lowest = max(round(lowest_note), LOWEST_PITCH)
            highest = min(lowest + _UNKNOWN_SEMITONES, 127)
        return cls.of(name, _PLAIN_TONE, np.arange(lowest, highest + 1))

    @property
    def is_unknown(self) -> bool:
        return self.instrument.partials is _PLAIN_TONE.partials


def line_up(items: Sequence[str | Player]) -> list[Player]:
    """Players with distinct names, from items such as "clarinet:D3-A5" or "bassoon:C3+E3+G3"."""
    if not 0 < len(items) <= MOST_PLAYERS:
        raise InputError(f"Name from 1 to {MOST_PLAYERS} instruments, not {len(items)}.")
    players = [_player(item) for item in items]
    names = distinct(player.name for player in players)
    return [replace(player, name=name) for player, name in zip(players, names, strict=True)]


def _player(item: str | Player) -> Player:
    if isinstance(item, Player):
        return item
    label, pitches = split_item(item)
    instrument = find_instrument(label)
    return Player.of(instrument.name if is_file(label) else printable(label), instrument, pitches)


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
