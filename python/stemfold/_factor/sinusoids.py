"""What steady partials look like in a spectrogram."""

from functools import cache

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.terms import Stamps
from stemfold._signal.stft import Grid, hann_spectrum

# A partial is placed to the nearest of this many steps in a bin.
_STEPS = 16
_LARGEST_SMEAR = 24


def partial_frequencies(
    fundamentals: Floats, partials: int, inharmonicity: Floats | float = 0.0
) -> Floats:
    """Hertz (notes, partials): m·f0·√(1 + (m² − 1)·B), where B is a stiff string's stretch."""
    m = np.arange(1, partials + 1)
    stretch = np.sqrt(1 + (m**2 - 1) * np.reshape(inharmonicity, (-1, 1)))
    return np.reshape(fundamentals, (-1, 1)) * m * stretch


def sinusoid_stamps(
    frequencies: Floats,
    grid: Grid,
    *,
    reach: int = 10,
    skirt: float = 0.0,
    smear_cents: float = 0.0,
) -> Stamps:
    """The window's spectrum at each frequency (components, partials), with a sum of one.

    Args:
        reach: The bins kept on each side.
        skirt: The height of a slowly falling skirt, for the energy that an unsteady note spreads.
        smear_cents: Each partial stands for a range of frequencies this wide.
    """
    centres = frequencies / grid.bin_hertz
    steps = np.rint(np.minimum(centres, 2 * grid.bins + reach) * _STEPS).astype(np.int32)
    smears = np.rint(centres * (2 ** (smear_cents / 1200) - 1))
    smears = np.minimum(smears, min(reach, _LARGEST_SMEAR)).astype(np.int32)
    kinds = smears * _STEPS + steps % _STEPS
    return Stamps(_shapes(reach, skirt), kinds, steps // _STEPS - reach + 1, grid.bins)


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
