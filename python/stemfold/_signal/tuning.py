"""How far a recording lies from A = 440 Hz."""

import numpy as np

from stemfold._arrays import Floats
from stemfold._signal.stft import Grid

GRID = Grid(sample_rate=12800, window=1024, hop=128)

# Lower peaks are blurred by their neighbours; higher ones are mostly partials off the scale.
_BINS = slice(round(150 / GRID.bin_hertz), round(2000 / GRID.bin_hertz))
# Beyond this, the nearest semitone may be the wrong one.
_AMBIGUOUS_CENTS = 30.0


def tuning_votes(power: Floats) -> complex:
    """The sum of the peaks of (frames, bins) as arrows on a circle of one semitone."""
    power = power[:, _BINS]
    middle = power[:, 1:-1]
    is_peak = (middle > power[:, :-2]) & (middle > power[:, 2:])
    frames, bins = np.nonzero(is_peak & (middle > 1e-3 * power.max(axis=1, keepdims=True)))
    left, top, right = (np.sqrt(power[frames, bins + step], dtype=float) for step in range(3))
    # This interpolation is exact for a steady sinusoid under a Hann window.
    position = _BINS.start + bins + 1 + 2 * (right - left) / (left + 2 * top + right)
    semitones = 12 * np.log2(position * GRID.bin_hertz / 440)
    return complex(np.sum(top * np.exp(2j * np.pi * semitones)))


def tuning_candidates(cents: float) -> list[float]:
    """The tunings that the peaks allow: only the score can tell 45 cents sharp from 55 flat."""
    return (
        [cents] if abs(cents) < _AMBIGUOUS_CENTS else [cents, cents - 100 * float(np.sign(cents))]
    )
