"""The partials of a fitted model, followed from frame to frame."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers


@dataclass(frozen=True, eq=False)
class Tracks:
    """A row for each frame in which a pitch of a source sounds, pitch by pitch in time's order."""

    sources: Integers
    frames: Integers
    begins: Booleans
    """This is the first row of its pitch."""
    at_edge: Booleans
    """A note of this pitch starts or ends about here."""
    locked: Booleans
    """The partials move together, as a bow or a breath makes them. A struck string's do not: each
    keeps a frequency of its own."""
    hertz: Floats
    """(rows, partials)"""
    amplitudes: Floats
    """(channels, rows, partials): the height of each partial's peak in the spectrogram."""

    @classmethod
    def join(cls, several: Sequence["Tracks"]) -> "Tracks":
        def column(name: str) -> np.ndarray:
            arrays = [getattr(tracks, name) for tracks in several]
            return np.concatenate(arrays, axis=int(name == "amplitudes"))

        return cls(*(column(field.name) for field in fields(cls)))

    @property
    def follows(self) -> Booleans:
        """This row is the frame after the row before it."""
        return ~self.begins & (np.diff(self.frames, prepend=0) == 1)
