"""A score: named parts, each a list of notes in seconds, and the bars that they are played in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._bars import Bar, Movement, warp_bars
from stemfold._errors import InputError

DEFAULT_VELOCITY = 80
ORNAMENT_KINDS = ("trill", "turn", "mordent", "tremolo", "slide", "grace note")


def pitch_to_hertz(pitch: Floats | float) -> Floats:
    """The frequency of a MIDI pitch, which may be fractional; 69 is 440 Hz."""
    return 440.0 * 2.0 ** ((np.asarray(pitch, dtype=np.float64) - 69.0) / 12.0)


class Passage(NamedTuple):
    """The notes of a score that begin at or after `start` and before `stop`, in seconds."""

    start: float = -np.inf
    stop: float = np.inf


class Origin(NamedTuple):
    """Where a part is written, in the MusicXML that `musicxml_text(path)` gives."""

    path: Path
    part: int
    """The place of its <part> element, from 0."""
    staves: tuple[int, ...]
    """Its staves within that element, from 1."""


def _no_times() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Ornaments:
    """Pitches that may sound besides a part's notes, at a speed that the score leaves open.

    Each row is one pitch with the span in which it may sound, in the order of the notes.
    """

    starts: Floats = field(default_factory=_no_times)
    stops: Floats = field(default_factory=_no_times)
    pitches: Floats = field(default_factory=_no_times)
    notes: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """The index of the note that each decorates."""
    kinds: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """Indices into `ORNAMENT_KINDS`."""

    def __len__(self) -> int:
        return len(self.notes)

    def of_notes(self, notes: Integers) -> "Ornaments":
        """Those of a part that is made of these notes, in this order and as often as listed."""
        if not self:
            return self
        firsts = np.searchsorted(self.notes, notes)
        counts = np.searchsorted(self.notes, notes, side="right") - firsts
        places = np.repeat(np.arange(len(notes)), counts)
        rows = np.arange(len(places)) + (firsts - np.cumsum(counts) + counts)[places]
        return Ornaments(
            self.starts[rows], self.stops[rows], self.pitches[rows], places, self.kinds[rows]
        )

    def warped(self, warp: Callable[[Floats], Floats]) -> "Ornaments":
        return replace(self, starts=warp(self.starts), stops=warp(self.stops)) if self else self


@dataclass(frozen=True, eq=False)
class Part:
    """The notes of one player or singer, as arrays of equal length in the order of their onsets.

    `len(part)` is the number of notes. Whatever is not listed here is private, and may change.

    Attributes:
        name: What the score calls the part. Its stem gets this name.
        onsets: When each note begins, in seconds. Shape (notes,).
        offsets: When each note is let go, in seconds, the sustain pedal included.
        pitches: Sounding MIDI pitches, where 60 is middle C and a fraction is a microtone.
            For drums, General MIDI keys.
        velocities: How hard each note is played, from 1 to 127; 80 where the file does not say.
        instrument: The family of instruments, such as "violin", "horn" or "voice", or None if
            the score names none that stemfold knows. A part with lyrics is a voice.
        is_drums: Whether the notes are strokes on unpitched percussion.
    """

    name: str
    onsets: Floats
    offsets: Floats
    pitches: Floats
    velocities: Integers
    program: int | None = None
    """The General MIDI program, from 0, where the file gives one. It may be wrong."""
    is_drums: bool = False
    shortcuts: tuple[tuple[float, float], ...] = ()
    """From when to when a player would skip to leave out a repeat that the file marks."""
    instrument: str | None = None
    ornaments: Ornaments = field(default_factory=Ornaments)
    origins: tuple[Origin, ...] = ()
    """Empty for MIDI and note tables, and several for parts that were joined."""
    has_lyrics: bool = False
    """Whether the file gives it words to sing."""

    @property
    def is_sung(self) -> bool:
        """Whether it is for voices, by its lyrics or by its name."""
        return self.instrument == "voice"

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
            ornaments=self.ornaments.of_notes(np.arange(len(self))[which]),
        )

    def warped(self, warp: Callable[[Floats], Floats]) -> "Part":
        """The part with every time passed through a function that never falls."""
        shortcuts = tuple(map(tuple, warp(np.array(self.shortcuts)))) if self.shortcuts else ()
        return replace(
            self,
            onsets=warp(self.onsets),
            offsets=warp(self.offsets),
            shortcuts=shortcuts,
            ornaments=self.ornaments.warped(warp),
        )

    def spliced(self, passages: Sequence[Passage]) -> "Part":
        """The passages one after another, the first at its own time. Notes keep their lengths."""
        notes = [np.arange(*np.searchsorted(self.onsets, passage)) for passage in passages]
        shifts = np.repeat(_shifts(passages), list(map(len, notes)))
        part = self.select(np.concatenate(notes))
        return replace(
            part,
            onsets=part.onsets + shifts,
            offsets=part.offsets + shifts,
            shortcuts=(),
            ornaments=part.ornaments.warped(lambda times: times + shifts[part.ornaments.notes]),
        )

    def transposed(self, semitones: float) -> "Part":
        """The part so many semitones higher. Drums stay as they are."""
        if self.is_drums or not semitones:
            return self
        ornaments = replace(self.ornaments, pitches=self.ornaments.pitches + semitones)
        return replace(self, pitches=self.pitches + semitones, ornaments=ornaments)


def _shifts(passages: Sequence[Passage]) -> Floats:
    """How far each passage moves when they are laid end to end."""
    starts, stops = np.transpose(passages)
    return np.cumsum([0.0, *(stops[:-1] - starts[1:])])


@dataclass(frozen=True, eq=False)
class Score:
    """A piece as it is played: its parts, with repeats written out and times in seconds.

    `read_score` makes one from a file. Whatever is not listed here is private, and may change.

    Attributes:
        parts: One `Part` for each player or singer, from the top of the score down.
        part_names: The names of the parts, in the same order. No two are alike.
        seconds: When the last note ends.
        title: The title that the file gives, or "".
    """

    parts: tuple[Part, ...]
    name: str = "the score"
    """What messages call it: the file's name, as a rule."""
    bars: tuple[Bar, ...] = ()
    """In the order played, repeats included. A note table has none."""
    movements: tuple[Movement, ...] = ()
    """All those of the file, also where `bars` holds only some of them."""
    title: str = ""
    hints: tuple[str, ...] = ()
    """Sentences for the user about options that this score seems to call for."""
    ignored: tuple[str, ...] = ()
    """What the file holds that was not read, such as "12 cue notes"."""

    @property
    def part_names(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.parts)

    @property
    def seconds(self) -> float:
        """When the last note ends."""
        return max((float(part.offsets.max()) for part in self.parts if len(part)), default=0.0)

    def warped(self, warp: Callable[[Floats], Floats]) -> "Score":
        """The score with every time passed through a function that never falls."""
        parts = tuple(part.warped(warp) for part in self.parts)
        return replace(self, parts=parts, bars=warp_bars(self.bars, warp))

    def spliced(self, passages: Sequence[Passage]) -> "Score":
        """The passages one after another, the first at its own time."""
        bars: list[Bar] = []
        for passage, shift in zip(passages, _shifts(passages), strict=True):
            within = [cut for bar in self.bars if (cut := bar.between(*passage))]
            bars += warp_bars(within, partial(np.add, shift))
        parts = tuple(part.spliced(passages) for part in self.parts)
        return replace(self, parts=parts, bars=tuple(bars))

    def movement_passage(self, number: int) -> Passage:
        """Where the movement of this number lies."""
        bars = [bar for bar in self.bars if bar.movement == number]
        if bars:
            return Passage(bars[0].start, bars[-1].stop)
        if number == 1 and not self.bars:
            return Passage(0.0)
        listed = "; ".join(f"{n} ({title})" if title else str(n) for n, title in self.movements)
        raise InputError(
            f"--movement {number}: {self.name} has "
            + (f"the movements {listed}." if len(self.movements) > 1 else "only one movement.")
        )

    def excerpt(self, passage: Passage) -> "Score":
        """One passage, moved to begin at 0, with the repeats that lie within it still optional."""
        start, stop = passage
        cut = self.spliced([passage])
        parts = (
            replace(new, shortcuts=tuple(s for s in old.shortcuts if start <= s[0] <= s[1] <= stop))
            for old, new in zip(self.parts, cut.parts, strict=True)
        )
        return replace(cut, parts=tuple(parts)).warped(lambda times: times - start)

    def transposed(self, semitones: float) -> "Score":
        """The score so many semitones higher. Drums stay as they are."""
        return replace(self, parts=tuple(part.transposed(semitones) for part in self.parts))

    def renamed(self, names: Sequence[str]) -> "Score":
        """The score with new names for its parts, in order. Parts given one name are joined."""
        if len(names) != len(self.parts):
            raise InputError(
                f"{self.name} has {len(self.parts)} part{'s' * (len(self.parts) != 1)}, but "
                f"--parts names {len(names)} ({', '.join(names)}).\n"
                f"Its parts are: {', '.join(self.part_names)}."
                + " --split-voices divides staves that hold several."
                * (len(names) > len(self.parts))
            )
        if not all(name.strip() for name in names):
            raise InputError(f"--parts needs a name for each part: {', '.join(names)}.")
        groups: dict[str, list[Part]] = {}
        for part, name in zip(self.parts, names, strict=True):
            groups.setdefault(name, []).append(part)
        return replace(self, parts=tuple(map(_joined, groups, groups.values())))


def _joined(name: str, parts: Sequence[Part]) -> Part:
    if len(parts) == 1:
        return replace(parts[0], name=name)
    if len({part.is_drums for part in parts}) > 1:
        raise InputError(
            f"--parts cannot join drums and pitched notes as {name!r} "
            f"({', '.join(part.name for part in parts)}). Give the drums a name of their own."
        )

    def gathered(items: Sequence[object], *names: str) -> dict[str, Any]:
        return {key: np.concatenate([getattr(item, key) for item in items]) for key in names}

    firsts = np.cumsum([0, *map(len, parts)])
    tables = [part.ornaments for part in parts]
    ornaments = Ornaments(
        **gathered(tables, "starts", "stops", "pitches", "kinds"),
        notes=np.concatenate(
            [one.notes + first for one, first in zip(tables, firsts, strict=False)]
        ),
    )
    whole = replace(
        max(parts, key=len),
        name=name,
        ornaments=ornaments,
        origins=tuple(dict.fromkeys(origin for part in parts for origin in part.origins)),
        **gathered(parts, "onsets", "offsets", "pitches", "velocities"),
    )
    return whole.select(np.argsort(whole.onsets, kind="stable"))
