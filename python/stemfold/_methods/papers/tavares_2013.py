"""The transcriber of Tavares, Tzanetakis and Driessen: fixed templates and one threshold."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, constant
from stemfold._methods.note_events import Events
from stemfold._models.keys import SAMPLE_RATE, Keys
from stemfold._recording import Recording
from stemfold._settings import Beta, Iterations, Setting, Settings, WindowSeconds
from stemfold._signal.representations import REPRESENTATIONS, Representation, Scale
from stemfold._signal.stft import Grid, stft

_TEMPLATE_SECONDS = 0.25
_SHORTEST_SECONDS = 0.05


@dataclass(frozen=True)
class TavaresSettings(Settings):
    iterations: Iterations = 30
    beta: Beta = 0.5
    window_seconds: WindowSeconds = 0.048
    representation: Scale = "magnitude"
    threshold: Annotated[
        float, Setting("A key is on above this share of the loudest moment's amplitude.", 0, 1)
    ] = 0.04
    paper: ClassVar = {"beta": 0.5, "window_seconds": 0.0464, "representation": "magnitude"}


@dataclass(frozen=True, eq=False)
class Tavares:
    """A `Detector`. Like the paper, it takes the recording to be in tune with the templates."""

    keys: Keys
    settings: TavaresSettings = field(default_factory=TavaresSettings)

    @property
    def grid(self) -> Grid:
        return Grid.from_seconds(SAMPLE_RATE, self.settings.window_seconds, overlap=2)

    @property
    def representation(self) -> Representation:
        return REPRESENTATIONS[self.settings.representation]

    def __call__(self, piece: Recording, tuning_cents: float) -> Events:
        return self.events(self.factorise(stft(piece, self.grid).magnitude))

    @cached_property
    def templates(self) -> Floats:
        """(keys, 1, bins). The keys keep their relative loudness, with a mean power of one."""
        spectra = self.keys.spectra(self.grid, 0, _TEMPLATE_SECONDS) / self.keys.samples.std()
        return self.representation.apply(spectra).mean(axis=2)[:, None]

    def factorise(self, magnitudes: Floats) -> Model:
        data = self.representation.apply(magnitudes)
        start = data.mean() / self.templates.sum(axis=0).mean()
        activations = Parameter(np.full((len(self.templates), data.shape[2]), start))
        model = Model([Group("keys", constant(self.templates), activations)])
        fit(
            model,
            data,
            iterations=self.settings.iterations,
            beta=self.settings.beta,
            solver="accelerated",
        )
        return model

    def events(self, model: Model) -> Events:
        """The runs of frames above the threshold that are long enough to be notes."""
        amplitudes = self.representation.invert(model.groups[0].activations.value)
        changes = np.diff(np.pad(amplitudes > self.settings.threshold, ((0, 0), (1, 1))), axis=1)
        rows, frames = np.nonzero(changes)
        runs = np.c_[rows[::2], frames.reshape(-1, 2)]
        runs = runs[(runs[:, 2] - runs[:, 1]) * self.grid.hop_seconds >= _SHORTEST_SECONDS]
        peaks = [amplitudes[row, start:stop].max() for row, start, stop in runs]
        onsets, offsets = (runs[:, 1:].T - 0.5) * self.grid.hop_seconds
        pitches = self.keys.pitches[runs[:, 0]]
        return Events(np.c_[onsets, pitches, peaks], np.c_[offsets, pitches])
