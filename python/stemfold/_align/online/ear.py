"""What a follower hears in the newest stretch of a stream."""

import math
from collections import deque

import numpy as np

from stemfold._align.bands import BANDS, GRID, peaks, to_bands
from stemfold._align.tuning import tuning_votes
from stemfold._arrays import Floats
from stemfold._transforms import Grid, analyse

# Levels are amplitudes relative to the loudest of late, which is forgotten at this rate.
_FORGET_SECONDS = 20.0
_SILENCE = 0.02
_FLUX_FLOOR = 0.01
# The quietest sound that counts as loud, as a sine's amplitude. Dither stays silence.
_LEAST_LOUD = 1e-4
# The remembered level grows by at most this factor in a frame, so that a click does not deafen.
_FASTEST_RISE = 1.3

_FLUX_FRAMES = 3
_FLUX_FORGET_SECONDS = 1.0
# Where nothing begins, mere ripples must not be scaled up into attacks.
_FLUX_RIPPLE = 1.0

_TUNING_STRIDE = 8
_TUNING_FORGET_SECONDS = 20.0
# A standing vote for A = 440 Hz, about as strong as one frame's.
_TUNING_PRIOR = 2.0


class Ear:
    """The offline aligner's features, with the recent past in place of the whole recording.

    Attributes:
        magnitudes: The spectrum on the aligner's bins, moved to A = 440 Hz.
        sustain: The peaks of the compressed spectrum, of about length one.
        attack: The rise of the logarithmic spectrum, relative to the strongest of late.
        presence: From 0 in silence to 1 in music.
    """

    def __init__(self, sample_rate: int, hop: int) -> None:
        self.grid = Grid(
            sample_rate, 2 * max(hop, round(GRID.window_seconds * sample_rate / 2)), hop
        )
        self.magnitudes = np.zeros(GRID.bins, np.float32)
        self.sustain = self.attack = np.zeros(BANDS, np.float32)
        self.presence = self.tuning_cents = 0.0
        self._hertz, self._wanted_hertz = self.grid.frequencies[: GRID.bins], GRID.frequencies
        self._recent = deque([np.zeros(BANDS, np.float32)], maxlen=_FLUX_FRAMES)
        self._loud = self._remembered = _LEAST_LOUD
        self._strongest_flux = 0.0
        self._frames, self._votes = 0, 0j

    def hear(self, window: Floats) -> None:
        """Take the newest samples (channels, window). Channels add in power, as they may cancel."""
        spectra = np.abs(analyse(window, self.grid)[:, : GRID.bins]) * (4 / self.grid.window)
        heard = np.hypot.reduce(spectra) if len(spectra) > 1 else spectra[0]
        level = math.sqrt(heard @ heard)
        faded = self._remembered * self._kept(_FORGET_SECONDS)
        self._remembered = max(min(level, _FASTEST_RISE * faded), faded, _LEAST_LOUD)
        self._loud = max(level, self._remembered)
        self.presence = level**4 / (level**4 + (_SILENCE * self._loud) ** 4)

        in_tune = self._wanted_hertz * 2 ** (self.tuning_cents / 1200)
        self.magnitudes = np.interp(in_tune, self._hertz, heard, right=0).astype(np.float32)
        bands = np.sqrt(to_bands(self.magnitudes**2))
        self.sustain, self.attack = self._sustain(bands), self._attack(bands)
        self._frames += 1
        if self._frames % _TUNING_STRIDE == 0 and self.presence > 0.5:
            self._tune(heard / level)

    def _sustain(self, bands: Floats) -> Floats:
        roots = np.sqrt(bands / self._loud)
        pitched = peaks(roots)
        # The floor keeps the ripples of noise, whether faint or loud, from counting as pitch.
        floor = 0.2 * math.sqrt(roots @ roots) + 0.05
        return pitched / math.sqrt(pitched @ pitched + floor**2)

    def _attack(self, bands: Floats) -> Floats:
        floor = _FLUX_FLOOR * self._loud
        flux = np.log(np.maximum((bands + floor) / (self._recent[0] + floor), 1))
        self._recent.append(bands)
        remembered = self._strongest_flux * self._kept(_FLUX_FORGET_SECONDS)
        self._strongest_flux = max(math.sqrt(flux @ flux), remembered)
        return flux / (self._strongest_flux + _FLUX_RIPPLE)

    def _tune(self, heard: Floats) -> None:
        power = np.interp(self._wanted_hertz, self._hertz, heard**2, right=0)
        self._votes *= self._kept(_TUNING_FORGET_SECONDS) ** _TUNING_STRIDE
        self._votes += tuning_votes(power[None])
        self.tuning_cents = float(np.angle(self._votes + _TUNING_PRIOR)) * 50 / math.pi

    def _kept(self, seconds: float) -> float:
        return math.exp(-self.grid.hop_seconds / seconds)
