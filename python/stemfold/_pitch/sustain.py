"""Telling a note that is blown, bowed or sung from a note of a piano or a guitar.

The bank's timbres cannot, since two pianos may differ more than a piano and a viola do. But a
struck string keeps its tuning, only decays, and soon loses its upper partials. The weights were
tuned on recordings of piano duos and trios.
"""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.sinusoids import Partials, falling
from stemfold._models.instruments.players import Player
from stemfold._pitch.analysis import Analysis
from stemfold._pitch.presence.odds import KEYS
from stemfold._signal.peaks import running, running_mean

BRIGHT = {"violin", "viola", "cello", "flute", "oboe", "saxophone", "trumpet"}
BRIGHT |= {"voice", "soprano", "alto", "tenor"}
"""Those whose 5th to 12th partials stay clear for as long as a note lasts."""
# Each cue has a weight, and a value at which it speaks for neither kind of note.
DETUNING_WEIGHT, EVEN_CENTS = 0.5, 10.0
GROWTH_WEIGHT, EVEN_GROWTH = 4.8, -0.05
BRIGHTNESS_WEIGHT, EVEN_BRIGHTNESS = 6.0, 0.15
_MAX_BRIGHTNESS, _DULL_SCORE = 0.35, 0.3
_GROWTH_FRAMES = 3


def sustain_scores(analysis: Analysis, soloists: Sequence[Player]) -> Floats:
    """(soloists, KEYS, frames): above zero where a pitch sounds more like theirs than struck."""
    spectra = analysis.spectra / analysis.spectra.mean() + 0.03
    tones = Partials.of(np.arange(KEYS), 12, analysis.tuning_cents)
    lower, upper = (
        tones.templates(amplitudes, analysis.bands).value[:, 0]
        for amplitudes in (falling(12) ** 0.5 * (np.arange(12) < 8), 1.0 * (np.arange(12) >= 4))
    )
    # Three cents are added, since the tuning is measured no more finely than that.
    detuning = np.log((running_mean(np.abs(analysis.presence.cents), 4) + 3) / EVEN_CENTS)
    levels = np.log(running(spectra, _GROWTH_FRAMES, _GROWTH_FRAMES)[..., [0, -1]])
    # An attack or a release would outweigh the slow change that tells the two kinds apart.
    changes = (levels[..., 1] - levels[..., 0]).clip(-0.25, 0.075) - EVEN_GROWTH
    growth = lower @ (changes * spectra) / (lower @ spectra + 1e-9)
    peaks = np.log(spectra / running_mean(spectra.T, 5).T).clip(-0.5) - EVEN_BRIGHTNESS
    brightness = (upper @ peaks / (upper.sum(axis=1)[:, None] + 1e-9)).clip(max=_MAX_BRIGHTNESS)
    is_bright = np.array([player.instrument.name in BRIGHT for player in soloists])[:, None, None]
    own = np.where(is_bright, BRIGHTNESS_WEIGHT * brightness, _DULL_SCORE)
    return own + DETUNING_WEIGHT * detuning + GROWTH_WEIGHT * growth
