"""A model of the sound that is not in the score, for one frame: a tone at every pitch."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group
from stemfold._factor.sinusoids import Partials, falling
from stemfold._factor.terms import Parameter, constant
from stemfold._models.other import CENTS, PARTIALS, PITCHES, SMEAR_CENTS, UNISON
from stemfold._signal.stft import Grid

_CARRIED = 0.7
_SPARSITY = 0.2
_RATE = 1.3


class OpenPitches:
    """Each frame starts from the fit of the last, as a few updates cannot find the right pitches.

    Together they start at `start` times the level of the written notes.
    """

    def __init__(self, grid: Grid, bins: int, start: float) -> None:
        self._start = start
        partials = Partials.of(PITCHES, PARTIALS, CENTS)
        plain = falling(PARTIALS) / falling(PARTIALS).sum()
        spectra = partials.templates(plain, grid, smear_cents=SMEAR_CENTS, bins=bins).value
        self._templates = constant(spectra)
        self._activations = Parameter(np.zeros((len(spectra), 1)), rate=_RATE)
        self.group = Group("other", self._templates, self._activations)

    def start(self, total: float, written: Sequence[float]) -> None:
        """Before the fit of a frame with that sum, in which the score has these pitches."""
        last = self._activations.value.reshape(len(PITCHES), -1) ** (1 + _SPARSITY)
        shares = _CARRIED * last / (last.sum() + 1e-30) + (1 - _CARRIED) / last.size
        shares[(PITCHES[:, None] == np.rint(written)).any(axis=1)] *= UNISON
        self._activations.assign(self._start * total * shares.reshape(-1, 1))

    def fitted(self, peak: float) -> Floats:
        """(bins,)"""
        return peak * self._activations.value[:, 0] @ self._templates.value[:, 0]
