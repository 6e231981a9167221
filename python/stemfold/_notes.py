"""Notes in a recording's time, as `transcribe` and `align` return them."""

from collections.abc import Iterator
from typing import NamedTuple

from stemfold._io import write_score
from stemfold._io.files import PathLike
from stemfold._plots.piano_roll import write_piano_roll
from stemfold._score import Score


class Note(NamedTuple):
    """One note of a `Transcription` or an `AlignedScore`.

    Attributes:
        part: The name of its part.
        onset: When it begins, in seconds.
        offset: When it ends.
        pitch: A MIDI number, or for drums a General MIDI key.
        velocity: From 1 to 127.
    """

    part: str
    onset: float
    offset: float
    pitch: int
    velocity: int


class Transcription:
    """The notes of a recording: iterating gives each `Note`, in the order of their onsets."""

    def __init__(self, score: Score, seconds: float) -> None:
        self._score, self._seconds = score, seconds

    @property
    def score(self) -> Score:
        """The same notes as a `stemfold.score.Score`, with arrays for each part."""
        return self._score

    def __iter__(self) -> Iterator[Note]:
        notes = (
            Note(part.name, float(onset), float(offset), round(pitch), int(velocity))
            for part in self._score.parts
            for onset, offset, pitch, velocity in zip(
                part.onsets, part.offsets, part.pitches, part.velocities, strict=True
            )
        )
        return iter(sorted(notes, key=lambda note: (note.onset, note.pitch)))

    def __len__(self) -> int:
        return sum(map(len, self._score.parts))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._score.name!r}: {len(self)} notes>"

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write MIDI with velocities (.mid) or a note table (.csv)."""
        write_score(path, self._score, overwrite=overwrite)

    def plot(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw a piano roll as .png, .svg or .pdf. It needs the `plot` extra."""
        write_piano_roll(path, self._score, seconds=self._seconds, overwrite=overwrite)


class AlignedScore(Transcription):
    """A score's notes at the recording's times. Iterate over them, or `write` or `plot` them.

    Attributes:
        written_notes: How many notes the score has.
        semitones: How far the notes were transposed from the score.
        tuning_cents: How far the recording lies above them, at A = 440 Hz. None if followed online.
        match: How well the two agree, from 0 for chance to 1. None if followed online.
        form: The bars that were played, any music that the score lacks, and any doubtful bars.
        confidences: From 0 to 1 for each of `score.bars`. Below 0.5 a bar may be misplaced.
        doubts: The warnings that the result may be wrong.
    """

    written_notes: int
    semitones: int
    tuning_cents: float | None = None
    match: float | None = None
    form: str = ""
    confidences: tuple[float, ...] = ()
    doubts: tuple[str, ...] = ()
