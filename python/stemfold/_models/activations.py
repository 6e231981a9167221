"""Activations that exist only where a score leaves a pitch open."""

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.envelopes import Convolved
from stemfold._factor.terms import Parameter, Term
from stemfold._native import engine

_RATE = 1.2
_TUNING_SHARPNESS = 0.08
# A variant with less than this share of its frame is closed, since zeros cost the sweeps nothing.
_FAINTEST = 0.001


class NoteActivations(Parameter):
    """The direct sound (cells, variants), where a cell is a pitch in a frame.

    A divergence alone would spread a note over its variants to take up other players' partials. So
    each step also favours the variants that are strongest already, in this frame and those beside
    it, or throughout a `steady` note. `sparsity` does the same among the pitches of a frame.

    Args:
        spans: Start values (pitches, frames), which are zero where a pitch is closed.
        likelihoods: Those of the variants.
        sharpening: Scales both effects.
    """

    def __init__(
        self,
        spans: Floats,
        likelihoods: Floats,
        *,
        sparsity: float = 0.0,
        steady: bool = False,
        sharpening: float = 1.0,
    ) -> None:
        self._grid = spans.shape[0], spans.shape[1]
        self._pitches, self._frames = np.nonzero(spans)
        super().__init__(np.outer(spans[self._pitches, self._frames], likelihoods), rate=_RATE)
        if len(likelihoods) > 1:
            follows = np.diff(self._pitches * (self._grid[1] + 1) + self._frames, prepend=-2) == 1
            self.sharpening = engine.Sharpening(
                self._frames,
                follows,
                len(likelihoods),
                sharpness=sharpening * _TUNING_SHARPNESS,
                sparsity=sharpening * sparsity,
                faintest=_FAINTEST,
                is_steady=steady,
            )

    def heard(self, envelope: Term) -> Term:
        """The activations (pitches · variants, frames) in a room with that envelope."""
        return Convolved(self, envelope, (self._pitches, self._frames), self._grid)
