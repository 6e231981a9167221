"""Harmonic-comb NMF with onset templates (Ewert and Müller, 2012): the baseline.

Each pitch of each part has a template that is free around its partials and zero between them, and
a flat one for its attack. The score's zeros in the activations do the rest.
"""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model, shared_gains
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter
from stemfold._methods.base import Done, Guide, Separator
from stemfold._models.memory import Memory
from stemfold._models.spans import Span
from stemfold._recording import Audio, Recording
from stemfold._score import Part, pitch_to_hertz
from stemfold._settings import Beta, Iterations, MaskExponent, Settings, WindowSeconds
from stemfold._signal.filterbank import combs
from stemfold._signal.masks import soft_mask
from stemfold._signal.stft import Grid, Spectrogram, stft

TOOTH_CENTS = 50
NOTE = Span(0.05, 0.1)
ONSET = Span(0.05, 0.05, from_onset=True)
STROKE = Span(0.05, 0.5, from_onset=True)
ONSET_LEVEL = 0.1


@dataclass(frozen=True)
class CombSettings(Settings):
    # Free teeth soon learn their neighbours' partials, so more iterations separate worse.
    iterations: Iterations = 8
    beta: Beta = 1.0
    window_seconds: WindowSeconds = 0.0929
    mask_exponent: MaskExponent = 1.5


class Comb(Separator):
    defaults: CombSettings = CombSettings()

    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.score, self.parts = guide.score, guide.score.part_names
        self.tuning_cents, self.memory = guide.tuning_cents, Memory()
        self.settings = self.defaults.changed(guide.settings)
        self.grid = Grid.from_seconds(audio.sample_rate, self.settings.window_seconds)

    def split(self, piece: Recording, done: Done) -> Floats:
        settings, spectrogram = self.settings, stft(piece, self.grid)
        model = Model(g for part in self.score.parts for g in self._groups(part, spectrogram))
        fit(
            model,
            spectrogram.magnitude,
            iterations=settings.iterations,
            beta=settings.beta,
            done=done,
        )
        return soft_mask(spectrogram, model.reconstruct_sources(), exponent=settings.mask_exponent)

    def _groups(self, part: Part, spectrogram: Spectrogram) -> list[Group]:
        gains = self.memory.parameter((part.name, "gains"), np.ones(spectrogram.channels))
        every_pitch = np.unique(part.pitches)
        flat = np.full((len(every_pitch), self.grid.bins), 1 / self.grid.bins)
        if part.is_drums:
            kinds = {STROKE: flat}
        else:
            hertz = pitch_to_hertz(every_pitch + self.tuning_cents / 100)
            kinds = {NOTE: note_combs(hertz, self.grid), ONSET: ONSET_LEVEL * flat}
        groups = []
        for span, start in kinds.items():
            pitches, activations = span.by_pitch(part, spectrogram.times)
            templates = self.memory.parameter((part.name, span), start[:, None])
            heard = templates.take(np.searchsorted(every_pitch, pitches))
            groups.append(
                Group(part.name, heard, Parameter(activations), shared_gains(gains, len(pitches)))
            )
        return groups


def note_combs(fundamentals: Floats, grid: Grid) -> Floats:
    """(notes, bins): 1/m in a band around partial m that is at least a main lobe wide."""
    teeth = combs(fundamentals, grid, hertz=2 * grid.bin_hertz, cents=TOOTH_CENTS)
    return teeth / np.maximum(teeth.sum(axis=1, keepdims=True), 1)
