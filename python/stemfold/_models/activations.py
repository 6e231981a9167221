"""Activations that exist only where a score leaves a pitch open."""

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.envelopes import Convolved
from stemfold._factor.terms import Parameter, Term

_RATE = 1.2
_TUNING_SHARPNESS = 0.15
# A variant with less than this share of its frame is closed, since zeros cost the sweeps nothing.
_FAINTEST = 0.001


class NoteActivations(Parameter):
    """The direct sound (cells, variants), where a cell is a pitch in a frame.

    A divergence alone would spread a note over its variants to soak up other players' partials. So
    each step also favours the variants that are strongest already, in this frame and those beside
    it, or throughout a `steady` note. `sparsity` does the same among the pitches of a frame.

    Args:
        spans: Start values (pitches, frames), which are zero where a pitch is closed.
        likelihoods: Those of the variants.
    """

    def __init__(
        self, spans: Floats, likelihoods: Floats, *, sparsity: float = 0.0, steady: bool = False
    ) -> None:
        self._grid = spans.shape[0], spans.shape[1]
        self._pitches, self._frames = np.nonzero(spans)
        super().__init__(np.outer(spans[self._pitches, self._frames], likelihoods), rate=_RATE)
        self._sparsity, self._steady = sparsity, steady
        self._follows = np.diff(self._pitches * (self._grid[1] + 1) + self._frames, prepend=-2) == 1

    def heard(self, envelope: Term) -> Term:
        """The activations (pitches · variants, frames) in a room with that envelope."""
        return Convolved(self, envelope, (self._pitches, self._frames), self._grid)

    def step(
        self,
        parts: Floats,
        exponent: float,
        velocities: Floats | None = None,
        momentum: float = 0.0,
    ) -> None:
        super().step(parts, exponent, velocities, momentum)
        if self.value.size and self.shape[1] > 1:
            levels = _row_sums(self.value)
            shares = self.value / levels
            shares *= self._context(shares) ** _TUNING_SHARPNESS
            shares *= self._sparser(levels[:, 0])[:, None] / _row_sums(shares)
            totals = np.bincount(self._frames, levels[:, 0])[self._frames, None]
            self.assign(shares * (shares > (_FAINTEST * totals).astype(np.float32)))

    def _context(self, shares: Floats) -> Floats:
        """How strong each variant is around each cell."""
        if self._steady:
            notes = np.add.reduceat(self.value, np.flatnonzero(~self._follows))
            return (notes / _row_sums(notes))[np.cumsum(~self._follows) - 1] + 1e-9
        weights = self._follows[1:, None] * np.float32(0.5)
        context = shares + 1e-9
        context[1:] += weights * shares[:-1]
        context[:-1] += weights * shares[1:]
        return context

    def _sparser(self, levels: Floats) -> Floats:
        """The cells' levels with the strong ones stronger, and each frame's sum as it was."""
        totals = np.bincount(self._frames, levels)[self._frames]
        raised = (levels / totals) ** (1 + self._sparsity)
        return (raised * totals / np.bincount(self._frames, raised)[self._frames]).astype(
            np.float32
        )


def _row_sums(values: Floats) -> Floats:
    return np.einsum("cv->c", values)[:, None] + np.finfo(np.float32).tiny
