"""Adaptive models, with overlapping partials pulled apart by their phases: the default.

The clear partials of a note say how its hidden ones turn and swell from frame to frame. A Kalman
filter of every low partial's complex amplitude uses that, and what it leaves unexplained is masked.
This is the causal twin of the offline unmixing.
"""

import numpy as np

from stemfold._arrays import Complexes
from stemfold._methods.framewise.cues import Cues
from stemfold._methods.papers.rodriguez_serrano_2015.online import Adaptive, Fit
from stemfold._native.tracking import Tracker
from stemfold._score import Score
from stemfold._signal.stft import Grid

PARTIALS = 10
HIGHEST_HERTZ = 3300
# The height of a stamp, whose sum is one.
_STAMP_PEAK = 0.45


class Coherent(Adaptive):
    def __init__(self, score: Score, grid: Grid) -> None:
        super().__init__(score, grid)
        self._tracker = Tracker(grid.bin_hertz, grid.hop_seconds)
        self._low = slice(min(self.spectra.bins, int(HIGHEST_HERTZ / grid.bin_hertz)))

    def split(self, spectrum: Complexes, cues: Cues, tuning_cents: float) -> Complexes:
        fit = self.fit(spectrum, cues, tuning_cents)
        masks, known = self.masks(fit)[:, None], self._partials(spectrum, fit, cues)
        rest = spectrum.copy()
        rest[:, self._low] -= known.sum(axis=0)
        spectra = masks * rest
        spectra[..., self._low] += known
        return spectra

    def _partials(self, spectrum: Complexes, fit: Fit, cues: Cues) -> Complexes:
        """Each part's lower partials (parts, channels, low bins)."""
        chord, activations = fit.chord, fit.activations + np.float32(1e-30)
        notes = [
            (
                self.sounds[note.part].rows[note.pitch] * len(self.sounds) + note.part,
                note.part,
                not self.sounds[note.part].is_stiff,
                cues[note] < 1,
            )
            for note in chord.notes
        ]
        levels = activations.sum(axis=1, keepdims=True)
        hertz = ((activations / levels)[:, None] @ chord.hertz[..., :PARTIALS])[:, 0]
        return self._tracker.step(
            spectrum[:, self._low],
            fit.models[:, self._low],
            np.array(notes, np.int64).reshape(-1, 4),
            centres=hertz / self.spectra.grid.bin_hertz,
            amplitudes=_STAMP_PEAK * levels * chord.amplitudes[:, :PARTIALS],
        )
