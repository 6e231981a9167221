"""Separation by instrument models, a frame at a time (Rodriguez-Serrano et al., 2015).

`Fixed` is the paper's algorithm 2, which fits only the activations. `Adaptive` is its algorithm 4,
which once a second also adapts each filter and its excitations to the second just heard.
"""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.terms import Stamped, constant
from stemfold._methods.framewise.base import FrameSeparator
from stemfold._methods.framewise.chord import Chord, Spectra
from stemfold._methods.framewise.cues import Cues
from stemfold._models.sound import VARIANTS, Sound
from stemfold._models.timbre import adapt
from stemfold._score import Score
from stemfold._signal.masks import wiener_masks
from stemfold._signal.stft import Grid

MASK_EXPONENT = 1.5
UPDATE_SECONDS = 1.0
ADAPTATION_ITERATIONS = 1
# Frames overlap so much that every third one shows as much as all.
ADAPTATION_STRIDE = 3
# The templates are moved when the tuning is this far from theirs.
_RETUNE_CENTS = 6.0
# While a drum sounds, its claim to the noise is this many times that of all pitched parts.
_DRUM_CLAIM = 4.0


class Fit(NamedTuple):
    """One frame and its model."""

    magnitude: Floats
    """(modelled bins,)"""
    chord: Chord
    activations: Floats
    """(notes, VARIANTS)"""
    models: Floats
    """(parts, modelled bins)"""


class Fixed(FrameSeparator):
    def __init__(self, score: Score, grid: Grid) -> None:
        self.spectra, self.sounds = Spectra(grid), [Sound(part) for part in score.parts]
        self.tuning_cents = 0.0
        self.chord: Chord | None = None
        self._drums = {index for index, part in enumerate(score.parts) if part.is_drums}

    def split(self, spectrum: Complexes, cues: Cues, tuning_cents: float) -> Complexes:
        return self.masks(self.fit(spectrum, cues, tuning_cents))[:, None] * spectrum

    def fit(self, spectrum: Complexes, cues: Cues, tuning_cents: float) -> Fit:
        if abs(tuning_cents - self.tuning_cents) > _RETUNE_CENTS:
            self.tuning_cents, self.chord = tuning_cents, None
        notes = sorted(note for note in cues if note.part not in self._drums)
        if self.chord is None or self.chord.notes != notes:
            self.chord = Chord(notes, self.sounds, self.spectra, self.tuning_cents)
        magnitude = joint_magnitude(spectrum[:, : self.spectra.bins])
        activations, noise = self.chord.fit(magnitude, np.array([cues[note] for note in notes]))
        models = self.chord.by_part(activations)

        # The noise belongs to the parts in proportion to their notes.
        claims = models.sum(axis=1) + 1e-30
        claims /= claims.sum()
        for part in self._drums:
            claims[part] += _DRUM_CLAIM * max((cues[n] for n in cues if n.part == part), default=0)
        models += (claims / claims.sum())[:, None] * (noise @ self.spectra.noise)
        return Fit(magnitude, self.chord, activations, models)

    def masks(self, fit: Fit) -> Floats:
        """(parts, bins). The bins above the model are shared as its top third is."""
        top = fit.models[:, 2 * self.spectra.bins // 3 :].sum(axis=1, keepdims=True)
        modelled = wiener_masks(np.concatenate([fit.models, top], axis=1), MASK_EXPONENT)
        masks = np.empty((len(modelled), self.spectra.grid.bins), np.float32)
        masks[:, : self.spectra.bins] = modelled[:, :-1]
        masks[:, self.spectra.bins :] = modelled[:, -1:]
        return masks


class Adaptive(Fixed):
    """The parts adapt in consecutive frames, so that no hop takes long."""

    def __init__(self, score: Score, grid: Grid) -> None:
        super().__init__(score, grid)
        self._period, self._frames = round(UPDATE_SECONDS / grid.hop_seconds), 0
        self._recent: deque[Fit] = deque(maxlen=self._period)

    def fit(self, spectrum: Complexes, cues: Cues, tuning_cents: float) -> Fit:
        if self._frames >= self._period:
            turn = self._frames % self._period
            for part in range(turn, len(self.sounds), self._period):
                self._adapt(part, list(self._recent)[::ADAPTATION_STRIDE])
                if part == len(self.sounds) - 1:
                    self.chord = None
        self._frames += 1
        self._recent.append(super().fit(spectrum, cues, tuning_cents))
        return self._recent[-1]

    def _adapt(self, part: int, fits: list[Fit]) -> None:
        played: dict[float, Floats] = defaultdict(lambda: np.zeros((VARIANTS, len(fits))))
        for frame, fit in enumerate(fits):
            for index, note in enumerate(fit.chord.notes):
                if note.part == part:
                    played[note.pitch][:, frame] = fit.activations[index]
        if not played:
            return
        sound = self.sounds[part]
        rows = np.array([sound.rows[pitch] for pitch in played])
        stamps = self.spectra.stamps(sound.hertz[rows] * 2 ** (self.tuning_cents / 1200))
        templates = Stamped(sound.amplitudes.take(rows.repeat(VARIANTS)), stamps)
        own = Group("own", templates, constant(np.concatenate(list(played.values()))))
        # All the other parts are one source, whose templates are their models in each frame.
        models = np.array([fit.models for fit in fits])
        rest = (models.sum(axis=1) - models[:, part]).clip(0)
        others = Group("others", constant(rest[:, None]), constant(np.eye(len(fits))))
        magnitudes = np.array([fit.magnitude for fit in fits]).T[None]
        adapt(Model([own, others]), magnitudes, iterations=ADAPTATION_ITERATIONS)


def joint_magnitude(spectrum: Complexes) -> Floats:
    """The root mean square (bins,) over the channels, whose samples may cancel."""
    magnitudes = np.abs(spectrum)
    return magnitudes[0] if len(magnitudes) == 1 else np.sqrt(np.square(magnitudes).mean(axis=0))
