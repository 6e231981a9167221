"""A compact spectrogram for finding pitches: bands a fraction of a semitone wide, compressed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._factor.terms import Stamps
from stemfold._signal.stft import Grid, hann_spectrum

LOWEST_HERTZ = 25.0
# A partial is placed to the nearest of this many steps in an octave.
_STEPS = 240
_REACH = 4


@dataclass(frozen=True, eq=False)
class Bands:
    """Overlapping triangles on a logarithmic axis, but never closer together than the bins."""

    grid: Grid
    per_octave: int
    highest_hertz: float
    exponent: float
    """Of the magnitude. Below 1, whether a partial is there counts more than how strong it is."""

    @cached_property
    def hertz(self) -> Floats:
        top, ratio = min(self.highest_hertz, self.grid.sample_rate / 2), 2 ** (1 / self.per_octave)
        centres = [np.ceil(LOWEST_HERTZ / self.grid.bin_hertz) * self.grid.bin_hertz]
        while centres[-1] < top:
            centres.append(max(centres[-1] + self.grid.bin_hertz, centres[-1] * ratio))
        return np.array(centres)

    @cached_property
    def _triangles(self) -> Floats:
        """(bands, bins up to the last band)"""
        frequencies = self.grid.frequencies[self.grid.frequencies <= self.hertz[-1]]
        peaks = np.eye(len(self.hertz))
        return np.array([np.interp(frequencies, self.hertz, p, left=0) for p in peaks], np.float32)

    def pool(self, magnitude: Floats) -> Floats:
        """(bands, frames) from (bins, frames). Energies add, so a partial keeps its strength."""
        magnitude = magnitude[: self._triangles.shape[1]]
        peak = max(float(magnitude.max(initial=0)), 1e-30)
        energy = self._triangles @ np.square(magnitude / peak, dtype=np.float32)
        return energy ** (self.exponent / 2) * peak**self.exponent

    @cached_property
    def _shapes(self) -> tuple[Floats, Integers]:
        """A partial at each step, as the bands around it see it, and the first of those bands."""
        steps = np.arange(round(_STEPS * np.log2(self.hertz[-1] / LOWEST_HERTZ)) + 1)
        hertz = LOWEST_HERTZ * 2 ** (steps / _STEPS)
        offsets = np.arange(self._triangles.shape[1])[:, None] - hertz / self.grid.bin_hertz
        near = np.abs(offsets) < _REACH
        spectra = np.zeros(offsets.shape, np.float32)
        spectra[near] = hann_spectrum(offsets[near])
        pooled = np.pad(self.pool(spectra), ((_REACH, _REACH + 1), (0, 0)))
        nearest = np.searchsorted(self.hertz, hertz)
        shapes = pooled[nearest[:, None] + np.arange(2 * _REACH), steps[:, None]]
        shapes[-1] = 0  # It stands for every partial above the last band.
        return shapes, nearest - _REACH

    def stamps(self, frequencies: Floats) -> Stamps:
        """Partials (components, partials), for amplitudes that are compressed as the bands are."""
        shapes, starts = self._shapes
        steps = np.rint(_STEPS * np.log2(frequencies / LOWEST_HERTZ)).astype(np.int64)
        steps = steps.clip(0, len(shapes) - 1)
        return Stamps(shapes, steps, starts[steps], len(self.hertz))
