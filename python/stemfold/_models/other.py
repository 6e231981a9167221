"""The source that stands for all that a score does not hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stemfold._factor.sinusoids import Partials, falling
from stemfold._models.activations import NoteActivations
from stemfold._models.partials import PitchedComponents
from stemfold._models.source import Scene, Source, partial_amplitudes
from stemfold._models.spans import Span
from stemfold._score import Part

OTHER = "other"

PITCHES = np.arange(30.0, 93)
CENTS, SMEAR_CENTS = np.array([-30, 0, 30]), 30
PARTIALS = 12
SPARSITY = 0.15
# A pitch that is written starts this much weaker still, since a unison is the exception.
UNISON = 0.3
# The start and the weight are interpolated by the unexplained share of the recording, between
# these values for a score that seems complete and for one that lacks much.
_UNEXPLAINED, _START, _WEIGHT = np.log([(0.007, 0.1), (2e-5, 0.1), (0.3, 1.0)])
_WRITTEN = Span(0.02, 0.02)


@dataclass(frozen=True)
class OtherModel:
    """Every pitch at every moment, and noise, all so weak at the start that they win only what
    the score leaves unexplained."""

    start: float
    """Its activations at the start, relative to those of a written note."""
    weight: float
    """Scales the fitted sound, which also holds some vibrato and breath of the written notes."""

    @classmethod
    def suited_to(cls, unexplained: float) -> "OtherModel":
        share = np.log(unexplained + 1e-9)
        return cls(*(float(np.exp(np.interp(share, _UNEXPLAINED, y))) for y in (_START, _WEIGHT)))

    def source(self, parts: Sequence[Part], scene: Scene) -> Source:
        """Beside these parts."""
        times = scene.spectrogram.times
        spans = np.full((len(PITCHES), len(times)), self.start, np.float32)
        for part in (part for part in parts if not part.is_drums):
            written = _WRITTEN.heard(part.select(np.isin(part.pitches, PITCHES)), times)
            spans[_WRITTEN.of_pitches(written, PITCHES, times) > 0] = UNISON * self.start
        even = np.full(len(CENTS), 1 / len(CENTS))
        direct = NoteActivations(
            spans * scene.levels, even, sparsity=SPARSITY, sharpening=scene.sharpening
        )
        partials = Partials.of(PITCHES, PARTIALS, CENTS + scene.tuning_cents)
        amplitudes = partial_amplitudes(np.tile(falling(PARTIALS), (len(PITCHES), 1)))
        pitched = PitchedComponents(
            partials,
            amplitudes.take(partials.repeat(np.arange(len(PITCHES)))),
            direct.heard(scene.tail.envelope),
            edges=np.zeros(spans.shape, bool),
            locked=True,
            faintest_in_frame=0.1,
        )
        pairs = [
            (pitched.templates(scene.spectrogram.grid, SMEAR_CENTS), pitched.activations),
            scene.noise(np.ones((1, len(times)))),
        ]
        return scene.source("", pairs, pitched)  # No part has that name.

    def discount(self, fitted: Source) -> None:
        for group in fitted.groups:
            direct = group.activations.parameters[0]
            direct.assign(self.weight * direct.value)
