"""A pitched source as far as it is known, and the notes that it plays."""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._score import Part

LOWEST_PITCH, HIGHEST_PITCH = 28, 100
RANGE_SEMITONES = 45
_LOWEST_AUDIBLE = 16
_CHORD_LEVEL, _FADE = 0.3, 0.3


@dataclass(frozen=True, eq=False)
class SourceProfile:
    """What is known of a pitched source. It holds for the whole recording."""

    lowest_note: float | None = None
    gains: Floats | None = None
    register: float | None = None
    """Its median pitch."""
    timbre: Floats | None = None
    """(pitches of the `Salience`, partials)"""
    plays_chords: bool = False

    @property
    def compass(self) -> tuple[int, int]:
        """The lowest and the highest pitch to look for."""
        if self.lowest_note is None:
            return LOWEST_PITCH, HIGHEST_PITCH
        lowest = round(self.lowest_note)
        return max(lowest, _LOWEST_AUDIBLE), lowest + RANGE_SEMITONES


@dataclass(frozen=True, eq=False)
class Line:
    """What one player plays in a piece."""

    player: SourceProfile
    pitches: Floats
    """(notes at once, frames), NaN where there is none. The first row is the line itself, and the
    others are the further notes of chords."""

    @property
    def gains(self) -> Floats:
        """A start for the player's gains. One that is zero could never change."""
        assert self.player.gains is not None
        return self.player.gains + 1e-3

    @property
    def lowest_note(self) -> int | None:
        """The lowest that is played for more than a moment."""
        heard = self.pitches[np.isfinite(self.pitches)]
        return round(np.quantile(heard, 0.01)) if len(heard) else None

    def as_part(self, hop_seconds: float, tuning_cents: float) -> Part:
        """The line without its chords, with a note for each stay on a semitone."""
        keys = np.nan_to_num(np.rint(self.pitches[0] - tuning_cents / 100))
        edges = np.flatnonzero(np.diff(keys, prepend=0, append=0))
        notes = np.c_[hop_seconds * edges[:-1], hop_seconds * edges[1:], keys[edges[:-1]]]
        return Part.from_notes("line", notes[notes[:, 2] > 0].tolist())

    def roll(self, pitches: Floats, *, width: float, margin: int) -> Floats:
        """Start activations (pitches, frames), open within twice `width` semitones of the notes.

        They fade over `margin` frames at each end of a note, and are zero elsewhere.
        """
        roll = np.zeros((len(pitches), self.pitches.shape[1]), np.float32)
        for n, row in enumerate(self.pitches):
            level = _CHORD_LEVEL if n else 1
            if np.isfinite(row).any():
                distances = np.abs(pitches[:, None] - row).astype(np.float32) / width
                near = distances < 2
                roll[near] = np.maximum(roll[near], level * np.exp(-0.5 * distances[near] ** 2))
        for _ in range(margin):
            np.maximum(roll[:, 1:], _FADE * roll[:, :-1], out=roll[:, 1:])
            np.maximum(roll[:, :-1], _FADE * roll[:, 1:], out=roll[:, :-1])
        return roll
