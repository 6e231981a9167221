"""The default blind method: find each player's notes, and use them as a score.

Percussive sources, a saved fit and the other resyntheses need a model of sinusoids instead. Its
activations are zero away from the notes, which leaves room for a fine grid of pitches and for each
note to have partials of its own. That model knows no room.
"""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.sinusoids import Partials, falling
from stemfold._factor.sources import TensorSource
from stemfold._factor.terms import Parameter
from stemfold._methods.base import Guide, Splitter
from stemfold._methods.blind.base import (
    BlindSettings,
    frame_levels,
    noise_source,
)
from stemfold._methods.blind.lines import NOTE, Line
from stemfold._methods.blind.pitched import PitchedSources, find_sources
from stemfold._methods.default.found_notes import FoundNotes
from stemfold._methods.default.with_score import FinePitch
from stemfold._recording import Audio
from stemfold._signal.stft import Spectrogram
from stemfold._signal.tuning import estimate_tuning

PARTIALS = 30
STEPS = 10
"""Pitches in a semitone."""
# The partials wait until the activations have found each note's tuning.
HOLD_ITERATIONS = 3


class Lines(FoundNotes):
    defaults = FinePitch.defaults

    @classmethod
    def prepare(cls, audio: Audio, guide: Guide) -> Splitter:
        if guide.percussive or guide.save_fit or guide.resynthesis not in (None, "refilter"):
            return SinusoidalLines(audio, guide)
        cents = estimate_tuning(audio)
        score, notice = find_sources(audio, guide, cents)
        splitter = cls(audio, replace(guide, score=score, tuning_cents=cents))
        splitter.notice = notice
        return splitter


class SinusoidalLines(PitchedSources):
    method = "lines"
    defaults = BlindSettings(iterations=14, window_seconds=0.1857)

    def start(self, spectrogram: Spectrogram) -> list[TensorSource]:
        levels = frame_levels(spectrogram) / len(self.pitched)
        sources = []
        for line in self.lines:
            notes = self._notes(line, spectrogram.times, levels)
            breath = 0.03 * notes.activations.value.sum(axis=0, keepdims=True)
            sources += [notes, noise_source(notes.name, self.grid, breath, notes.gains)]
        return sources

    def _notes(self, line: Line, times: Floats, levels: Floats) -> TensorSource:
        keys = np.unique(NOTE.heard(line.part, times).pitches).tolist() or [60.0]
        centres = STEPS * np.array(keys) + round(STEPS * line.tuning_cents / 100)
        pitches = np.unique(centres[:, None] + np.arange(-STEPS // 2, STEPS // 2 + 1)) / STEPS
        start = line.roll(pitches, times, width=0.25)
        start *= levels / (STEPS / 2)

        partials = Partials.of(pitches, PARTIALS)
        semitones, rows = np.unique(np.rint(pitches), return_inverse=True)
        plain = falling(PARTIALS)
        timbre = Parameter(plain[None, None] / plain.sum(), hold=HOLD_ITERATIONS)
        own = Parameter(np.ones((len(semitones), 1, PARTIALS)), hold=HOLD_ITERATIONS)
        return TensorSource(
            line.part.name,
            partials.stamps(self.grid, reach=16, skirt=0.01, smear_cents=10),
            (timbre * own).take(rows),
            Parameter(start),
            Parameter(line.gains),
            pitches=pitches,
            frequencies=partials.hertz[:, 0],
        )
