"""A score: named parts, each a list of notes in seconds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._errors import InputError

DEFAULT_VELOCITY = 80


def pitch_to_hertz(pitch: Floats | float) -> Floats:
    """The frequency of a MIDI pitch, which may be fractional; 69 is 440 Hz."""
    return 440.0 * 2.0 ** ((np.asarray(pitch, dtype=np.float64) - 69.0) / 12.0)


class Passage(NamedTuple):
    """The notes of a score that begin at or after `start` and before `stop`, in seconds."""

    start: float = -np.inf
    stop: float = np.inf


@dataclass(frozen=True, eq=False)
class Part:
    """The notes of one player, as arrays of equal length in the order of their onsets."""

    name: str
    onsets: Floats
    offsets: Floats
    """When each note is let go, the sustain pedal included."""
    pitches: Floats
    """Sounding MIDI pitches, fractional for microtones; General MIDI keys for drums."""
    velocities: Integers
    program: int | None = None
    """The General MIDI program, from 0, where the file gives one. It may be wrong."""
    is_drums: bool = False
    shortcuts: tuple[tuple[float, float], ...] = ()
    """From when to when a player would skip to leave out a repeat that the file marks."""

    @classmethod
    def from_notes(
        cls,
        name: str,
        notes: Sequence[Sequence[float]],
        *,
        program: int | None = None,
        is_drums: bool = False,
    ) -> "Part":
        """Build a part from rows of (onset, offset, pitch) or (onset, offset, pitch, velocity)."""
        rows = sorted((*note, DEFAULT_VELOCITY)[:4] for note in notes)
        onsets, offsets, pitches, velocities = np.array(rows, dtype=np.float64).reshape(-1, 4).T
        return cls(name, onsets, offsets, pitches, velocities.astype(np.int64), program, is_drums)

    def __len__(self) -> int:
        return len(self.onsets)

    def __repr__(self) -> str:
        return f"<Part {self.name!r}: {len(self)} {'hits' if self.is_drums else 'notes'}>"

    def select(self, which: Booleans | Integers) -> "Part":
        """The part with only the notes that a mask or a list of indices picks."""
        return replace(
            self,
            onsets=self.onsets[which],
            offsets=self.offsets[which],
            pitches=self.pitches[which],
            velocities=self.velocities[which],
        )

    def warped(self, warp: Callable[[Floats], Floats]) -> "Part":
        """The part with every time passed through a function that never falls."""
        shortcuts = tuple(map(tuple, warp(np.array(self.shortcuts)))) if self.shortcuts else ()
        return replace(
            self, onsets=warp(self.onsets), offsets=warp(self.offsets), shortcuts=shortcuts
        )

    def spliced(self, passages: Sequence[Passage]) -> "Part":
        """The passages one after another, the first at its own time. Notes keep their lengths."""
        starts, stops = np.transpose(passages)
        shifts = np.cumsum([0.0, *(stops[:-1] - starts[1:])])
        notes = [np.arange(*np.searchsorted(self.onsets, passage)) for passage in passages]
        part = replace(self.select(np.concatenate(notes)), shortcuts=())
        return part.warped(lambda times: times + np.repeat(shifts, list(map(len, notes))))


@dataclass(frozen=True, eq=False)
class Score:
    """Parts with distinct names."""

    parts: tuple[Part, ...]
    name: str = "the score"
    """What messages call it: the file's name, as a rule."""

    @property
    def part_names(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.parts)

    @property
    def seconds(self) -> float:
        """When the last note ends."""
        return max((float(part.offsets.max()) for part in self.parts if len(part)), default=0.0)

    def warped(self, warp: Callable[[Floats], Floats]) -> "Score":
        """The score with every time passed through a function that never falls."""
        return replace(self, parts=tuple(part.warped(warp) for part in self.parts))

    def spliced(self, passages: Sequence[Passage]) -> "Score":
        """The passages one after another, the first at its own time."""
        return replace(self, parts=tuple(part.spliced(passages) for part in self.parts))

    def renamed(self, names: Sequence[str]) -> "Score":
        """The score with new names for its parts, in order."""
        if len(names) != len(self.parts):
            raise InputError(
                f"{self.name} has {len(self.parts)} part{'s' * (len(self.parts) != 1)}, but "
                f"--parts names {len(names)} ({', '.join(names)}).\n"
                f"Its parts are: {', '.join(self.part_names)}."
            )
        if len(set(names)) != len(names) or not all(name.strip() for name in names):
            raise InputError(f"--parts needs a different name for each part: {', '.join(names)}.")
        parts = (replace(part, name=name) for part, name in zip(self.parts, names, strict=True))
        return replace(self, parts=tuple(parts))
