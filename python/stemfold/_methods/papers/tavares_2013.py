"""The transcriber of Tavares, Tzanetakis and Driessen: fixed templates and one threshold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, constant
from stemfold._methods.note_events import Events
from stemfold._models.keys import SAMPLE_RATE, Keys
from stemfold._recording import Recording
from stemfold._signal.representations import REPRESENTATIONS, Representation
from stemfold._signal.stft import Grid, stft

GRID = Grid(SAMPLE_RATE, window=768, hop=384)
"""As long as the paper's 2048 and 1024 samples at 44.1 kHz."""

_TEMPLATE_SECONDS = 0.25
_SHORTEST_SECONDS = 0.05
_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class Tavares:
    """A `Detector`. Like the paper, it takes the recording to be in tune with the templates."""

    keys: Keys
    representation: Representation = REPRESENTATIONS["magnitude"]
    beta: float = 0.5
    threshold: float = 0.04
    """The amplitude at which a key is on, as a fraction of the recording's loudest moment."""

    def __call__(self, piece: Recording, tuning_cents: float) -> Events:
        return self.events(self.factorise(stft(piece, GRID).magnitude))

    @cached_property
    def templates(self) -> Floats:
        """(keys, 1, bins). The keys keep their relative loudness, with a mean power of one."""
        spectra = self.keys.spectra(GRID, 0, _TEMPLATE_SECONDS) / self.keys.samples.std()
        return self.representation.apply(spectra).mean(axis=2)[:, None]

    def factorise(self, magnitudes: Floats) -> Model:
        data = self.representation.apply(magnitudes)
        start = data.mean() / self.templates.sum(axis=0).mean()
        activations = Parameter(np.full((len(self.templates), data.shape[2]), start))
        model = Model([Group("keys", constant(self.templates), activations)])
        fit(model, data, iterations=_ITERATIONS, beta=self.beta, solver="accelerated")
        return model

    def events(self, model: Model) -> Events:
        """The runs of frames above the threshold that are long enough to be notes."""
        amplitudes = self.representation.invert(model.groups[0].activations.value)
        changes = np.diff(np.pad(amplitudes > self.threshold, ((0, 0), (1, 1))), axis=1)
        rows, frames = np.nonzero(changes)
        runs = np.c_[rows[::2], frames.reshape(-1, 2)]
        runs = runs[(runs[:, 2] - runs[:, 1]) * GRID.hop_seconds >= _SHORTEST_SECONDS]
        peaks = [amplitudes[row, start:stop].max() for row, start, stop in runs]
        onsets, offsets = (runs[:, 1:].T - 0.5) * GRID.hop_seconds
        pitches = self.keys.pitches[runs[:, 0]]
        return Events(np.c_[onsets, pitches, peaks], np.c_[offsets, pitches])
