"""What steady partials look like in a spectrogram."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats, Integers
from stemfold._factor.terms import Stamped, Stamps, Term, constant
from stemfold._score import pitch_to_hertz
from stemfold._signal.filterbank import Bands
from stemfold._signal.stft import Grid, hann_spectrum

STAMP_PEAK = 0.45
"""The height of a stamp on bins, whose sum is one."""

# A partial is placed to the nearest of this many steps in a bin, or on bands in an octave.
_STEPS, _STEPS_IN_OCTAVE = 16, 240
_LARGEST_SMEAR = 24
_LOWEST_HERTZ, _BAND_REACH = 25.0, 4


def partial_frequencies(
    fundamentals: Floats, partials: int, inharmonicity: Floats | float = 0.0
) -> Floats:
    """Hertz (notes, partials): m·f0·√(1 + (m² − 1)·B), where B is a stiff string's stretch."""
    m = np.arange(1, partials + 1)
    stretch = np.sqrt(1 + (m**2 - 1) * np.reshape(inharmonicity, (-1, 1)))
    return np.reshape(fundamentals, (-1, 1)) * m * stretch


def falling(partials: int) -> Floats:
    """The amplitudes of a plain tone: 1/m for partial m."""
    return 1 / np.arange(1, partials + 1)


class Lobe(TypedDict, total=False):
    """The keyword arguments that `sinusoid_stamps` describes."""

    reach: int
    skirt: float
    smear_cents: float
    bins: int


@dataclass(frozen=True, eq=False)
class Partials:
    """From pitches to templates. Each variant of a pitch, such as a tuning, is a component."""

    hertz: Floats
    """(pitches, variants, partials)"""

    @classmethod
    def of(
        cls, pitches: ArrayLike, count: int, cents: ArrayLike = 0, inharmonicity: ArrayLike = 0
    ) -> "Partials":
        """`cents` has a value for each variant. B broadcasts to (pitches, variants)."""
        fundamentals = pitch_to_hertz(np.reshape(pitches, (-1, 1)) + np.divide(cents, 100))
        stretches = np.broadcast_to(inharmonicity, fundamentals.shape)
        hertz = partial_frequencies(fundamentals, count, stretches)
        return cls(hertz.reshape(*fundamentals.shape, count))

    def repeat(self, rows: np.ndarray) -> np.ndarray:
        """A row for each component, from one for each pitch."""
        return rows.repeat(self.hertz.shape[1], axis=0)

    def by_pitch(self, activations: Floats) -> Floats:
        """(pitches, variants, frames) from (components, frames)."""
        return activations.reshape(*self.hertz.shape[:2], activations.shape[1])

    def stamps(self, axis: Grid | Bands, **lobe: Unpack[Lobe]) -> Stamps:
        """On a grid's bins, with a lobe of that shape, or as bands see the window's own."""
        hertz = self.hertz.reshape(-1, self.hertz.shape[2])
        if isinstance(axis, Grid):
            return sinusoid_stamps(hertz, axis, **lobe)
        shapes, starts = _band_shapes(axis)
        steps = np.rint(_STEPS_IN_OCTAVE * np.log2(hertz / _LOWEST_HERTZ)).astype(np.int64)
        steps = steps.clip(0, len(shapes) - 1)
        return Stamps(shapes, steps, starts[steps], len(axis.hertz))

    def templates(
        self, amplitudes: Term | Floats, axis: Grid | Bands, **lobe: Unpack[Lobe]
    ) -> Stamped:
        """From a term (pitches or 1, lags, partials), or fixed amplitudes ([pitches,] partials)."""
        if not isinstance(amplitudes, Term):
            amplitudes = constant(np.atleast_2d(amplitudes)[:, None])
        rows = self.repeat(np.arange(len(self.hertz)) % max(1, amplitudes.shape[0]))
        return Stamped(amplitudes.take(rows), self.stamps(axis, **lobe))


def sinusoid_stamps(
    frequencies: Floats,
    grid: Grid,
    *,
    reach: int = 10,
    skirt: float = 0.0,
    smear_cents: float = 0.0,
    bins: int | None = None,
) -> Stamps:
    """The window's spectrum at each frequency (components, partials), with a sum of one.

    Args:
        reach: The bins kept on each side.
        skirt: The height of a slowly falling skirt, for the energy that an unsteady note spreads.
        smear_cents: Each partial stands for a range of frequencies this wide.
        bins: Of the templates, where only the lowest are modelled.
    """
    centres = frequencies / grid.bin_hertz
    steps = np.rint(np.minimum(centres, 2 * grid.bins + reach) * _STEPS).astype(np.int32)
    smears = np.rint(centres * (2 ** (smear_cents / 1200) - 1))
    smears = np.minimum(smears, min(reach, _LARGEST_SMEAR)).astype(np.int32)
    kinds = smears * _STEPS + steps % _STEPS
    return Stamps(_shapes(reach, skirt), kinds, steps // _STEPS - reach + 1, bins or grid.bins)


@cache
def _shapes(reach: int, skirt: float) -> Floats:
    """Row smear · _STEPS + step is a partial that many bins wide, and steps above a bin."""
    offsets = np.arange(-reach * _STEPS, reach * _STEPS + 1) / _STEPS
    sharp = hann_spectrum(offsets) + skirt / (1 + (offsets / 3) ** 2)
    places = np.arange(1, 2 * reach + 1) * _STEPS - np.arange(_STEPS)[:, None]
    shapes = np.concatenate(
        [
            np.convolve(sharp, np.ones(smear * _STEPS + 1), "same")[places]
            for smear in range(min(reach, _LARGEST_SMEAR) + 1)
        ]
    )
    return shapes / shapes.sum(axis=1, keepdims=True)


@lru_cache(maxsize=4)
def _band_shapes(bands: Bands) -> tuple[Floats, Integers]:
    """A partial at each step, as the bands around it see it, and the first of those bands."""
    steps = np.arange(round(_STEPS_IN_OCTAVE * np.log2(bands.hertz[-1] / _LOWEST_HERTZ)) + 1)
    hertz = _LOWEST_HERTZ * 2 ** (steps / _STEPS_IN_OCTAVE)
    offsets = np.arange(bands.weights.shape[1])[:, None] - hertz / bands.grid.bin_hertz
    near = np.abs(offsets) < _BAND_REACH
    spectra = np.zeros(offsets.shape, np.float32)
    spectra[near] = hann_spectrum(offsets[near])
    pooled = np.pad(bands.pool(spectra), ((_BAND_REACH, _BAND_REACH + 1), (0, 0)))
    nearest = np.searchsorted(bands.hertz, hertz)
    shapes = pooled[nearest[:, None] + np.arange(2 * _BAND_REACH), steps[:, None]]
    shapes[-1] = 0  # It stands for every partial above the last band.
    return shapes, nearest - _BAND_REACH
