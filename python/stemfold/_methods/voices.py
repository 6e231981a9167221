"""The groups of components that stand for one part of a score in the fine-pitch model."""

import re
from dataclasses import dataclass, replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, shared_gains
from stemfold._factor.sinusoids import partial_frequencies, sinusoid_stamps
from stemfold._factor.terms import Parameter, Stamped, Term
from stemfold._methods.pieces import Memory
from stemfold._methods.spans import Span
from stemfold._methods.tracks import Tracks
from stemfold._score import Part, pitch_to_hertz
from stemfold._transforms import Spectrogram

PARTIALS = 20
# The amplitudes wait until the activations have found each note's tuning.
HOLD_ITERATIONS = 3

HELD_NOTE = Span(0.05, 0.1, edge=2)
STRUCK_NOTE = Span(0.05, 0.3, edge=2, decay_per_second=1)
ATTACK = Span(0.08, 0.12, from_onset=True, edge=2)
STROKE = Span(0.04, 0.04, from_onset=True, edge=1)
STROKE_FRAMES = 8
EDGE = Span(0.06, 0.06, from_onset=True)

# The height of a stamp, whose sum is one.
_STAMP_PEAK = 0.45

_KEYBOARD = re.compile(r"pian|klavier|\bpno\b|\bpf\b|cembalo|harpsichord", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Variants:
    """The ways in which a written pitch may sound. All of them share its partials' amplitudes."""

    cents: Floats
    stiffness: Floats
    """As a multiple of a piano string's inharmonicity at that pitch."""

    @property
    def likelihoods(self) -> Floats:
        weights = np.exp(-0.5 * (self.cents / 25) ** 2)
        return weights / weights.sum()


FREE_PITCH = Variants(np.linspace(-50, 50, 11), np.zeros(11))
STIFF_STRINGS = Variants(np.repeat([-6.0, 0, 6], 3), np.tile([0.5, 1, 2], 3))
EITHER = Variants(
    np.r_[FREE_PITCH.cents, STIFF_STRINGS.cents],
    np.r_[FREE_PITCH.stiffness, STIFF_STRINGS.stiffness],
)


class Voice:
    """One part, with what the pieces of the recording so far have shown of its sound."""

    def __init__(self, part: Part, tuning_cents: float) -> None:
        self.part, self.tuning_cents, self.memory = part, tuning_cents, Memory()
        self.pitches = np.unique(part.pitches)
        # Programs are often left at "piano", so only chords or the name are believed.
        chords = len(part) > 1 and np.mean(part.onsets[1:] < part.offsets[:-1] - 0.1) > 0.25
        keyboard = _KEYBOARD.search(part.name)
        self.variants = (
            STIFF_STRINGS if keyboard and chords else EITHER if keyboard or chords else FREE_PITCH
        )

    def groups(self, spectrogram: Spectrogram) -> list[Group]:
        if self.part.is_drums:
            pairs = [self._strokes(spectrogram)]
        elif self.variants is FREE_PITCH:
            pairs = [self._notes(spectrogram, HELD_NOTE), self._noise(spectrogram, HELD_NOTE)]
        else:
            pairs = [
                self._notes(spectrogram, STRUCK_NOTE),
                self._noise(spectrogram, STRUCK_NOTE),
                self._attacks(spectrogram),
            ]
        gains = self.memory.parameter("gains", np.ones(spectrogram.channels))
        groups = [
            Group(self.part.name, templates, Parameter(start), shared_gains(gains, len(start)))
            for templates, start in pairs
        ]
        self._activations, self._gains = groups[0].activations, gains
        return groups

    def tracks(self, source: int, spectrogram: Spectrogram, partials: int) -> Tracks:
        """The lower partials of a pitched part, after its last `groups` were fitted."""
        pitches, variants = len(self._heard), len(self.variants.cents)
        activations = self._activations.value.reshape(pitches, variants, spectrogram.frames)
        levels = activations.sum(axis=1)
        rows, frames = np.nonzero(levels > 1e-3 * levels.max(initial=0))

        locked = self.variants is FREE_PITCH
        shares = activations[rows, :, frames] if locked else activations.sum(axis=2)[rows]
        shares /= shares.sum(axis=1, keepdims=True)
        choices = self._frequencies.reshape(pitches, variants, PARTIALS)[rows, :, :partials]
        amplitudes = self._amplitudes.value[::variants, 0, :partials][rows]
        amplitudes = _STAMP_PEAK * amplitudes * levels[rows, frames, None]

        times = spectrogram.times - spectrogram.grid.hop_seconds / 2
        edges = np.zeros(levels.shape, bool)
        for moments in (self.part.onsets, self.part.offsets):
            pitches_there, near = EDGE.by_pitch(replace(self.part, onsets=moments), times)
            both = np.intersect1d(self._heard, pitches_there, return_indices=True)
            edges[both[1]] |= near[both[2]] > 0
        return Tracks(
            sources=np.full(len(rows), source),
            frames=frames,
            begins=np.diff(rows, prepend=-1) > 0,
            at_edge=edges[rows, frames],
            locked=np.full(len(rows), locked),
            hertz=np.einsum("rv,rvm->rm", shares, choices),
            amplitudes=self._gains.value[:, None, None] * amplitudes,
        )

    def _notes(self, spectrogram: Spectrogram, span: Span) -> tuple[Term, Floats]:
        """A component for each variant of each pitch."""
        pitches, spans = span.by_pitch(self.part, spectrogram.times)
        variants = self.variants
        frequencies = partial_frequencies(
            pitch_to_hertz(pitches[:, None] + (variants.cents + self.tuning_cents) / 100),
            PARTIALS,
            variants.stiffness * piano_inharmonicity(pitches[:, None]),
        )
        stamps = sinusoid_stamps(
            frequencies, spectrogram.grid, reach=16, skirt=0.01, smear_cents=10
        )

        falling = 1 / np.arange(1, PARTIALS + 1)
        own = np.tile(falling / falling.sum(), (len(self.pitches), 1, 1))
        common = np.ones((1, 1, PARTIALS))
        timbre = self.memory.parameter("timbre", common, hold=HOLD_ITERATIONS)
        amplitudes = timbre * self.memory.parameter("partials", own, hold=HOLD_ITERATIONS)
        rows = np.repeat(np.searchsorted(self.pitches, pitches), len(variants.cents))
        start = spans[:, None] * variants.likelihoods[:, None].astype(np.float32)
        self._heard, self._frequencies, self._amplitudes = (
            pitches,
            frequencies,
            amplitudes.take(rows),
        )
        return Stamped(self._amplitudes, stamps), start.reshape(-1, spectrogram.frames)

    def _noise(self, spectrogram: Spectrogram, span: Span) -> tuple[Term, Floats]:
        """Breath, bow and all that lies above the last partial."""
        grid = spectrogram.grid
        start = 0.02 * grid.bin_hertz / (500 + grid.frequencies)
        templates = self.memory.parameter("noise", start[None, None], rate=0.5)
        return templates, span.of_any_note(self.part, spectrogram.times)

    def _attacks(self, spectrogram: Spectrogram) -> tuple[Term, Floats]:
        """The thump of hammers."""
        grid = spectrogram.grid
        start = 0.2 * grid.bin_hertz / 500 / (1 + (grid.frequencies / 500) ** 2)
        templates = self.memory.parameter("attack", start[None, None])
        return templates, ATTACK.of_any_note(self.part, spectrogram.times)

    def _strokes(self, spectrogram: Spectrogram) -> tuple[Term, Floats]:
        """A free template for each drum, starting as a dying hill around its register."""
        keys, spans = STROKE.by_pitch(self.part, spectrogram.times)
        centres = np.array([_register_hertz(key) for key in self.pitches]).reshape(-1, 1, 1)
        octaves = np.log2((spectrogram.grid.frequencies + 20) / centres)
        hills = 1 / (1 + octaves**2) ** 2
        decay = np.exp(-np.arange(STROKE_FRAMES) / 2)[:, None]
        templates = self.memory.parameter("drums", decay * hills / hills.sum(-1, keepdims=True))
        return templates.take(np.searchsorted(self.pitches, keys)), spans


def piano_inharmonicity(pitches: Floats) -> Floats:
    """B of a typical piano: level in the wound bass strings, then doubling every eight keys."""
    return np.maximum(1.2e-4, 3.3e-4 * np.exp(0.085 * (pitches - 60)))


def _register_hertz(key: float) -> float:
    if key in (35, 36):  # kicks
        return 80
    if key in (41, 43, 45, 47, 48, 50):  # toms
        return 180
    if key in (42, 44, 46, 49, 51, 52, 53, 54, 55, 57, 59):  # hi-hat, cymbals and tambourine
        return 6000
    return 500
