"""Harmonic and percussive sound by median filtering (FitzGerald, 2010).

It factorises nothing, and shows how little a method needs. Notes are steady along time and drums
are flat along frequency, so a median in each direction gives a model of each.

    stemfold separate song.flac --method examples.median_filter:MedianFilter --set length=31
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.ndimage import median_filter

from stemfold.methods import Separator, Setting, Settings
from stemfold.signal import soft_mask, stft


@dataclass(frozen=True)
class FilterSettings(Settings):
    length: Annotated[int, Setting("The frames or the bins in a median.", 3, 101)] = 17


class MedianFilter(Separator):
    parts, defaults, is_concurrent = ("harmonic", "percussive"), FilterSettings(), True

    def split(self, samples: np.ndarray, start_seconds: float) -> np.ndarray:
        spectrogram = stft(samples, self.sample_rate)
        spectra, length = spectrogram.magnitude.mean(axis=0), self.settings.length
        harmonic = median_filter(spectra, size=(1, length))
        percussive = median_filter(spectra, size=(length, 1))
        return soft_mask(spectrogram, [harmonic, percussive])
