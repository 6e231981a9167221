"""Separation by a score and instrument models (Rodriguez-Serrano et al., 2015).

The method `fixed` is the paper's algorithm 2, which fits only the activations. `adaptive` is its
algorithm 3, which also adapts each filter and its excitations to the player. Live, they are its
algorithms 2 and 4, on the same models.
"""

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model, shared_gains
from stemfold._factor.terms import Parameter
from stemfold._methods.base import Done, Guide, Separator
from stemfold._methods.framewise.models import InstrumentModels
from stemfold._models.instruments.bank import (
    has_chords,
    instrument_for,
    named_instruments,
)
from stemfold._models.part import PartModel
from stemfold._models.spans import HELD_NOTE, RINGING_NOTE
from stemfold._models.timbre import Timbre, adapt, fit_activations, note_templates
from stemfold._recording import Audio, Recording
from stemfold._score import Part
from stemfold._signal.masks import soft_mask
from stemfold._signal.stft import Grid, Spectrogram, stft

WINDOW_SECONDS = 0.128
INERTIA = 1e-4
ITERATIONS = 4
RIVAL_RATIO = 2.0
"""A label is wrong if the generic model explains this many times as much of the part."""


class FixedModels(Separator):
    # Templates that stay wrong gain nothing from a longer fit or a harder mask.
    rounds, mask_exponent = 1, 1.5

    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.score, self.parts = guide.score, guide.score.part_names
        self.grid = Grid.from_seconds(audio.sample_rate, WINDOW_SECONDS)
        self.tuning_cents, parts = guide.tuning_cents, guide.score.parts
        self.drums = {part: PartModel(part, 0) for part in parts if part.is_drums}
        self.timbres = {
            part: Timbre(part, given or instrument_for(part), INERTIA)
            for part, given in zip(
                parts, named_instruments(self.score, guide.instruments), strict=True
            )
            if not part.is_drums
        }
        self.untried = [part for part, timbre in self.timbres.items() if timbre.instrument]

    def split(self, piece: Recording, done: Done) -> Floats:
        spectrogram = stft(piece, self.grid)
        self._try_labels(spectrogram)
        model = Model(self._groups(spectrogram).values())
        for turn in range(self.rounds):
            if turn:
                adapt(model, spectrogram.magnitude, iterations=2)
            fit_activations(model, spectrogram.magnitude, iterations=ITERATIONS)
            done((turn + 1) / self.rounds)
        return soft_mask(spectrogram, model.reconstruct_sources(), exponent=self.mask_exponent)

    def _groups(self, spectrogram: Spectrogram) -> dict[Part, Group]:
        return {
            part: self.drums[part].groups(part, spectrogram).groups[0]
            if part.is_drums
            else self._notes(part, self.timbres[part], spectrogram)
            for part in self.score.parts
        }

    def _notes(self, part: Part, timbre: Timbre, spectrogram: Spectrogram) -> Group:
        span = RINGING_NOTE if has_chords(part) else HELD_NOTE
        pitches, spans = span.by_pitch(part, spectrogram.times)
        rows = np.searchsorted(timbre.pitches, pitches)
        hertz = timbre.hertz(rows, self.tuning_cents)
        templates = note_templates(hertz, timbre.amplitudes.take(rows), self.grid)
        start = (spans[:, None] * timbre.variants.likelihoods[:, None]).reshape(-1, spans.shape[1])
        gains = shared_gains(Parameter(np.ones(spectrogram.channels)), len(start))
        return Group(part.name, templates, Parameter(start), gains)

    def _try_labels(self, spectrogram: Spectrogram) -> None:
        """When a part first plays, its instrument competes with the generic model for its notes."""
        if new := [part for part in self.untried if len(HELD_NOTE.heard(part, spectrogram.times))]:
            groups, generic = self._groups(spectrogram), {p: Timbre(p, None, INERTIA) for p in new}
            rivals = {part: self._notes(part, generic[part], spectrogram) for part in new}
            model = Model([*groups.values(), *rivals.values()])
            fit_activations(model, spectrogram.magnitude, iterations=8)
            for part in new:
                self.untried.remove(part)
                if _explained(rivals[part]) > RIVAL_RATIO * _explained(groups[part]):
                    self.timbres[part] = generic[part]
        if names := [part.name for part, timbre in self.timbres.items() if not timbre.instrument]:
            self.notice = f"No known instrument fits {', '.join(names)}: a generic model served."


class AdaptiveModels(FixedModels):
    rounds, mask_exponent = 4, 2.0


class LiveAdaptive(InstrumentModels):
    """Algorithm 4."""


class LiveFixed(LiveAdaptive):
    """Algorithm 2, a frame at a time."""

    adapts = False


def _explained(group: Group) -> float:
    """The sum of a group's model."""
    sums = group.templates.value.sum(axis=(1, 2)) * group.activations.value.sum(axis=1)
    return float((group.gains.value * sums if group.gains else sums).sum())
