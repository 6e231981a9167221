"""The activations of the notes that may sound, fitted to one frame at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.objective import Objective
from stemfold._factor.rendered import Rendered
from stemfold._factor.sinusoids import sinusoid_stamps
from stemfold._factor.solver import minimise
from stemfold._factor.terms import Parameter, Stamped, Stamps, constant
from stemfold._io.instruments import PARTIALS
from stemfold._methods.framewise.cues import Note
from stemfold._models.sound import VARIANTS, Sound
from stemfold._signal.stft import Grid

ITERATIONS = 3
# Steps that overshoot do in three iterations what plain ones do in four.
RATE = 1.3
HIGHEST_HERTZ = 6000

# Breath, bow, drums and the room are broad hills around these frequencies.
_NOISE_HERTZ = np.array([[100], [500], [2000], [6000]])
_NOISE_START = 0.02


class Spectra:
    """How partials and noise look in the bins that are modelled."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.bins = grid, min(grid.bins, int(HIGHEST_HERTZ / grid.bin_hertz))
        hills = 1 / (1 + np.log2((grid.frequencies[: self.bins] + 20) / _NOISE_HERTZ) ** 2) ** 2
        self.noise = (hills / hills.sum(axis=1, keepdims=True)).astype(np.float32)

    def stamps(self, hertz: Floats) -> Stamps:
        """For partials (..., PARTIALS)."""
        rows = hertz.reshape(-1, PARTIALS)
        stamps = sinusoid_stamps(rows, self.grid, reach=12, skirt=0.01, smear_cents=12.5)
        return replace(stamps, bins=self.bins)


class Chord:
    """The model of a frame for as long as the same notes may sound, with its templates fixed.

    Attributes:
        hertz: (notes, VARIANTS, PARTIALS)
        amplitudes: (notes, PARTIALS)
    """

    def __init__(
        self, notes: Sequence[Note], sounds: Sequence[Sound], spectra: Spectra, tuning_cents: float
    ) -> None:
        self.notes, self._noise = notes, spectra.noise
        rows = [(sounds[part], sounds[part].rows[pitch]) for part, pitch in notes]
        hertz = np.array([sound.hertz[row] for sound, row in rows], np.float32)
        self.hertz = hertz.reshape(-1, VARIANTS, PARTIALS) * 2 ** (tuning_cents / 1200)
        amplitudes = np.array([sound.amplitudes.value[row] for sound, row in rows], np.float32)
        self.amplitudes = amplitudes.reshape(-1, PARTIALS)
        each = constant(self.amplitudes.repeat(VARIANTS, axis=0)[:, None])
        self._templates = Stamped(each, spectra.stamps(self.hertz)).value[:, 0]

        likelihoods = np.reshape([sound.likelihoods for sound, _ in rows], (-1, VARIANTS))
        self._starts = likelihoods / self.amplitudes.sum(axis=1, keepdims=True)
        owners = np.repeat([note.part for note in notes], VARIANTS)
        self._owned = np.equal.outer(np.arange(len(sounds)), owners).astype(np.float32)
        templates = Rendered(np.concatenate([self._templates, self._noise])[:, None])
        self._activations = Parameter(np.ones((templates.shape[0], 1)), rate=RATE)
        frame = np.ones((1, 1, spectra.bins), np.float32).swapaxes(1, 2)
        self._objective = Objective(Model([Group("all", templates, self._activations)]), frame)

    def fit(self, magnitude: Floats, beliefs: Floats) -> tuple[Floats, Floats]:
        """The activations of the notes (notes, VARIANTS) and of the noise, in a frame (bins,)."""
        peak = float(magnitude.max()) + 1e-30
        np.divide(magnitude, peak, out=self._objective.data[0, :, 0])
        start = np.full(self._activations.shape, _NOISE_START)
        start[: len(self._templates), 0] = (beliefs[:, None] * self._starts).ravel()
        self._activations.assign(start)
        minimise(self._objective, iterations=ITERATIONS, history=False)
        fitted, count = peak * self._activations.value[:, 0], len(self._templates)
        return fitted[:count].reshape(-1, VARIANTS), fitted[count:]

    def by_part(self, activations: Floats) -> Floats:
        """The magnitudes (parts, bins) of each part's notes."""
        return (self._owned * activations.ravel()) @ self._templates
