"""What every source of the fine-pitch model has: gains, a timbre, noise, and the room's tail."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, shared_gains
from stemfold._factor.terms import Parameter, ShrunkParameter, Term
from stemfold._models.activations import NoteActivations
from stemfold._models.partials import PitchedComponents
from stemfold._models.room import Room, Tail
from stemfold._signal.filterbank import low_pass
from stemfold._signal.stft import Spectrogram

# The amplitudes are held until the activations have found each note's tuning.
HOLD_ITERATIONS = 2
# Up to three parameters multiply to give a partial's amplitude, and all of them step at once.
AMPLITUDE_RATE = 0.5
_NOISE, _NOISE_SHRINKAGE = 0.04, 0.15

Pair = tuple[Term, Term]
"""Templates and their activations."""


@dataclass(frozen=True, eq=False)
class Scene:
    """What the models of all sources share for one piece: its spectrogram, room and tuning."""

    spectrogram: Spectrogram
    tail: Tail
    tuning_cents: float = 0.0
    sharpening: float = 1.0
    """Scales the sharpening of the activations, which adds up over the iterations."""

    @classmethod
    def dry(cls, spectrogram: Spectrogram) -> "Scene":
        return cls(spectrogram, Tail(Room(), spectrogram.grid.hop_seconds))

    @cached_property
    def levels(self) -> Floats:
        """About the activation of one note in each frame."""
        levels = self.spectrogram.magnitude.sum(axis=1).mean(axis=0)
        return (levels + 1e-3 * levels.mean() + 1e-30) / 3

    def unpitched(self, spans: Floats) -> Term:
        """Activations for components that have no variants, from their start values."""
        return NoteActivations(spans * self.levels, np.ones(1)).heard(self.tail.envelope)

    def noise(self, spans: Floats, highest_hertz: float = np.inf) -> Pair:
        """Breath, bow and all that lies above the last partial."""
        hertz = self.spectrogram.frequencies
        start = _NOISE * self.spectrogram.grid.bin_hertz / (500 + hertz)
        start *= low_pass(hertz, highest_hertz, 4)
        template = ShrunkParameter(start[None, None], _NOISE_SHRINKAGE, rate=0.5)
        return template, self.unpitched(spans)

    def source(self, name: str, pairs: list[Pair], pitched: PitchedComponents | None) -> "Source":
        gains = Parameter(np.ones(self.spectrogram.channels))
        groups = [
            Group(name, templates, activations, shared_gains(gains, activations.shape[0]))
            for templates, activations in pairs
        ]
        return Source(groups, gains, pitched)


class Source(NamedTuple):
    """A source's model of one piece of a recording.

    Nothing is carried to the next piece: amplitudes that go on learning take up their neighbours'
    partials, and independent pieces can be fitted side by side.
    """

    groups: list[Group]
    gains: Parameter
    pitched: PitchedComponents | None


def partial_amplitudes(start: Floats, shrinkage: float = 0.05) -> Term:
    """Each pitch's own partials, times one timbre, through which clear notes inform hidden ones."""
    start = start[:, None] / start.sum(axis=1)[:, None, None]
    timbre = Parameter(np.ones((1, *start.shape[1:])), hold=HOLD_ITERATIONS, rate=AMPLITUDE_RATE)
    return timbre * ShrunkParameter(start, shrinkage, hold=HOLD_ITERATIONS, rate=AMPLITUDE_RATE)
