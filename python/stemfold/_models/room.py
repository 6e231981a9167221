"""The room in the model: every activation rings on after its note."""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.terms import Parameter, Term, constant

DECAY_SECONDS = (0.5, 2.0)
"""The tail is a sum of decays that fall by 60 dB in these times."""
_TAIL_SECONDS = 1.0
_LIVE = 0.3
_LONGEST_STEP = 1.6


@dataclass(frozen=True)
class Room:
    """The magnitude of each decay, summed over time, relative to that of the direct sound."""

    early: float = 0.0
    late: float = 0.0

    @property
    def is_live(self) -> bool:
        """Whether it reverberates so much that a note's partials lose their common phase."""
        return self.early + self.late > _LIVE

    def between(self, dry: float, hall: float) -> float:
        """A setting for this room, from the one that suits no room and the one for a hall."""
        return float(np.interp(self.early / 2 + self.late, [0.1, 1.0], [dry, hall]))


class Tail:
    """A room's envelope on a grid of frames. With a `rate`, a fit learns its levels."""

    def __init__(self, room: Room, hop_seconds: float, *, rate: float = 0.0) -> None:
        start = np.array([[1.0], [room.early], [room.late]])
        self._levels = _Shares(start / start.sum(), free=rate > 0, hold=1, rate=rate)
        lags = round(_TAIL_SECONDS / hop_seconds) if room != Room() else 1
        self.envelope: Term = (self._levels * constant(_decays(lags, hop_seconds))).sum(0)
        if not rate:
            self.envelope = constant(self.envelope.value)

    @property
    def room(self) -> Room:
        direct, early, late = self._levels.value[:, 0].tolist()
        return Room(early / direct, late / direct) if direct else Room()


class _Shares(Parameter):
    """Levels with a sum of one. The loudness is left to the activations, so that both can take
    long steps at once."""

    def step(self, halves: Floats, exponent: float) -> None:
        if (halves > 0).all():
            ratios = halves[0] / halves[1]
            ratios = (ratios / np.vdot(ratios, self.value)) ** (exponent * self.rate)
            levels = self.value * ratios.clip(1 / _LONGEST_STEP, _LONGEST_STEP)
            self.assign(levels / levels.sum())


def _decays(lags: int, hop_seconds: float) -> Floats:
    """The direct sound and each decay, (3, lags)."""
    kept = 1e-3 ** (hop_seconds / np.array(DECAY_SECONDS))[:, None]
    later = (1 - kept) * kept ** np.arange(lags - 1)
    return np.block([[1, np.zeros(lags - 1)], [np.zeros((len(kept), 1)), later]])
