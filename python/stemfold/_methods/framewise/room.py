"""What a room does to each source, learned from the frames so far."""

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group
from stemfold._factor.terms import Parameter, constant
from stemfold._models.room import DECAY_SECONDS

_TAIL_RATE = 0.5

_FORGET_SECONDS = 16.0
_LEVEL_SECONDS = 3.0
# A gain stays near one until its bin has summed up this share of a frame's usual peak.
_PRIOR_WEIGHT = 0.2
_LARGEST_GAIN = 8.0


class Tails:
    """A template for each source: its past sound, dying away as a room's slowest decay does.

    Each frame fits their levels, so the room need not be known beforehand.
    """

    def __init__(self, sources: int, bins: int, hop_seconds: float) -> None:
        self._kept = 1e-3 ** (hop_seconds / max(DECAY_SECONDS))
        self._spectra = np.zeros((sources, bins), np.float32)
        self._templates = constant(self._spectra[:, None])
        self._levels = Parameter(np.ones((sources, 1)), rate=_TAIL_RATE)
        self.group = Group("tails", self._templates, self._levels)

    def start(self, peak: float, level: float) -> None:
        """Before the fit of a frame with that peak."""
        tops = self._spectra.max(axis=1, keepdims=True) + np.float32(1e-30)
        self._templates.assign((self._spectra / tops)[:, None])
        self._levels.assign(level * np.minimum(tops, peak) / peak)

    def fitted(self, peak: float) -> Floats:
        """(sources, bins)"""
        return peak * self._levels.value * self._templates.value[:, 0]

    def add(self, direct: Floats) -> None:
        """A frame's new sound (sources, bins)."""
        self._spectra += (1 - self._kept) * (direct - self._spectra)


class Colouring:
    """A gain for each part in each bin.

    The way from a player to the microphones strengthens one frequency and cancels its neighbour,
    and so does the instrument's body. A gain is what was heard of a part in a bin over what its
    plain templates gave there, counted where the part predominates.
    """

    def __init__(self, parts: int, bins: int, hop_seconds: float) -> None:
        self._hop_seconds, self._level = hop_seconds, 0.0
        self._heard, self._plain = np.zeros((2, parts, bins), np.float32)

    @property
    def gains(self) -> Floats:
        """(parts, bins)"""
        prior = np.float32(_PRIOR_WEIGHT * self._level + 1e-30)
        gains = (self._heard + prior) / (self._plain + prior)
        return gains.clip(1 / _LARGEST_GAIN, _LARGEST_GAIN)

    def add(self, heard: Floats, plain: Floats, shares: Floats, peak: float) -> None:
        """One frame: arrays (parts, bins), the last with each part's share of the power."""
        self._level += (peak - self._level) * self._hop_seconds / _LEVEL_SECONDS
        for total, new in (self._heard, heard), (self._plain, plain):
            total *= 1 - self._hop_seconds / _FORGET_SECONDS
            total += shares * new
