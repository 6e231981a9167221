"""Separation by a score and instrument models (Rodriguez-Serrano et al., 2015).

`Fixed` is the paper's algorithm 2, which fits only the activations. `Adaptive` is its algorithm 3,
which also adapts each filter and its excitations to the player.
"""

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model, shared_gains
from stemfold._factor.sinusoids import partial_frequencies, sinusoid_stamps
from stemfold._factor.terms import Parameter, Stamped
from stemfold._io.instruments import PARTIALS, Instrument
from stemfold._methods.base import Done, Guide, Separator
from stemfold._models.instruments.bank import (
    has_chords,
    instrument_for,
    named_instruments,
)
from stemfold._models.part import Voice
from stemfold._models.spans import Span
from stemfold._models.timbre import Timbre, adapt, fit_activations
from stemfold._recording import Audio, Recording
from stemfold._score import Part, pitch_to_hertz
from stemfold._signal.masks import soft_mask
from stemfold._signal.stft import Grid, Spectrogram, stft

WINDOW_SECONDS = 0.128
CENTS = np.linspace(-50, 50, 9)
ROUNDS, ITERATIONS = 4, 4
MASK_EXPONENT = 2.0
RIVAL_RATIO = 2.0
"""A label is wrong if the generic model explains this many times as much of the part."""
HELD_NOTE = Span(0.05, 0.1, edge=2)
RINGING_NOTE = Span(0.05, 0.3, edge=2, decay_per_second=1)


class Fixed(Separator):
    adapts = False

    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.parts = guide.score.part_names
        pairs = zip(
            guide.score.parts, named_instruments(guide.score, guide.instruments), strict=True
        )
        self.pitched = [
            _Sound(p, known or instrument_for(p), guide.tuning_cents)
            for p, known in pairs
            if not p.is_drums
        ]
        drums = {p.name: Voice(p, guide.tuning_cents) for p in guide.score.parts if p.is_drums}
        self.sounds: dict[str, _Sound | Voice] = {sound.part.name: sound for sound in self.pitched}
        self.sounds.update(drums)
        self.untried = [sound for sound in self.pitched if sound.timbre.instrument]
        self.grid = Grid.from_seconds(audio.sample_rate, WINDOW_SECONDS)

    def split(self, piece: Recording, done: Done) -> Floats:
        spectrogram = stft(piece, self.grid)
        self._try_labels(spectrogram)
        model = Model(self._groups(spectrogram))
        for turn in range(ROUNDS):
            if turn and self.adapts:
                adapt(model, spectrogram.magnitude, iterations=2)
            fit_activations(model, spectrogram.magnitude, iterations=ITERATIONS)
            done((turn + 1) / ROUNDS)
        return soft_mask(spectrogram, model.reconstruct_sources(), exponent=MASK_EXPONENT)

    def _groups(self, spectrogram: Spectrogram) -> list[Group]:
        return [group for name in self.parts for group in self.sounds[name].groups(spectrogram)]

    def _try_labels(self, spectrogram: Spectrogram) -> None:
        """When a part first plays, its instrument competes with the generic model for its notes."""
        if new := [s for s in self.untried if len(s.span.heard(s.part, spectrogram.times))]:
            groups = self._groups(spectrogram)
            rivals = [_Sound(s.part, None, s.tuning_cents).groups(spectrogram)[0] for s in new]
            fit_activations(Model(groups + rivals), spectrogram.magnitude, iterations=8)
            by_name = {group.source: group for group in groups}
            for sound, rival in zip(new, rivals, strict=True):
                self.untried.remove(sound)
                if _explained(rival) > RIVAL_RATIO * _explained(by_name[rival.source]):
                    sound.timbre = Timbre(None)
        if generic := [s.part.name for s in self.pitched if not s.timbre.instrument]:
            self.notice = f"No known instrument fits {', '.join(generic)}: a generic model served."


class Adaptive(Fixed):
    adapts = True


class _Sound:
    """A pitched part. Its timbre lasts from one piece of the recording to the next."""

    def __init__(self, part: Part, instrument: Instrument | None, tuning_cents: float) -> None:
        self.part, self.timbre, self.tuning_cents = part, Timbre(instrument), tuning_cents
        self.span = RINGING_NOTE if has_chords(part) else HELD_NOTE

    def groups(self, spectrogram: Spectrogram) -> list[Group]:
        """A component for each eighth of a semitone around each written pitch."""
        pitches, spans = self.span.by_pitch(self.part, spectrogram.times)
        rows, instrument = np.arange(len(pitches)).repeat(len(CENTS)), self.timbre.instrument
        frequencies = partial_frequencies(
            pitch_to_hertz(pitches[:, None] + (CENTS + self.tuning_cents) / 100),
            PARTIALS,
            instrument.inharmonicity_at(pitches[rows]) if instrument else 0.0,
        )
        stamps = sinusoid_stamps(frequencies, spectrogram.grid, skirt=0.01, smear_cents=12.5)
        templates = Stamped(self.timbre.amplitudes(pitches).take(rows), stamps)
        gains = shared_gains(Parameter(np.ones(spectrogram.channels)), len(rows))
        return [Group(self.part.name, templates, Parameter(spans[rows]), gains)]


def _explained(group: Group) -> float:
    """The sum of a group's model."""
    sums = group.templates.value.sum(axis=(1, 2)) * group.activations.value.sum(axis=1)
    return float((group.gains.value * sums if group.gains else sums).sum())
