"""Instrument models that are fitted to one frame at a time, and adapt to the last second."""

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.terms import constant
from stemfold._io.instruments import PARTIALS
from stemfold._methods.framewise.chord import VARIANTS, Chord
from stemfold._methods.framewise.cues import Cues, FrameSeparator, FrameSettings, PartPitch
from stemfold._models.instruments.bank import instrument_for
from stemfold._models.timbre import GENERIC_SHARE, Timbre, adapt, note_templates
from stemfold._score import Score
from stemfold._settings import (
    Beta,
    Changes,
    MaskExponent,
    Setting,
)
from stemfold._signal.filterbank import Bands, hills
from stemfold._signal.masks import apply_masks, extended_masks
from stemfold._signal.stft import Grid, joint_magnitude

HIGHEST_HERTZ = 6000
UPDATE_SECONDS = 1.0
# Frames overlap so much that every third one is enough to adapt to.
ADAPTATION_STRIDE = 3
# The templates are moved when the tuning is this far from theirs.
_RETUNE_CENTS = 6.0
# While a drum sounds, it gets this many times as much of the noise as all the pitched parts.
_DRUM_NOISE_WEIGHT = 4.0
# Breath, bow, drums and the room are broad hills around these frequencies.
_NOISE_HERTZ = (100, 500, 2000, 6000)


PartialCount = Annotated[int, Setting("The partials of a note.", 1, PARTIALS)]
GenericShare = Annotated[
    float, Setting("How far a model starts from the instrument towards a generic tone.", 0, 1)
]
Inertia = Annotated[
    float, Setting("A trained value holds until it has explained this share of a part.", 0, 1)
]
AdaptationSteps = Annotated[
    int, Setting("Updates of the filter and the excitations in each adaptation.", 0, 1000)
]


class FrameFit(NamedTuple):
    """One frame and its model."""

    magnitude: Floats
    """(modelled bins,)"""
    chord: Chord
    activations: Floats
    """(notes, VARIANTS)"""
    models: Floats
    """(sources, modelled bins)"""


@dataclass(frozen=True)
class ChordSettings(FrameSettings):
    iterations: Annotated[int, Setting("Updates of each frame's activations.", 1, 1000)] = 3
    beta: Beta = 1.0
    mask_exponent: MaskExponent = 1.5
    partials: PartialCount = PARTIALS
    generic_share: GenericShare = GENERIC_SHARE


