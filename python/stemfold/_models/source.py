"""What every source of the fine-pitch model has: gains, a timbre, noise, and the room's tail."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, shared_gains
from stemfold._factor.terms import Parameter, Term
from stemfold._models.activations import NoteActivations
from stemfold._models.partials import PitchedComponents
from stemfold._models.room import Room, Tail
from stemfold._signal.stft import Spectrogram

# The amplitudes wait until the activations have found each note's tuning.
HOLD_ITERATIONS = 2
# Up to three parameters multiply to give a partial's amplitude, and all of them step at once.
AMPLITUDE_RATE = 0.5
_NOISE = 0.04

Pair = tuple[Term, Term]
"""Templates and their activations."""


@dataclass(frozen=True, eq=False)
class Scene:
    """One piece of a recording, as the models of its sources are built for it."""

    spectrogram: Spectrogram
    tail: Tail
    tuning_cents: float = 0.0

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

    def noise(self, spans: Floats) -> Pair:
        """Breath, bow and all that lies above the last partial."""
        grid = self.spectrogram.grid
        start = _NOISE * grid.bin_hertz / (500 + grid.frequencies)
        return Parameter(start[None, None], rate=0.5), self.unpitched(spans)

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
    partials, and pieces that owe each other nothing can be fitted side by side.
    """

    groups: list[Group]
    gains: Parameter
    pitched: PitchedComponents | None


def partial_amplitudes(start: Floats) -> Term:
    """Each pitch's own partials, times a timbre that lets clear notes teach hidden ones."""
    start = start[:, None] / start.sum(axis=1)[:, None, None]
    timbre, own = (
        Parameter(values, hold=HOLD_ITERATIONS, rate=AMPLITUDE_RATE)
        for values in (np.ones((1, *start.shape[1:])), start)
    )
    return timbre * own
