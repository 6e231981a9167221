"""The pitched components of one part in the fine-pitch model."""

from dataclasses import dataclass, replace

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._factor.sinusoids import partial_frequencies, sinusoid_stamps
from stemfold._factor.terms import Parameter, Stamped, Term
from stemfold._models.spans import Span
from stemfold._score import Part, pitch_to_hertz
from stemfold._signal.stft import Spectrogram
from stemfold._signal.tracks import Tracks

PARTIALS = 20
SLIPS = np.array([0, -2, -1, 1, 2])
"""Semitones from the written pitch."""

_EDGE = Span(0.06, 0.06, from_onset=True)
# The height of a stamp, whose sum is one.
_STAMP_PEAK = 0.45


@dataclass(frozen=True, eq=False)
class Variants:
    """The ways in which a written pitch may sound. All of them share its partials' amplitudes."""

    cents: Floats
    stiffness: Floats
    """As a multiple of a piano string's inharmonicity at that pitch."""
    span: Span

    @property
    def likelihoods(self) -> Floats:
        weights = np.exp(-0.5 * (self.cents / 25) ** 2)
        return (weights / weights.sum()).astype(np.float32)


FREE_PITCH = Variants(np.linspace(-50, 50, 11), np.zeros(11), Span(0.05, 0.1, edge=2))
STIFF_STRINGS = Variants(
    np.repeat([-6.0, 0, 6], 3), np.tile([0.5, 1, 2], 3), Span(0.05, 0.3, edge=2, decay_per_second=1)
)
EITHER = Variants(
    np.r_[FREE_PITCH.cents, STIFF_STRINGS.cents],
    np.r_[FREE_PITCH.stiffness, STIFF_STRINGS.stiffness],
    STIFF_STRINGS.span,
)


def piano_inharmonicity(pitches: Floats) -> Floats:
    """B of a typical piano: level in the wound bass strings, then doubling every eight keys."""
    return np.maximum(1.2e-4, 3.3e-4 * np.exp(0.085 * (pitches - 60)))


class Partials:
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
        self._pitches, spans = variants.span.by_pitch(part, spectrogram.times)
        self._frequencies = partial_frequencies(
            pitch_to_hertz(self._pitches[:, None] + (variants.cents + tuning_cents) / 100),
            PARTIALS,
            variants.stiffness * piano_inharmonicity(self._pitches[:, None]),
        )
        rows = np.repeat(np.searchsorted(every_pitch, self._pitches), len(variants.cents))
        stamps = sinusoid_stamps(
            self._frequencies, spectrogram.grid, reach=8, skirt=0.01, smear_cents=10
        )
        self.templates = Stamped(amplitudes.take(rows), stamps)
        start = spans[:, None] * variants.likelihoods[:, None]
        self.activations = Parameter(start.reshape(-1, spectrogram.frames))

    def tracks(self, source: int, gains: Floats, partials: int) -> Tracks:
        """After a fit: the frequency and amplitude of the lowest partials in each frame."""
        shape = len(self._pitches), len(self._variants.cents)
        activations = self.activations.value.reshape(*shape, self._spectrogram.frames)
        levels = activations.sum(axis=1)
        rows, frames = np.nonzero(levels > 1e-3 * levels.max(initial=0))

        locked = self._variants is FREE_PITCH
        shares = activations[rows, :, frames] if locked else activations.sum(axis=2)[rows]
        shares /= shares.sum(axis=1, keepdims=True)
        choices = self._frequencies.reshape(*shape, PARTIALS)[rows, :, :partials]
        amplitudes = self.templates.inputs[0].value[rows * shape[1], 0, :partials]
        return Tracks(
            sources=np.full(len(rows), source),
            frames=frames,
            begins=np.diff(rows, prepend=-1) > 0,
            at_edge=self._edges()[rows, frames],
            locked=np.full(len(rows), locked),
            hertz=np.einsum("rv,rvm->rm", shares, choices),
            amplitudes=_STAMP_PEAK * gains[:, None, None] * amplitudes * levels[rows, frames, None],
        )

    def _edges(self) -> Booleans:
        """(pitches, frames): a note starts or ends near the step into this frame."""
        part = self._variants.span.heard(self._part, self._spectrogram.times)
        times = self._spectrogram.times - self._spectrogram.grid.hop_seconds / 2
        rows = np.searchsorted(self._pitches, part.pitches)
        starts, ends = (
            _EDGE.activations(replace(part, onsets=moments), rows, len(self._pitches), times)
            for moments in (part.onsets, part.offsets)
        )
        return starts + ends > 0
