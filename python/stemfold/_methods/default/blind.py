"""The default blind method: follow each player's line, then fit sinusoids to it.

The source-filter model alone lets every source play every note at once, and has no reason to give
a note to only one of them. So the lines are decoded first. Activations are zero away from them,
and that leaves room for a fine grid of pitches, and for each note to have partials of its own.
"""

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.sinusoids import Partials, falling
from stemfold._factor.sources import Source, objective_of
from stemfold._factor.terms import Parameter
from stemfold._methods.base import Done
from stemfold._methods.blind.base import (
    BlindSettings,
    drum_sources,
    frame_levels,
    iterate,
    noise_source,
)
from stemfold._methods.blind.ensemble import Ensemble
from stemfold._pitch.blind.lines import Line
from stemfold._recording import Recording
from stemfold._signal.stft import Spectrogram

PARTIALS = 30
STEPS = 10
"""Pitches in a semitone."""
# The partials wait until the activations have found each note's tuning.
HOLD_ITERATIONS = 3


class Lines(Ensemble):
    method = "lines"
    defaults = BlindSettings(iterations=14, window_seconds=0.1857)

    def fit(self, piece: Recording, spectrogram: Spectrogram, done: Done) -> list[Source]:
        levels = frame_levels(spectrogram) / len(self.pitched)
        sources = []
        for name, line in self.lines(piece, spectrogram.frames).items():
            notes = self._notes(name, line, levels)
            breath = 0.03 * notes.activations.value.sum(axis=0, keepdims=True)
            sources += [notes, noise_source(name, self.grid, breath, notes.gains)]
        sources += drum_sources(self.drums, spectrogram)
        objective = objective_of(sources, spectrogram.magnitude, beta=self.settings.beta)
        iterate(objective, self.settings.iterations, done)
        return sources

    def _notes(self, name: str, line: Line, levels: Floats) -> Source:
        heard = line.pitches[np.isfinite(line.pitches)]
        centres = np.unique(np.rint(STEPS * heard)) if len(heard) else np.array([60.0 * STEPS])
        pitches = np.unique(centres[:, None] + np.arange(-STEPS // 2, STEPS // 2 + 1)) / STEPS
        start = line.roll(pitches, width=0.25, margin=2)
        start *= levels / (STEPS / 2)

        partials = Partials.of(pitches, PARTIALS)
        semitones, rows = np.unique(np.rint(pitches), return_inverse=True)
        plain = falling(PARTIALS)
        timbre = Parameter(plain[None, None] / plain.sum(), hold=HOLD_ITERATIONS)
        own = Parameter(np.ones((len(semitones), 1, PARTIALS)), hold=HOLD_ITERATIONS)
        return Source(
            name,
            partials.stamps(self.grid, reach=16, skirt=0.01, smear_cents=10),
            (timbre * own).take(rows),
            Parameter(start),
            Parameter(line.gains),
            pitches=pitches,
            frequencies=partials.hertz[:, 0],
        )
