"""Semi-supervised NMF (Smaragdis, Raj and Shashanka, 2007): take one known sound out of a mix.

Templates are learned from a recording of that sound alone, and are then held fixed while free
templates learn everything else.

    stemfold separate duet.wav --method examples.semi_supervised:SemiSupervised \
        --instruments flute-alone.wav
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import stemfold
from stemfold.methods import Separator, Setting, Settings
from stemfold.model import Group, Model, Parameter, fit
from stemfold.signal import read_audio, soft_mask, stft


@dataclass(frozen=True)
class Ranks(Settings):
    known: Annotated[int, Setting("Templates of the known sound.", 1, 500)] = 24
    free: Annotated[int, Setting("Templates of everything else.", 1, 500)] = 24
    iterations: Annotated[int, Setting("Updates of the model.", 1, 10_000)] = 60


class SemiSupervised(Separator):
    needs, parts, defaults = ("instruments",), ("target", "rest"), Ranks()

    def prepare(self) -> None:
        solo, sample_rate = read_audio(self.instruments[0])
        if sample_rate != self.sample_rate:
            raise stemfold.InputError(f"{self.instruments[0]} must be at {self.sample_rate} Hz.")
        spectra = stft(solo, sample_rate).magnitude.mean(axis=0)
        templates = stemfold.nmf(spectra, self.settings.known).templates
        self.templates = (templates / templates.sum(axis=0).clip(1e-20)).T[:, None]

    def split(self, samples: np.ndarray, start_seconds: float) -> np.ndarray:
        spectrogram = stft(samples, self.sample_rate)
        spectra = spectrogram.magnitude.mean(axis=0)
        (bins, frames), random = spectra.shape, np.random.default_rng(0)

        def group(source: str, templates: Parameter) -> Group:
            return Group(source, templates, Parameter(random.random((templates.shape[0], frames))))

        known = Parameter(self.templates, free=False)
        free = Parameter(random.random((self.settings.free, 1, bins)) / bins)
        model = Model([group("target", known), group("rest", free)])
        fit(model, spectra, iterations=self.settings.iterations)
        return soft_mask(spectrogram, model.reconstruct_sources())
