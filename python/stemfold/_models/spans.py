"""Start activations that are zero wherever a score says that a note is silent."""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._native import envelopes
from stemfold._score import Part


@dataclass(frozen=True)
class Span:
    """How long around its written time a note may sound, and how it starts out."""

    before_seconds: float
    after_seconds: float
    from_onset: bool = False
    """The span ends `after_seconds` after the onset, not after the offset."""
    edge: float = 0.0
    """The start value falls by this many nepers across each margin."""
    decay_per_second: float = 0.0

    def ends(self, part: Part) -> Floats:
        return part.onsets if self.from_onset else part.offsets

    def heard(self, part: Part, times: Floats) -> Part:
        """The notes that may sound at some of these times."""
        begun = part.onsets - self.before_seconds <= times[-1]
        return part.select(begun & (self.ends(part) + self.after_seconds >= times[0]))

    def activations(self, part: Part, rows: Integers, count: int, times: Floats) -> Floats:
        """(count, frames), with each note of the part open in the row that `rows` gives it."""
        activations = np.zeros((count, len(times)), np.float32)
        shape = self.before_seconds, self.after_seconds, self.edge, self.decay_per_second
        envelopes.open_spans(*shape, rows, part.onsets, self.ends(part), times, activations)
        return activations

    def by_pitch(self, part: Part, times: Floats) -> tuple[Floats, Floats]:
        """The pitches that may sound at these times, and a row of activations for each."""
        part = self.heard(part, times)
        pitches = np.unique(part.pitches)
        return pitches, self.of_pitches(part, pitches, times)

    def of_pitches(self, part: Part, pitches: Floats, times: Floats) -> Floats:
        """A row for each of these rising pitches, which include all of the part's."""
        return self.activations(part, np.searchsorted(pitches, part.pitches), len(pitches), times)

    def of_any_note(self, part: Part, times: Floats) -> Floats:
        """One row of activations for all the notes."""
        return self.activations(part, np.zeros(len(part), int), 1, times)


HELD_NOTE = Span(0.05, 0.1, edge=2)
RINGING_NOTE = Span(0.05, 0.3, edge=2, decay_per_second=1)
