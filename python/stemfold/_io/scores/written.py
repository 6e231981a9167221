"""What the readers hand on: measures as they are written, and a file's parts as they are played."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from stemfold._arrays import Integers
from stemfold._bars import Bar, Metre, Movement
from stemfold._score import Part

C_MAJOR = (0.0,) * 7


class WrittenOrnament(NamedTuple):
    """A pitch that may sound from `start` to `stop`, in quarter notes from its note's onset."""

    kind: str
    start: float
    stop: float
    semitones: float
    """Above its note."""


@dataclass(slots=True, eq=False)
class WrittenNote:
    onset: float
    """In quarter notes from the start of the measure; a grace note may come before it."""
    quarters: float
    pitch: float
    """As it sounds."""
    degree: int = 0
    """Its line or space as written, in steps from C0."""
    alteration: float = 0.0
    staff: int = 1
    voice: str = "1"
    is_pitched: bool = True
    is_tied: bool = False
    player: int = 0
    """Which of `players` has it, from the top."""
    players: int = 0
    """Among how many the measure shares out its staff's notes; 0 where it does not say."""
    signs: tuple[Element, ...] = ()
    """Its <ornaments>, <glissando> and <slide> elements."""
    key: tuple[float, ...] = C_MAJOR
    """The key signature, as semitones for each step from C to B."""
    ornaments: tuple[WrittenOrnament, ...] = ()
    is_cue: bool = False
    harmonic: str = ""
    """Which pitch of a harmonic it gives, if any: "base", "touching" or "sounding"."""
    passes: frozenset[int] = frozenset()
    """The times through on which it is played, if the file says."""
    tie_passes: frozenset[int] = frozenset()


@dataclass(slots=True, eq=False)
class Measure:
    """One measure of one part."""

    quarters: float
    notes: list[WrittenNote]
    metre: Metre | None = None
    """The part's own."""
    cues: Sequence[WrittenNote] = ()
    """The visible notes that are marked as cues."""
    rests_under_cues: bool = False
    """Whether the part has only rests, in a voice of their own, beside the cues."""
    alternatives: Sequence[WrittenNote] = ()
    """The notes on staves that are not played, such as an ossia."""


class Voicing(NamedTuple):
    """For each note of a part, the `staff`, `player` and `players` of `WrittenNote`."""

    staves: Integers
    player: Integers
    players: Integers


@dataclass(frozen=True, eq=False)
class ScoreFile:
    """One file as it is played. Its parts still have the names that it gives them, or none."""

    parts: list[Part]
    bars: tuple[Bar, ...] = ()
    movements: tuple[Movement, ...] = ()
    title: str = ""
    voicings: dict[int, Voicing] = field(default_factory=dict)
    """By the place of the part, for formats that tell voices apart."""
    ignored: Counter[str] = field(default_factory=Counter)
    """How many there are of each kind of thing that was not read, by its name."""
    players: list[list[int]] = field(default_factory=list)
    """The places of parts that seem to be one player's, since they share a track or a channel."""
    has_silenced_parts: bool = False
    """Whether a part has notes that are all left out, as an ossia has."""
