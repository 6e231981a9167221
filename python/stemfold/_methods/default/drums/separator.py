"""The default method for drums: find the strokes, fit each drum's decays to them, and mask."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._methods.base import Done, Guide, Separator
from stemfold._methods.default.drums.accompaniment import accompaniment, is_accompanied
from stemfold._methods.default.drums.decays import LONGEST_SECONDS, Strokes, noise_floor
from stemfold._methods.default.drums.hits import drums_heard
from stemfold._methods.default.drums.onsets import snapped, struck_seconds
from stemfold._methods.default.drums.pre_echo import remove_pre_echo
from stemfold._methods.default.drums.repeats import refined
from stemfold._methods.default.with_score import FinePitch
from stemfold._models.drums.kit import chosen_kit, core_kit
from stemfold._models.drums.parts import Drum, drums_of, with_drums_marked
from stemfold._models.other import OTHER
from stemfold._recording import Audio, Recording
from stemfold._settings import (
    Beta,
    Iterations,
    MaskExponent,
    Setting,
    Settings,
)
from stemfold._signal.masks import soft_mask
from stemfold._signal.stft import Grid, stft


@dataclass(frozen=True)
class DrumSettings(Settings):
    """They serve the kit. Pitched parts beside it are taken out with their own defaults."""

    iterations: Iterations = 40
    beta: Beta = 1.0
    window_seconds: Annotated[float, Setting("The length of the STFT's window.", 0.02, 0.2)] = (
        0.0464
    )
    mask_exponent: MaskExponent = 2.0


class Drums(Separator):
    defaults: DrumSettings = DrumSettings()

    def __init__(self, audio: Audio, guide: Guide) -> None:
        kit = chosen_kit(guide.instruments)
        self.kit, self.settings = kit or core_kit(), self.defaults.changed(guide.settings)
        self.grid = Grid.from_seconds(audio.sample_rate, self.settings.window_seconds)
        self.written: list[Drum] = []
        self.band: Separator | None = None
        self.pieces, self.is_accompanied = self.kit.pieces, False
        pitched: tuple[str, ...] = ()
        if guide.score:
            score = with_drums_marked(guide.score)
            self.written = drums_of(score, kit)
            self.pieces = tuple(dict.fromkeys(drum.stem for drum in self.written))
            self.is_pitched = np.array([not part.is_drums for part in score.parts])
            if pitched := tuple(part.name for part in score.parts if not part.is_drums):
                self.band = FinePitch(audio, replace(guide, instruments=(), settings={}))
        if not pitched and OTHER not in self.pieces and is_accompanied(audio):
            self.pieces, self.is_accompanied = (*self.pieces, OTHER), True
            self.notice = f"Other instruments play along with the drums. They are in '{OTHER}'."
        self.parts = (*self.pieces, *pitched)

    def split(self, piece: Recording, done: Done) -> Floats:
        if self.band is None:
            return self._split_kit(piece, done)
        # Notes need a longer window than strokes, so the kit comes out whole and is split after.
        stems = self.band.split(piece, lambda fraction: done(fraction / 2))
        kit = replace(piece, samples=stems[~self.is_pitched].sum(axis=0))
        pieces = self._split_kit(kit, lambda fraction: done((1 + fraction) / 2))
        return np.concatenate([pieces, stems[self.is_pitched]])

    def _split_kit(self, piece: Recording, done: Done) -> Floats:
        stems = np.zeros((len(self.pieces), *piece.samples.shape), np.float32)
        peak = float(np.abs(piece.samples).max())
        sound = Recording(piece.samples / (peak or 1.0), piece.sample_rate)
        drums = self._drums(sound, piece.start_seconds) if peak else []
        if not drums:
            stems[-1] = piece.samples
            return stems

        settings, spectrogram = self.settings, stft(sound, self.grid)
        strength = spectrogram.magnitude.mean(axis=0).sum() / sum(len(d.onsets) for d in drums)
        strokes = [Strokes(drum, spectrogram, strength) for drum in drums]
        groups = [g for each in strokes for g in (each.group, noise_floor(each, spectrogram))]
        model = Model(groups + (accompaniment(spectrogram) if self.is_accompanied else []))
        fit(
            model,
            spectrogram.magnitude,
            iterations=settings.iterations,
            beta=settings.beta,
            done=done,
        )

        models = model.reconstruct_sources()
        onsets = [
            np.concatenate([[], *(each.onsets for each in strokes if each.drum.stem == stem)])
            for stem in model.sources
        ]
        heard = soft_mask(spectrogram, models, exponent=settings.mask_exponent)
        heard = refined(heard, models, onsets, self.grid)
        remove_pre_echo(heard, onsets, piece.sample_rate)
        stems[[self.pieces.index(stem) for stem in model.sources]] = peak * heard
        return stems

    def _drums(self, sound: Recording, start_seconds: float) -> list[Drum]:
        """The drums that are struck in a piece or ring into it, with onsets from its start."""
        if not self.written:
            return drums_heard(sound, self.kit, self.is_accompanied)
        struck, drums = struck_seconds(sound), []
        for drum in self.written:
            onsets = drum.onsets - start_seconds
            onsets = onsets[(onsets > -LONGEST_SECONDS) & (onsets < sound.seconds)]
            if len(onsets):
                drums.append(replace(drum, onsets=snapped(onsets, struck)))
        return drums
