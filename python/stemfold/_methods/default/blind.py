"""The default blind method: follow each player's line, then fit sinusoids to it.

The source-filter model alone lets every source play every note at once, and has no reason to give
a note to only one of them. So the lines are decoded first. Activations are zero away from them,
and that leaves room for a fine grid of pitches, and for each note to have partials of its own.

That model knows no room. Where there is one, the lines serve as a score instead.
"""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.sinusoids import Partials, falling
from stemfold._factor.sources import Source, objective_of
from stemfold._factor.terms import Parameter
from stemfold._methods.base import Done, Guide, Splitter
from stemfold._methods.blind.base import (
    BlindSettings,
    drum_sources,
    frame_levels,
    iterate,
    noise_source,
)
from stemfold._methods.blind.ensemble import Ensemble, lowest_notes_notice
from stemfold._methods.default.first_fit import first_fit
from stemfold._methods.default.found_notes import FoundNotes
from stemfold._models import ensemble
from stemfold._pitch.blind.in_room import Voices
from stemfold._pitch.blind.lines import Line
from stemfold._pitch.notes import notes_played
from stemfold._recording import Audio, Recording
from stemfold._score import Score
from stemfold._signal.stft import Spectrogram
from stemfold._signal.tuning import estimate_tuning

PARTIALS = 30
STEPS = 10
"""Pitches in a semitone."""
# The partials wait until the activations have found each note's tuning.
HOLD_ITERATIONS = 3


class Lines(Ensemble):
    method = "lines"
    defaults = BlindSettings(iterations=14, window_seconds=0.1857)

    @classmethod
    def prepare(cls, audio: Audio, guide: Guide) -> Splitter:
        lines = cls(audio, guide)
        if lines.drums or lines.resynthesis != "refilter" or guide.save_fit:
            return lines  # These are made from the sinusoids.
        guide = replace(guide, tuning_cents=estimate_tuning(audio))
        return LinesInRoom(audio, guide, lines) if lines._hears_room(guide.tuning_cents) else lines

    def _hears_room(self, tuning_cents: float) -> bool:
        parts = (
            line.as_part(self.sampled_hop_seconds, tuning_cents) for line in self.sampled_lines
        )
        heard = [replace(part, name=str(n)) for n, part in enumerate(parts) if len(part)]
        players = ensemble.Ensemble(heard, [None] * len(heard))
        return bool(heard) and first_fit(self.sample, players, heard, tuning_cents).room.is_live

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


class LinesInRoom(FoundNotes):
    def __init__(self, audio: Audio, guide: Guide, lines: Lines) -> None:
        voices = Voices([line.player for line in lines.sampled_lines])
        names = [lines.pitched[n] for n in np.argsort(lines.ranks)]
        found = notes_played(
            audio, names, voices.play, guide.progress, tuning_cents=guide.tuning_cents
        )
        parts = tuple(found.parts[rank] for rank in lines.ranks)
        super().__init__(audio, replace(guide, score=Score(parts, audio.name)))
        if not guide.lowest_notes:
            lowest = (round(np.quantile(p.pitches, 0.02)) if len(p) else None for p in parts)
            self.notice = lowest_notes_notice(lowest)
