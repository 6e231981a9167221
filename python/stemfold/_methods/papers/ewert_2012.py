"""Harmonic-comb NMF with onset templates (Ewert and Müller, 2012): the baseline.

Each pitch of each part has a template that is free around its partials and zero between them, and
a flat one for its attack. The score's zeros in the activations do the rest.

It uses public names only, as a user's own method would.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from stemfold.methods import Separator, Setting, Settings
from stemfold.model import Group, Model, Parameter, fit, harmonic_combs, note_activations
from stemfold.score import Part
from stemfold.signal import Spectrogram, soft_mask, stft

ONSET_LEVEL = 0.1
ONSET_SECONDS, STROKE_SECONDS = 0.05, 0.5


@dataclass(frozen=True)
class CombSettings(Settings):
    # Free teeth soon learn their neighbours' partials, so more iterations separate worse.
    iterations: Annotated[int, Setting("Multiplicative updates of the model.", 1, 10_000)] = 8
    beta: Annotated[float, Setting("The divergence: 1 is Kullback-Leibler.", 0, 2)] = 1.0
    window_seconds: Annotated[float, Setting("The length of the STFT's window.", 0.01, 1)] = 0.0929
    mask_exponent: Annotated[float, Setting("The power of the models in the masks.", 0.1, 8)] = 1.5


class Comb(Separator):
    needs, defaults = ("score",), CombSettings()

    def split(self, samples: np.ndarray, start_seconds: float) -> np.ndarray:
        assert self.score is not None
        settings, window = self.settings, self.settings.window_seconds
        spectrogram = stft(
            samples, self.sample_rate, window_seconds=window, start_seconds=start_seconds
        )
        model = Model(g for part in self.score.parts for g in self._groups(part, spectrogram))
        fit(model, spectrogram.magnitude, iterations=settings.iterations, beta=settings.beta)
        return soft_mask(spectrogram, model.reconstruct_sources(), exponent=settings.mask_exponent)

    def _groups(self, part: Part, spectrogram: Spectrogram) -> Iterator[Group]:
        (channels, bins, _), times = spectrogram.magnitude.shape, spectrogram.times
        gains = Parameter(np.ones((channels, 1)))

        def group(templates: np.ndarray, activations: np.ndarray) -> Group:
            shared = gains.take([0] * len(templates), axis=1) if channels > 1 else None
            return Group(part.name, Parameter(templates[:, None]), Parameter(activations), shared)

        if not part.is_drums:
            pitches, notes = note_activations(part, times)
            yield group(harmonic_combs(pitches + self.tuning_cents / 100, spectrogram), notes)
        seconds, level = (STROKE_SECONDS, 1) if part.is_drums else (ONSET_SECONDS, ONSET_LEVEL)
        _, onsets = note_activations(part, times, after_seconds=seconds, from_onset=True)
        yield group(np.full((len(onsets), bins), level / bins), onsets)
