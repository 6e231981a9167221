"""A log-frequency axis, on which a change of pitch is a shift, and its maps to and from bins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats, Integers
from stemfold._errors import InputError
from stemfold._factor import checks
from stemfold._factor.terms import Stamps
from stemfold._signal.filterbank import triangles


@dataclass(frozen=True, eq=False)
class Shifts(Stamps):
    """Stamps of which each note's are the first note's, moved up `step` more bands."""

    step: int


@dataclass(frozen=True)
class LogAxis:
    """Triangular bands from `lowest_hertz` up to the last of `bins` linear bins.

    Unlike `Bands`, they stay evenly spaced in pitch where the bins are too coarse for them.
    """

    bins: int
    bin_hertz: float
    lowest_hertz: float
    bands_per_octave: int

    @cached_property
    def frequencies(self) -> Floats:
        """The centre of each band."""
        octaves = np.log2(max(1, (self.bins - 1) * self.bin_hertz / self.lowest_hertz))
        steps = np.arange(np.ceil(octaves * self.bands_per_octave) + 1)
        return self.lowest_hertz * 2 ** (steps / self.bands_per_octave)

    @property
    def bands(self) -> int:
        return len(self.frequencies)

    @cached_property
    def to_bands(self) -> Floats:
        """(bands, bins). A bin is shared out whole, so a partial keeps its sum at any pitch."""
        hertz = np.maximum(np.arange(self.bins) * self.bin_hertz, self.lowest_hertz)
        places = self.bands_per_octave * np.log2(hertz / self.lowest_hertz)
        # In the bass, where bands are narrower than bins, a bin feeds all the bands that it spans.
        widths = np.maximum(1, self.bands_per_octave * np.log2(1 + self.bin_hertz / hertz))
        weights = triangles(places, np.arange(self.bands), widths)
        return weights / weights.sum(axis=0)

    @cached_property
    def to_bins(self) -> Floats:
        """(bins, bands): the transpose, scaled to keep sums too. It is only nearly an inverse."""
        return self.to_bands.T / np.maximum(self.to_bands.sum(axis=1), 1e-30)

    def stamps(self, notes: int = 1, step: int = 1) -> Shifts:
        """Stamps that move a template up `step` bands for each note, and map it to linear bins."""
        inside = self.to_bins.T > 0
        starts, width = inside.argmax(axis=1), inside.sum(axis=1).max()
        padded = np.pad(self.to_bins.T, [(0, 0), (0, width)])
        shapes = np.take_along_axis(padded, starts[:, None] + np.arange(width), axis=1)
        bands = _shifted(self.bands, notes, step)
        kinds = np.minimum(bands, self.bands - 1)
        # A band that passes the top is stamped wholly outside the spectrum.
        return Shifts(
            shapes, kinds, np.where(bands == kinds, starts[kinds], -width), self.bins, step
        )


def shift_stamps(bands: int, notes: int = 1, step: int = 1) -> Shifts:
    """Stamps that move a template up `step` bands for each note. What passes the top is lost."""
    starts = _shifted(bands, notes, step)
    return Shifts(np.ones((1, 1)), np.zeros_like(starts), starts, bands, step)


def _shifted(bands: int, notes: int, step: int) -> Integers:
    return step * np.arange(notes)[:, None] + np.arange(bands)


def log_frequency(
    V: ArrayLike, sample_rate: float, *, bands_per_octave: int = 24, lowest_hertz: float = 27.5
) -> Floats:
    """Put a magnitude spectrogram (..., bins, frames) on the log-frequency axis that `nmf2d` needs.

    The bins span 0 Hz to half the sample rate. Band n of the result (..., bands, frames) is centred
    on lowest_hertz · 2^(n / bands_per_octave). Each frame keeps its sum.

    >>> log_frequency(np.ones((1025, 10)), 22050, bands_per_octave=12).shape
    (105, 10)
    """
    data = checks.non_negative(V, "V")
    if data.ndim < 2 or data.shape[-2] < 2:
        raise InputError(f"V must have the shape (..., bins, frames), not {data.shape}.")
    nyquist = checks.real_number(sample_rate, "sample_rate", least=1) / 2
    if not 0 < checks.real_number(lowest_hertz, "lowest_hertz") < nyquist:
        raise InputError(f"lowest_hertz must lie between 0 and {nyquist:g}, not {lowest_hertz}.")
    checks.whole_number(bands_per_octave, "bands_per_octave", least=1)
    bins = data.shape[-2]
    axis = LogAxis(bins, nyquist / (bins - 1), lowest_hertz, bands_per_octave)
    return axis.to_bands.astype(checks.working_type(data)) @ data
