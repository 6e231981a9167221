"""The ways in which a written pitch may sound. All of them share its partials' amplitudes."""

from dataclasses import dataclass, replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.sinusoids import Partials


@dataclass(frozen=True, eq=False)
class Variants:
    cents: Floats
    stiffness: Floats
    """As a multiple of the string's usual inharmonicity at that pitch."""
    spread_cents: float = 25.0
    floor: float = 0.0
    """The likelihood of a tuning far outside that spread, beside that of the written one."""

    @classmethod
    def tunings(cls, count: int) -> "Variants":
        """Harmonic tones from a quarter tone flat to a quarter tone sharp."""
        return cls(np.linspace(-50, 50, count), np.zeros(count))

    @property
    def likelihoods(self) -> Floats:
        weights = np.exp(-0.5 * (self.cents / self.spread_cents) ** 2) + self.floor
        return (weights / weights.sum()).astype(np.float32)

    def partials(
        self, pitches: Floats, count: int, tuning_cents: float, inharmonicity: Floats | None = None
    ) -> Partials:
        """With no inharmonicity given for the pitches, the strings are a piano's."""
        usual = piano_inharmonicity(pitches) if inharmonicity is None else inharmonicity
        stretches = np.outer(usual, self.stiffness)
        return Partials.of(pitches, count, self.cents + tuning_cents, stretches)


STIFF_STRINGS = Variants(np.repeat([-6.0, 0, 6], 3), np.tile([0.5, 1, 2], 3))
"""Struck and plucked strings keep their tuning, and vary in stiffness instead."""

_FAR_CENTS = np.array([95, 120, 155, 195])
_CENTS = np.r_[-_FAR_CENTS[::-1], np.arange(-70, 71, 10), _FAR_CENTS]
FREE_PITCH = Variants(_CENTS, np.zeros(len(_CENTS)), spread_cents=35, floor=0.02)
"""Fine steps follow intonation, vibrato and a section's spread; far ones, a scoop or a slide."""
EITHER = replace(
    FREE_PITCH,
    cents=np.r_[FREE_PITCH.cents, STIFF_STRINGS.cents],
    stiffness=np.r_[FREE_PITCH.stiffness, STIFF_STRINGS.stiffness],
)


def piano_inharmonicity(pitches: Floats) -> Floats:
    """B of a typical piano: level in the wound bass strings, then doubling every eight keys."""
    return np.maximum(1.2e-4, 3.3e-4 * np.exp(0.085 * (pitches - 60)))
