"""What a method that works frame by frame is given, and what it gives back."""

from abc import ABC, abstractmethod

from stemfold._arrays import Complexes
from stemfold._methods.framewise.cues import Cues


class FrameSeparator(ABC):
    """A method at work on one stream."""

    @abstractmethod
    def split(self, spectrum: Complexes, cues: Cues, tuning_cents: float) -> Complexes:
        """Spectra (parts, channels, bins) that add up to the next frame's (channels, bins)."""
