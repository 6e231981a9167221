"""The pitched components of one part in the fine-pitch model."""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._factor.sinusoids import STAMP_PEAK
from stemfold._factor.terms import Parameter, Term
from stemfold._models.spans import HELD_NOTE, RINGING_NOTE, Span
from stemfold._models.variants import STIFF_STRINGS, Variants
from stemfold._score import Part
from stemfold._signal.stft import Spectrogram
from stemfold._signal.tracks import Tracks

PARTIALS = 20
SLIPS = np.array([0, -2, -1, 1, 2])
"""Semitones from the written pitch."""

_EDGE = Span(0.06, 0.06, from_onset=True)

FREE_PITCH = Variants.tunings(11)
EITHER = Variants(
    np.r_[FREE_PITCH.cents, STIFF_STRINGS.cents],
    np.r_[FREE_PITCH.stiffness, STIFF_STRINGS.stiffness],
)


class PitchedComponents:
    """A component for each variant of each pitch that a part plays during a spectrogram.

    `amplitudes` (pitches, 1, PARTIALS) has a row for each of `every_pitch`.
    """

    def __init__(
        self,
        part: Part,
        spectrogram: Spectrogram,
        variants: Variants,
        tuning_cents: float,
        amplitudes: Term,
        every_pitch: Floats,
    ) -> None:
        self._part, self._spectrogram, self._variants = part, spectrogram, variants
        self.span = HELD_NOTE if variants is FREE_PITCH else RINGING_NOTE
        self._pitches, spans = self.span.by_pitch(part, spectrogram.times)
        self._partials = variants.partials(self._pitches, PARTIALS, tuning_cents)
        self._amplitudes = amplitudes.take(np.searchsorted(every_pitch, self._pitches))
        self.templates = self._partials.templates(
            self._amplitudes, spectrogram.grid, reach=8, skirt=0.01, smear_cents=10
        )
        start = spans[:, None] * variants.likelihoods[:, None]
        self.activations = Parameter(start.reshape(-1, spectrogram.frames))

    def tracks(self, source: int, gains: Floats, partials: int) -> Tracks:
        """After a fit: the frequency and amplitude of the lowest partials in each frame."""
        activations = self._partials.by_pitch(self.activations.value)
        levels = activations.sum(axis=1)
        rows, frames = np.nonzero(levels > 1e-3 * levels.max(initial=0))

        locked = self._variants is FREE_PITCH
        shares = activations[rows, :, frames] if locked else activations.sum(axis=2)[rows]
        shares /= shares.sum(axis=1, keepdims=True)
        choices = self._partials.hertz[rows, :, :partials]
        amplitudes = self._amplitudes.value[rows, 0, :partials]
        return Tracks(
            sources=np.full(len(rows), source),
            frames=frames,
            begins=np.diff(rows, prepend=-1) > 0,
            at_edge=self._edges()[rows, frames],
            locked=np.full(len(rows), locked),
            hertz=np.einsum("rv,rvm->rm", shares, choices),
            amplitudes=STAMP_PEAK * gains[:, None, None] * amplitudes * levels[rows, frames, None],
        )

    def _edges(self) -> Booleans:
        """(pitches, frames): a note starts or ends near the step into this frame."""
        part = self.span.heard(self._part, self._spectrogram.times)
        times = self._spectrogram.times - self._spectrogram.grid.hop_seconds / 2
        rows = np.searchsorted(self._pitches, part.pitches)
        starts, ends = (
            _EDGE.activations(replace(part, onsets=moments), rows, len(self._pitches), times)
            for moments in (part.onsets, part.offsets)
        )
        return starts + ends > 0
