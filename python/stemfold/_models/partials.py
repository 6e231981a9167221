"""The pitched components of one source in the fine-pitch model."""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._factor.sinusoids import STAMP_PEAK, Partials
from stemfold._factor.terms import Stamped, Term
from stemfold._signal.stft import Grid
from stemfold._signal.tracks import Tracks

PARTIALS = 20

_FAINTEST_TRACK = 5e-3


@dataclass(frozen=True, eq=False)
class PitchedComponents:
    """A component for each variant of each pitch that a source plays during a spectrogram."""

    partials: Partials
    amplitudes: Term
    """(components, 1, partials)"""
    activations: Term
    edges: Booleans
    """(pitches, frames): a note starts or ends near the step into this frame."""
    locked: bool
    """As in `Tracks`."""
    faintest_in_frame: float = 0.0
    """No track is made of a pitch that is weaker than this beside its frame's strongest."""

    def templates(self, grid: Grid, smear_cents: float) -> Term:
        stamps = self.partials.stamps(grid, reach=8, skirt=0.02, smear_cents=smear_cents)
        return Stamped(self.amplitudes, stamps)

    def tracks(self, source: int, gains: Floats, partials: int) -> Tracks:
        """After a fit: the frequency and amplitude of the lowest partials in each frame."""
        activations = self.partials.by_pitch(self.activations.value)
        levels = activations.sum(axis=1)
        beside = self.faintest_in_frame * levels.max(axis=0, initial=0)
        rows, frames = np.nonzero(levels > beside.clip(_FAINTEST_TRACK * levels.max(initial=0)))

        shares = activations[rows, :, frames] if self.locked else activations.sum(axis=2)[rows]
        shares /= shares.sum(axis=1, keepdims=True)
        # The strongest variants say where the pitch is. A plain mean would be pulled by the rest.
        peaked = shares**3 / (shares**3).sum(axis=1, keepdims=True)
        hertz, amplitudes = np.empty((2, len(rows), partials))
        each = self.amplitudes.value.reshape(self.partials.hertz.shape)
        choices = self.partials.hertz[..., :partials]
        for pitch in np.unique(rows):
            own = slice(*np.searchsorted(rows, [pitch, pitch + 1]))
            hertz[own] = np.einsum("rv,vm->rm", peaked[own], choices[pitch])
            amplitudes[own] = np.einsum("rv,vm->rm", shares[own], each[pitch, :, :partials])
        return Tracks(
            sources=np.full(len(rows), source),
            frames=frames,
            begins=np.diff(rows, prepend=-1) > 0,
            at_edge=self.edges[rows, frames],
            locked=np.full(len(rows), self.locked),
            hertz=hertz,
            amplitudes=STAMP_PEAK * gains[:, None, None] * amplitudes * levels[rows, frames, None],
        )
