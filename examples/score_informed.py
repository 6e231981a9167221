"""A score-informed model that is built from terms.

Each part has one timbre, which all its notes share, times a correction for each pitch. Every pitch
is offered at three tunings, and may sound only where the score has it.

    stemfold separate quartet.flac --score quartet.mid --method examples.score_informed:Harmonic
"""

from dataclasses import dataclass

import numpy as np

from stemfold.methods import Separator, Settings
from stemfold.model import Group, Model, Parameter, fit, harmonic_templates, note_activations
from stemfold.score import Part
from stemfold.signal import Spectrogram, soft_mask, stft

CENTS = np.array([-15, 0, 15])


@dataclass(frozen=True)
class HarmonicSettings(Settings):
    partials: int = 20
    iterations: int = 12
    beta: float = 0.5


class Harmonic(Separator):
    needs, defaults = ("score",), HarmonicSettings()
    is_concurrent = True  # No piece depends on another.

    def split(self, samples: np.ndarray, start_seconds: float) -> np.ndarray:
        spectrogram = stft(samples, self.sample_rate, start_seconds=start_seconds)
        model = Model(self.group(part, spectrogram) for part in self.score.parts)
        settings = self.settings
        fit(model, spectrogram.magnitude, iterations=settings.iterations, beta=settings.beta)
        return soft_mask(spectrogram, model.reconstruct_sources(), exponent=1.5)

    def group(self, part: Part, spectrogram: Spectrogram) -> Group:
        pitches, activations = note_activations(part, spectrogram.times, after_seconds=0.2)
        partials = self.settings.partials
        timbre = Parameter(1 / np.arange(1, partials + 1)[None, None])
        corrections = Parameter(np.ones((len(pitches), 1, partials)), hold=4, rate=0.5)
        # A component is one tuning of one pitch, and `rows` says which pitch.
        rows = np.arange(len(pitches)).repeat(len(CENTS))
        tuned = (pitches[:, None] + (self.tuning_cents + CENTS) / 100).ravel()
        templates = harmonic_templates(tuned, (timbre * corrections).take(rows), spectrogram)
        pan = Parameter(np.ones((len(spectrogram.magnitude), 1)))
        gains = pan.take(np.zeros(len(rows), int), axis=1)
        return Group(part.name, templates, Parameter(activations[rows]), gains)
