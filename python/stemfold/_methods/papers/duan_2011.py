"""The baseline: Soundprism's harmonic masks (Duan and Pardo, 2011).

Each written pitch is refined within 50 cents. A band around each of its harmonics then goes to its
part, and where bands overlap, each harmonic's share falls with the square of its number.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from stemfold._arrays import Complexes
from stemfold._factor.sinusoids import partial_frequencies
from stemfold._methods.framewise.cues import Cues, FrameSeparator, FrameSettings
from stemfold._score import Score, pitch_to_hertz
from stemfold._settings import Changes, Setting
from stemfold._signal.filterbank import combs
from stemfold._signal.masks import wiener_masks
from stemfold._signal.stft import Grid, joint_magnitude

CENTS = np.linspace(-50, 50, 21)
# The method has no activations that could turn a note down, so it takes only likely ones.
LEAST_BELIEF = 0.5


@dataclass(frozen=True)
class SoundprismSettings(FrameSettings):
    partials: Annotated[int, Setting("The harmonics of a note that get a band.", 1, 100)] = 20
    band_hertz: Annotated[float, Setting("The width of each harmonic's band.", 10, 200)] = 40.0


class Soundprism(FrameSeparator):
    defaults: SoundprismSettings = SoundprismSettings()

    def __init__(self, score: Score, grid: Grid, changes: Changes | None = None) -> None:
        super().__init__(score, grid)
        settings = self.defaults.changed(changes)
        self._combs = partial(
            combs, grid=grid, hertz=settings.band_hertz / 2, teeth=settings.partials
        )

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
            heights = np.interp(partial_frequencies(choices, 10), bins, roots, right=0)
            fundamental = choices[heights.sum(axis=1).argmax()] * grid.bin_hertz
            shares[part] += self._combs(fundamental)[0] ** 2
        return wiener_masks(shares, 1)[:, None] * spectrum