class ChordModels(FrameSeparator):
    """Masks from a fit of the notes that may sound."""

    defaults: ChordSettings = ChordSettings()

    def __init__(self, score: Score, grid: Grid, changes: Changes | None = None) -> None:
        super().__init__(score, grid)
        self.settings = settings = self.defaults.changed(changes)
        self.axis, hertz = self.modelled()
        self.bins = len(hertz)
        blend = getattr(settings, "inertia", 0.0), settings.generic_share, settings.partials
        self.timbres = [Timbre(part, instrument_for(part), *blend) for part in score.parts]
        self.noise = hills(hertz + 20, _NOISE_HERTZ).astype(np.float32)
        self.tuning_cents = 0.0
        self.chord: Chord | None = None
        self.drums = {index for index, part in enumerate(score.parts) if part.is_drums}
        self._period, self._frames = round(UPDATE_SECONDS / grid.hop_seconds), 0

    def split(self, spectrum: Complexes, cues: Cues, tuning_cents: float) -> Complexes:
        self.update()
        self._frames += 1
        fit = self.fit(self._chord_for(cues, tuning_cents), self.magnitude(spectrum), cues)
        return apply_masks(spectrum, self.masks(fit)[:, None], self.known(spectrum, fit, cues))

    def update(self) -> None:
        """Called before each frame. A subclass may learn from the earlier frames here."""

    def modelled(self) -> tuple[Grid | Bands, Floats]:
        """The axis of the templates, and the frequencies on it that they cover."""
        return self.grid, self.grid.frequencies[: int(HIGHEST_HERTZ / self.grid.bin_hertz)]

    def magnitude(self, spectrum: Complexes) -> Floats:
        return joint_magnitude(spectrum[:, : self.bins])

    def new_chord(self, notes: list[PartPitch]) -> Chord:
        beta = self.settings.beta
        return Chord(notes, self.timbres, self.noise, self.axis, self.tuning_cents, beta)

    def fit(self, chord: Chord, magnitude: Floats, cues: Cues) -> FrameFit:
        beliefs = np.array([cues[note] for note in chord.notes])
        activations, noise = chord.fit(magnitude, beliefs, self.settings.iterations)
        models = self.with_noise(chord.by_part(activations), noise, cues)
        return FrameFit(magnitude, chord, activations, models)

    def with_noise(self, models: Floats, noise: Floats, cues: Cues) -> Floats:
        """The noise belongs to the sources in proportion to their notes."""
        weights = models.sum(axis=1) + 1e-30
        weights /= weights.sum()
        for part in self.drums:
            struck = max((cues[note] for note in cues if note.part == part), default=0)
            weights[part] += _DRUM_NOISE_WEIGHT * struck
        return models + (weights / weights.sum())[:, None] * (noise @ self.noise)

    def masks(self, fit: FrameFit) -> Floats:
        return extended_masks(fit.models, self.settings.mask_exponent, self.grid.bins)

    def known(self, spectrum: Complexes, fit: FrameFit, cues: Cues) -> Complexes | None:
        """Any spectra of the parts that were found without masks. Only the rest is masked."""
        return None

    def _chord_for(self, cues: Cues, tuning_cents: float) -> Chord:
        if abs(tuning_cents - self.tuning_cents) > _RETUNE_CENTS:
            self.tuning_cents, self.chord = tuning_cents, None
        notes = sorted(note for note in cues if note.part not in self.drums)
        if self.chord is None or self.chord.notes != notes:
            self.chord = self.new_chord(notes)
        return self.chord


@dataclass(frozen=True)
class ModelSettings(ChordSettings):
    # One second shows less than a whole piece, so the trained values weigh more than offline.
    inertia: Inertia = 3e-3
    adaptation_steps: AdaptationSteps = 1


class InstrumentModels(ChordModels):
    """The parts' timbres adapt in consecutive frames, so that no hop takes long."""

    defaults: ModelSettings = ModelSettings()
    settings: ModelSettings

    def __init__(self, score: Score, grid: Grid, changes: Changes | None = None) -> None:
        super().__init__(score, grid, changes)
        self._recent: deque[FrameFit] = deque(maxlen=self._period)

    def update(self) -> None:
        if self.settings.adaptation_steps and self._frames >= self._period:
            for part in range(self._frames % self._period, len(self.timbres), self._period):
                self._adapt(part, list(self._recent)[::ADAPTATION_STRIDE])
                if part == len(self.timbres) - 1:
                    self.chord = None

    def fit(self, chord: Chord, magnitude: Floats, cues: Cues) -> FrameFit:
        self._recent.append(fit := super().fit(chord, magnitude, cues))
        return fit

    def _adapt(self, part: int, fits: list[FrameFit]) -> None:
        played: dict[int, Floats] = defaultdict(lambda: np.zeros((VARIANTS, len(fits))))
        for frame, fit in enumerate(fits):
            for index, note in enumerate(fit.chord.notes):
                if note.part == part:
                    played[fit.chord.rows[index]][:, frame] = fit.activations[index]
        if not played:
            return
        timbre, rows = self.timbres[part], np.array(list(played))
        hertz = timbre.hertz(rows, self.tuning_cents)
        templates = note_templates(hertz, timbre.amplitudes.take(rows), self.axis, self.bins)
        own = Group("own", templates, constant(np.concatenate(list(played.values()))))
        # All the other parts are one source, whose templates are their models in each frame.
        models = np.array([fit.models for fit in fits])
        rest = (models.sum(axis=1) - models[:, part]).clip(0)
        others = Group("others", constant(rest[:, None]), constant(np.eye(len(fits))))
        magnitudes = np.array([fit.magnitude for fit in fits]).T[None]
        steps, beta = self.settings.adaptation_steps, self.settings.beta
        adapt(Model([own, others]), magnitudes, iterations=steps, beta=beta)
