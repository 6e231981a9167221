"""The pitches that may sound in each frame, and the features by which a network judges each.

A factorisation with a plain tone at every pitch proposes the candidates. It cannot tell a note
from another's partial, or from its own tail in a room. The features can: the candidate's
level before and after, the pitches that share partials with it, and the partials themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._factor.model import Group, Model
from stemfold._factor.sinusoids import Partials, falling
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, Term, constant
from stemfold._io import resample
from stemfold._recording import Recording
from stemfold._score import pitch_to_hertz
from stemfold._signal.filterbank import Bands, band_centres
from stemfold._signal.peaks import running_max, running_mean
from stemfold._signal.stft import Grid, joint_magnitude, stft

PITCHES = np.arange(21, 109)
CENTS = np.array([-33.0, 0, 33])
CANDIDATES = 20
LONG, SHORT = (
    Bands(grid, band_centres(grid, 2 * grid.bin_hertz, 7000, 2 ** (1 / steps)), 0.5)
    for grid, steps in [(Grid(16000, 3072, 512), 36), (Grid(16000, 1024, 512), 24)]
)
HOP_SECONDS = LONG.grid.hop_seconds
_PARTIALS, _ITERATIONS = 16, 20
_CONTEXT_FRAMES = 16

# Lags are in frames from the candidate, and the keys that share its partials in semitones.
_OWN_LAGS = (-40, -28, -20, -14, -10, -7, -5, -3, -2, -1, 0, 1, 2, 3, 5, 7, 10, 14, 20)
_RELATED_LAGS, _LONG_LAGS, _SHORT_LAGS = (-4, 0, 4), (-7, -3, 0, 3, 7), (-3, -1, 0, 1, 2, 4)
_TOTAL_LAGS = (-8, -4, -2, 0, 2, 4, 8)
_RELATED_KEYS = (-31, -28, -24, -19, -12, -7, -5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 7, 12, 19, 24)
_MULTIPLES = (1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 1 / 3, 1 / 2, 2 / 3, 4 / 3, 3 / 2, 5 / 2)


@dataclass(frozen=True, eq=False)
class Evidence:
    """None of it depends on the recording's gain."""

    long: Floats
    """(bands, frames), as `short` is."""
    short: Floats
    levels: Floats
    """(PITCHES, frames)"""
    cents: Floats
    """(PITCHES, frames): how far each pitch lies above the recording's tuning."""
    tuning_cents: float

    @classmethod
    def of(cls, recording: Recording, tuning_cents: float) -> "Evidence":
        peak = float(np.abs(recording.samples).max(initial=1e-30))
        sound = Recording(recording.samples / peak, recording.sample_rate)
        sound = resample(sound, LONG.grid.sample_rate)
        long, short = (b.pool(joint_magnitude(stft(sound, b.grid).values)) for b in (LONG, SHORT))
        long, short = (each / (each.mean() + 1e-20) + 1e-6 for each in (long, short))

        partials = Partials.of(PITCHES, _PARTIALS, CENTS + tuning_cents)
        templates = unit(partials.templates(falling(_PARTIALS) ** 0.6, LONG).value)
        activations = Parameter(np.full((templates.shape[0], long.shape[1]), 0.2), rate=1.3)
        model = Model([Group("notes", templates, activations), noise(LONG, long.shape[1])])
        fit(model, long[None], iterations=_ITERATIONS)
        tunings = partials.by_pitch(activations.value)
        steadied = np.square(running_mean(tunings, 1)) + 1e-12
        cents = (CENTS @ steadied / steadied.sum(axis=1)).astype(np.float32)
        return cls(long, short, tunings.sum(axis=1) + 1e-6, cents, tuning_cents)

    def candidates(self) -> tuple[Integers, Integers]:
        """The rows of `PITCHES` and the frames, frame by frame."""
        # A high note has few partials, and weak ones.
        weighted = running_mean(self.levels, 1) * 2 ** (PITCHES[:, None] / 48)
        rows = np.argpartition(-weighted, CANDIDATES, axis=0)[:CANDIDATES]
        return rows.T.ravel(), np.arange(rows.shape[1]).repeat(CANDIDATES)

    def features(self, rows: Integers, frames: Integers) -> Floats:
        """(candidates, features)"""

        def around(values: Floats, own: Integers, lags: Sequence[int] = (0,)) -> Floats:
            columns = (frames[:, None] + lags).clip(0, values.shape[1] - 1)
            picked = values.take(own[..., None] * values.shape[1] + columns[:, None])
            return picked.reshape(len(frames), -1)

        def relative(values: Floats, own: Integers, lags: Sequence[int], floor: float) -> Floats:
            loudest = running_max(values.max(axis=0), _CONTEXT_FRAMES)[frames, None]
            return np.log(around(values, own, lags) / loudest + np.float32(floor))

        pitches = (self.cents[rows, frames] + self.tuning_cents) / 100 + PITCHES[rows].astype(float)
        hertz = pitch_to_hertz(pitches)[:, None] * _MULTIPLES
        long, short = _nearest(hertz, LONG), _nearest(hertz[:, :6], SHORT)
        relief = np.log(self.long / running_mean(self.long.T, 5).T)
        related = np.pad(self.levels, ((-_RELATED_KEYS[0], _RELATED_KEYS[-1]), (0, 0)))
        totals = np.log([self.levels.sum(axis=0), self.short[len(self.short) // 2 :].sum(axis=0)])
        wavering = running_mean(np.abs(np.diff(self.cents, prepend=np.float32(0))), 4)
        own, both = rows[:, None], np.arange(2)[None]
        features = [
            relative(self.levels, own, _OWN_LAGS, 0.01),
            relative(related, own + _RELATED_KEYS - _RELATED_KEYS[0], _RELATED_LAGS, 0.01),
            relative(self.long, long, _LONG_LAGS, 0.02),
            relative(self.short, short, _SHORT_LAGS, 0.02),
            around(relief, long),
            around(running_mean(relief, 4), long),
            around(
                np.gradient(np.pad(totals, [(0, 0), (0, 1)], "edge"), axis=1), both, _TOTAL_LAGS
            ),
            around(totals, both) - np.quantile(totals, 0.9, axis=1),
            around(np.abs(self.cents), own) / 33,
            around(wavering, own) / 10,
            np.tile(self._falls(), (len(rows), 1)),
            PITCHES[own] / 12,
        ]
        return np.hstack(features, dtype=np.float32)

    def _falls(self) -> Floats:
        """How far the loud pitches fall at most within two times, which shows the room."""
        loud = self.levels >= 0.4 * np.maximum(self.levels.max(axis=0), self.levels.max() / 4)
        later = (np.roll(self.levels, -lag, axis=1)[loud] for lag in (4, 10))
        return np.log([np.quantile(each / self.levels[loud], 0.15) + 0.01 for each in later])


def unit(templates: Floats) -> Term:
    return constant(templates / np.maximum(templates.sum(axis=-1, keepdims=True), 1e-20))


def noise(bands: Bands, frames: int) -> Group:
    """A smooth hill for each octave, so that hiss, breath and rumble need no notes.

    These are Gaussian: with the long skirts of `hills`, the lines of a quartet come out worse.
    """
    octaves = np.log2(bands.hertz) - np.arange(5, 14)[:, None, None]
    return Group("noise", unit(np.exp(-(octaves**2))), Parameter(np.ones((len(octaves), frames))))


def _nearest(hertz: Floats, bands: Bands) -> Integers:
    return np.searchsorted((bands.hertz[1:] + bands.hertz[:-1]) / 2, hertz)
