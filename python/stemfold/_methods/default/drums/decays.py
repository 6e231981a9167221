"""The model of one drum: a few spectra that each stroke sets off, and that die at their own rates.

It is an NMFD whose templates last for seconds and can only decay. Free templates of that length
would learn the strokes that usually follow, and cost twenty times as much.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.decompose import nmf
from stemfold._factor.envelopes import Triggered
from stemfold._factor.model import Group, shared_gains
from stemfold._factor.terms import Parameter, constant
from stemfold._general_midi import is_cymbal, piece_of
from stemfold._io.kits import MOMENT_SECONDS
from stemfold._models.drums.parts import Drum
from stemfold._models.drums.strokes import LEAD_FRAMES, band_levels, band_weights
from stemfold._signal.stft import Grid, Spectrogram

# (delay, time to fall to 1/e) in seconds. The late ones serve a kick's glide and a cymbal's swell.
DECAYS = (
    *((0, seconds) for seconds in (0.004, 0.012, 0.025, 0.05, 0.09, 0.16, 0.3, 0.6, 1.3)),
    (0.012, 0.03),
    (0.025, 0.09),
)
RING = (0, 2.8)
"""One more, for a crash or a ride."""
LONGEST_SECONDS = 6
SHIFT_FRAMES = np.linspace(-1, 1, 5)
"""Each stroke chooses among these timings."""
HOLD_ITERATIONS = 2
CYMBAL_PENALTY, DRUM_PENALTY = 0.4, 0.05

_EARLY_FRAMES = 3
_STEPS_IN_HOP = 16


@dataclass(frozen=True)
class EvenStrokes:
    """A penalty that draws each stroke's strength towards that of the median stroke.

    Without it, a drum that is always struck with the hi-hat learns the hi-hat as its own treble.
    """

    weight: float

    def cost(self, values: Floats) -> float:
        usual, root = self._compare(values)
        return self.weight * usual * float((2 / 3 * root**3 - 2 * root + 4 / 3).sum())

    def gradient_halves(self, values: Floats) -> tuple[Floats, Floats]:
        _, root = self._compare(values)
        return self.weight / root, self.weight * root

    def _compare(self, values: Floats) -> tuple[float, Floats]:
        strengths = values.sum(axis=-1, keepdims=True) + 1e-20
        usual = float(np.median(strengths))
        return usual, np.sqrt(strengths / usual)


class Strokes:
    """One drum's strokes in a spectrogram. At first, each one's magnitudes sum to `strength`."""

    def __init__(self, drum: Drum, spectrogram: Spectrogram, strength: float) -> None:
        self._grid = spectrogram.grid
        places = drum.onsets / self._grid.hop_seconds
        self._frames = np.rint(places).astype(np.int64)
        timings = np.exp(-2 * (SHIFT_FRAMES - (places - self._frames)[:, None]) ** 2)
        timings *= strength / timings.sum(axis=1, keepdims=True)
        penalty = EvenStrokes(CYMBAL_PENALTY if is_cymbal(drum.key) else DRUM_PENALTY)
        self._amplitudes = Parameter(timings[None], penalty=penalty)

        rings = piece_of(drum.key) in ("crash", "ride")
        envelopes = _envelopes(self._grid)[: len(DECAYS) + rings]
        shared = self._amplitudes.take(np.zeros(len(envelopes), int))
        spectra, frames = _spectra(drum, envelopes, self._grid)[:, None], spectrogram.frames
        struck = Group(
            drum.stem,
            Parameter(spectra, hold=HOLD_ITERATIONS),
            Triggered(shared, envelopes, self._frames - _EARLY_FRAMES, frames),
            shared_gains(Parameter(np.ones(spectrogram.channels)), len(envelopes)),
        )
        # With a faint, steady floor, sound far from any stroke goes to the drum that it fits.
        floor = spectra.sum(axis=0, keepdims=True)
        floor *= 1e-4 * float(spectrogram.magnitude.mean()) / floor.mean()
        self.groups = [struck, Group(drum.stem, constant(floor), constant(np.ones((1, frames))))]

    @property
    def onsets(self) -> Floats:
        """In seconds from the spectrogram's start, as fitted."""
        amplitudes = self._amplitudes.value[0] + 1e-20
        shifts = amplitudes @ SHIFT_FRAMES / amplitudes.sum(axis=1)
        return (self._frames + shifts) * self._grid.hop_seconds


@cache
def _envelopes(grid: Grid) -> Floats:
    """(decays, shifts, frames): the magnitude that the window sees of each decaying noise."""
    lags = np.arange(round(LONGEST_SECONDS / grid.hop_seconds)) - _EARLY_FRAMES
    steps = np.arange((lags[0] - 1) * _STEPS_IN_HOP, (lags[-1] + 4) * _STEPS_IN_HOP) / _STEPS_IN_HOP
    window = np.hanning(grid.window // grid.hop * _STEPS_IN_HOP + 1) ** 2
    envelopes = []
    for delay, seconds in (*DECAYS, RING):
        elapsed = steps * grid.hop_seconds - delay
        power = np.convolve((elapsed >= 0) * np.exp(-2 * (elapsed / seconds) ** 2), window, "same")
        seen = np.interp(lags - SHIFT_FRAMES[:, None], steps, power / power.max())
        envelopes.append(np.sqrt(seen * (seen > 1e-6)))
    return np.array(envelopes)


def _spectra(drum: Drum, envelopes: Floats, grid: Grid) -> Floats:
    """(decays, bins): the spectra whose stroke is most like the drum's examples, at strength 1."""
    lags, weights = round(MOMENT_SECONDS[-1] / grid.hop_seconds), band_weights(grid)
    levels = band_levels(drum.examples, grid, lags).astype(np.float64)
    levels /= np.sqrt((levels**2 @ weights.sum(axis=1)).sum(axis=1))[:, None, None]
    # Near the geometric mean, which keeps only what the examples have in common.
    typical = (levels**0.25).mean(axis=0).T ** 4
    envelopes = envelopes[:, len(SHIFT_FRAMES) // 2, _EARLY_FRAMES - LEAD_FRAMES :][:, :lags]
    start = typical @ envelopes.T / envelopes.sum(axis=1) ** 2
    fitted = nmf(
        typical,
        templates=start,
        activations=envelopes,
        fixed="activations",
        beta=0.5,
        iterations=30,
    )
    spectra = fitted.templates.T @ weights
    return spectra / (spectra.sum(axis=1) @ envelopes.sum(axis=1))
