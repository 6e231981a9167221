"""Adaptive models, with overlapping partials pulled apart by their phases: the default.

The clear partials of a note say how its hidden ones turn and swell from frame to frame. A Kalman
filter of every low partial's complex amplitude uses that, and what it leaves unexplained is masked.
This is the causal twin of the offline unmixing.
"""

import numpy as np

from stemfold._arrays import Complexes
from stemfold._factor.sinusoids import STAMP_PEAK
from stemfold._methods.framewise.cues import Cues
from stemfold._methods.framewise.models import Fit, InstrumentModels
from stemfold._models.variants import STIFF_STRINGS
from stemfold._native.tracking import Tracker
from stemfold._score import Score
from stemfold._settings import (
    Changes,
)
from stemfold._signal.stft import Grid

PARTIALS = 10
HIGHEST_HERTZ = 3300


class Coherent(InstrumentModels):
    def __init__(self, score: Score, grid: Grid, changes: Changes | None = None) -> None:
        super().__init__(score, grid, changes)
        self._tracker = Tracker(grid.bin_hertz, grid.hop_seconds)
        self._low = slice(min(self.bins, int(HIGHEST_HERTZ / grid.bin_hertz)))

    def known(self, spectrum: Complexes, fit: Fit, cues: Cues) -> Complexes:
        """Each part's lower partials (parts, channels, low bins)."""
        chord, activations = fit.chord, fit.activations + np.float32(1e-30)
        is_stiff = [timbre.variants is STIFF_STRINGS for timbre in self.timbres]
        notes = [
            (row * len(is_stiff) + note.part, note.part, not is_stiff[note.part], cues[note] < 1)
            for row, note in zip(chord.rows, chord.notes, strict=True)
        ]
        levels = activations.sum(axis=1, keepdims=True)
        hertz = ((activations / levels)[:, None] @ chord.hertz[..., :PARTIALS])[:, 0]
        return self._tracker.step(
            spectrum[:, self._low],
            fit.models[:, self._low],
            np.array(notes, np.int64).reshape(-1, 4),
            centres=hertz / self.grid.bin_hertz,
            amplitudes=STAMP_PEAK * levels * chord.amplitudes[:, :PARTIALS],
        )
