"""How far a recording lies from A = 440 Hz."""

import numpy as np

from stemfold._arrays import Floats
from stemfold._recording import Audio
from stemfold._signal.peaks import summits
from stemfold._signal.pieces import excerpts
from stemfold._signal.stft import Grid, stft

WINDOW_SECONDS = 0.08

# Lower peaks are blurred by their neighbours; higher ones are mostly partials off the scale.
_LOWEST_HERTZ, _HIGHEST_HERTZ = 150, 2000
# Beyond this, the nearest semitone may be the wrong one.
_AMBIGUOUS_CENTS = 30.0


def estimate_tuning(audio: Audio) -> float:
    """Cents above A = 440 Hz, from −50 to 50, judged by up to twelve seconds from all over.

    Whoever reads the whole recording anyway adds up the votes of its own spectra instead.
    """
    grid = Grid.from_seconds(audio.sample_rate, WINDOW_SECONDS)
    powers = (np.square(stft(each, grid).magnitude).sum(axis=0) for each in excerpts(audio, 12, 1))
    return cents_of(sum(peak_votes(power.T, grid) for power in powers))


def pitch_votes(pitches: Floats, weights: Floats | float = 1.0) -> complex:
    """The sum of MIDI pitches as arrows on a circle of one semitone."""
    return complex(np.sum(weights * np.exp(2j * np.pi * pitches)))


def peak_votes(power: Floats, grid: Grid) -> complex:
    """The votes of the peaks of (frames, bins), each weighted by its magnitude."""
    first, stop = round(_LOWEST_HERTZ / grid.bin_hertz), round(_HIGHEST_HERTZ / grid.bin_hertz)
    power = power[:, first:stop]
    frames, bins = np.nonzero(summits(power) > 1e-3 * power.max(axis=1, keepdims=True, initial=0))
    left, top, right = (np.sqrt(power[frames, bins + step], dtype=float) for step in (-1, 0, 1))
    # This interpolation is exact for a steady sinusoid under a Hann window.
    position = first + bins + 2 * (right - left) / (left + 2 * top + right)
    return pitch_votes(12 * np.log2(position * grid.bin_hertz / 440), top)


def cents_of(votes: complex) -> float:
    return float(np.angle(votes) * 50 / np.pi)


def tuning_candidates(cents: float) -> list[float]:
    """The tunings that the peaks allow: only the score can tell 45 cents sharp from 55 flat."""
    return (
        [cents] if abs(cents) < _AMBIGUOUS_CENTS else [cents, cents - 100 * float(np.sign(cents))]
    )
