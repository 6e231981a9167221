"""The baseline: Soundprism's harmonic masks (Duan and Pardo, 2011).

Each written pitch is refined within 50 cents. A band around each of its harmonics then goes to its
part, and where bands overlap, each harmonic's share falls with the square of its number.
"""

import numpy as np

from stemfold._arrays import Complexes
from stemfold._methods.framewise.cues import Cues
from stemfold._score import Score, pitch_to_hertz
from stemfold._signal.filterbank import combs
from stemfold._signal.masks import wiener_masks
from stemfold._signal.stft import Grid, joint_magnitude

PARTIALS = 20
BAND_HERTZ = 40.0
CENTS = np.linspace(-50, 50, 21)
# The method has no activations that could turn a note down, so it takes only likely ones.
LEAST_BELIEF = 0.5


class Soundprism:
    def __init__(self, score: Score, grid: Grid) -> None:
        self.parts, self.grid = score.parts, grid

    def split(self, spectrum: Complexes, cues: Cues, tuning_cents: float) -> Complexes:
        grid, roots = self.grid, np.sqrt(joint_magnitude(spectrum))
        bins = np.arange(grid.bins)
        shares = np.zeros((len(self.parts), grid.bins), np.float32)
        for (part, pitch), belief in cues.items():
            if belief < LEAST_BELIEF:
                continue
            # What lies between the harmonics is shared evenly by the parts that play.
            shares[part] += 1e-9
            if self.parts[part].is_drums:
                continue
            choices = pitch_to_hertz(pitch + (CENTS + tuning_cents) / 100) / grid.bin_hertz
            heights = np.interp(np.outer(choices, np.arange(1, 11)), bins, roots, right=0)
            fundamental = choices[heights.sum(axis=1).argmax()] * grid.bin_hertz
            shares[part] += combs(fundamental, grid, hertz=BAND_HERTZ / 2, teeth=PARTIALS)[0] ** 2
        return wiener_masks(shares, 1)[:, None] * spectrum
