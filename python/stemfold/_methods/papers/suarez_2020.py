"""The pipeline of Suárez Guarnizo (2020): NMF, NMFD or an autoencoder, then an α-Wiener mask.

Templates start informed or at random, and so do activations: these are the four cases. A drum's
informed template is the kit's. A pitched note's is a comb, with a flat spectrum for its onset.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple, cast, get_args

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.autoencoders import NonNegative, cae
from stemfold._factor.decompose import Factorisation, nmfd
from stemfold._general_midi import usual_key
from stemfold._methods.base import Done, Guide, Splitter
from stemfold._models.drums.kit import chosen_kit, core_kit
from stemfold._models.drums.parts import Drum, drums_of, with_drums_marked
from stemfold._models.drums.strokes import LEAD_FRAMES, band_levels, band_weights, typical
from stemfold._models.spans import Span
from stemfold._recording import Audio, Recording
from stemfold._score import Part, pitch_to_hertz
from stemfold._settings import (
    Beta,
    Changes,
    Iterations,
    MaskExponent,
    Setting,
    Settings,
    WindowSeconds,
)
from stemfold._signal.filterbank import note_combs
from stemfold._signal.masks import soft_mask
from stemfold._signal.stft import Grid, Spectrogram, stft

LAGS = 5
RANDOM = ("random",)
"""As --instruments, it asks for random templates."""

STROKES = {
    "binary": Span(0.025, 0.5, from_onset=True),
    "decaying": Span(0.025, 0.5, from_onset=True, decay_per_second=6),
}
NOTE = Span(0.05, 0.2)
ONSET = Span(0.05, 0.05, from_onset=True)
ONSET_LEVEL = 0.3


@dataclass(frozen=True)
class SuarezSettings(Settings):
    iterations: Iterations = 30
    window_seconds: WindowSeconds = 0.0464
    mask_exponent: MaskExponent = 1.0
    lags: Annotated[int, Setting("The frames of a template.", 1, 50)] = LAGS
    onset_models: Annotated[bool, Setting("A flat spectrum for each pitched note's onset.")] = True


@dataclass(frozen=True)
class NmfdSettings(SuarezSettings):
    beta: Beta = 1.0
    activation_shape: Annotated[
        str, Setting("How a stroke's activation starts.", choices=tuple(STROKES))
    ] = "binary"
    paper: ClassVar[Changes] = {
        "iterations": 30,
        "window_seconds": 0.0464,
        "mask_exponent": 1.0,
        "beta": 1.0,
        "activation_shape": "binary",
    }


@dataclass(frozen=True)
class AutoencoderSettings(SuarezSettings):
    iterations: Annotated[int, Setting("Epochs of training.", 1, 100_000)] = 500
    non_negative: Annotated[
        str, Setting("The layers that are kept non-negative.", choices=get_args(NonNegative))
    ] = "both"
    biases: Annotated[bool, Setting("Whether the layers have biases.")] = False
    paper: ClassVar[Changes] = {"iterations": 500, "window_seconds": 0.0464, "mask_exponent": 1.0}


class _Component(NamedTuple):
    stem: str
    template: Floats
    """(lags, bins)"""
    notes: Part | None
    span: Span


class Suarez(Splitter):
    defaults: NmfdSettings | AutoencoderSettings

    def __init__(self, audio: Audio, guide: Guide) -> None:
        self.settings = self.defaults.changed(guide.settings)
        self.grid = Grid.from_seconds(audio.sample_rate, self.settings.window_seconds)
        self.is_informed = guide.instruments != RANDOM
        kit = chosen_kit(guide.instruments) if self.is_informed else None
        if guide.score:
            score = with_drums_marked(guide.score) if kit else guide.score
            self.components = [self._stroke(drum) for drum in drums_of(score, kit)]
            for part in (part for part in score.parts if not part.is_drums):
                self.components += self._notes(part, guide.tuning_cents)
        else:
            kit, key = kit or core_kit(), usual_key("percussion")
            drums = (Drum(piece, key, np.empty(0), kit.of(piece)) for piece in kit.pieces)
            self.components = [self._stroke(drum) for drum in drums]
        self.parts = tuple(dict.fromkeys(component.stem for component in self.components))
        self.is_blind = not (self.is_informed or guide.score)

    def split(self, piece: Recording, done: Done) -> Floats:
        spectrogram = stft(piece, self.grid)
        fitted = self.factorise(spectrogram, done)
        members = (np.flatnonzero([c.stem == stem for c in self.components]) for stem in self.parts)
        models = np.array([fitted.reconstruct(rows) for rows in members])
        if self.is_blind:
            # Nothing ties a component to a piece, so they are named from the lowest to the highest.
            spectra = models.sum(axis=2, dtype=np.float64) + 1e-30
            models = models[np.argsort(spectra @ self.grid.frequencies / spectra.sum(axis=1))]
        return soft_mask(
            spectrogram,
            models[:, None, :, : spectrogram.frames],
            exponent=self.settings.mask_exponent,
        )

    def factorise(self, spectrogram: Spectrogram, done: Done) -> Factorisation:
        settings, rank = self.settings, len(self.components)
        # The factorisations need as many frames as a template has.
        spare = max(0, settings.lags - spectrogram.frames)
        V = np.pad(spectrogram.magnitude.mean(axis=0), ((0, 0), (0, spare)))
        H = self._activations(spectrogram.times[0] + np.arange(V.shape[1]) * self.grid.hop_seconds)
        W = np.array([c.template for c in self.components]).transpose(2, 0, 1)
        templates = W if self.is_informed else None

        def progress(iteration: int, cost: float) -> None:
            done(iteration / settings.iterations)

        if isinstance(settings, NmfdSettings):
            return nmfd(
                V,
                rank,
                settings.lags,
                templates=templates,
                activations=H,
                beta=settings.beta,
                iterations=settings.iterations,
                progress=progress,
            )
        return cae(
            V,
            rank,
            settings.lags,
            templates=templates,
            allowed=H,
            non_negative=cast(NonNegative, settings.non_negative),
            biases=settings.biases,
            iterations=settings.iterations,
            progress=progress,
        )

    def _activations(self, times: Floats) -> Floats | None:
        rows = [c.span.of_any_note(c.notes, times) for c in self.components if c.notes]
        return np.concatenate(rows) if rows else None

    def _stroke(self, drum: Drum) -> _Component:
        lags = self.settings.lags
        levels = band_levels(drum.examples, self.grid, LEAD_FRAMES + max(lags, LAGS))
        levels = levels @ band_weights(self.grid)
        template = typical(levels / levels.sum(axis=(1, 2), keepdims=True))[LEAD_FRAMES:]
        template = template[:lags] if lags > 1 else template.sum(axis=0, keepdims=True)
        notes = Part.from_notes(drum.stem, [(onset, onset, drum.key) for onset in drum.onsets])
        # To an autoencoder a start is only a mask, whatever its shape.
        shape = getattr(self.settings, "activation_shape", "binary")
        return _Component(drum.stem, template, notes, STROKES[shape])

    def _notes(self, part: Part, tuning_cents: float) -> Iterator[_Component]:
        """In NMF a note's onset is a component of its own. In NMFD it is the template's start."""
        lags, flat = self.settings.lags, np.full((1, self.grid.bins), ONSET_LEVEL / self.grid.bins)
        for pitch in np.unique(part.pitches):
            notes = part.select(part.pitches == pitch)
            comb = note_combs(pitch_to_hertz(np.array([pitch + tuning_cents / 100])), self.grid)
            template = np.repeat(comb, lags, axis=0)
            if self.settings.onset_models and lags > 1:
                template[:1] += flat
            elif self.settings.onset_models:
                yield _Component(part.name, flat, notes, ONSET)
            yield _Component(part.name, template / lags, notes, NOTE)


class Nmf(Suarez):
    defaults = NmfdSettings(lags=1)


class Nmfd(Suarez):
    defaults = NmfdSettings()


class Nae(Suarez):
    defaults = AutoencoderSettings(lags=1)


class Cae(Suarez):
    defaults = AutoencoderSettings()
