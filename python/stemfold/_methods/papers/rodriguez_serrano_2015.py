"""Separation by a score and instrument models (Rodriguez-Serrano et al., 2015).

The method `fixed` is the paper's algorithm 2, which fits only the activations. `adaptive` is its
algorithm 3, which also adapts each filter and its excitations to the player. Live, they are its
algorithms 2 and 4, on the same models.
"""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._factor.model import Group, Model, shared_gains
from stemfold._factor.terms import Parameter, constant
from stemfold._io.instruments import PARTIALS, Instrument
from stemfold._methods.base import Done, Guide, Splitter
from stemfold._methods.framewise.models import (
    AdaptationSteps,
    FrameFit,
    GenericShare,
    Inertia,
    InstrumentModels,
    ModelSettings,
    PartialCount,
)
from stemfold._models.instruments.bank import (
    has_chords,
    instrument_for,
    named_instruments,
)
from stemfold._models.part import PartModel
from stemfold._models.source import Scene
from stemfold._models.spans import HELD_NOTE, RINGING_NOTE
from stemfold._models.timbre import GENERIC_SHARE, Timbre, adapt, fit_activations, note_templates
from stemfold._recording import Audio, Recording
from stemfold._score import Part
from stemfold._settings import (
    Beta,
    Changes,
    Iterations,
    MaskExponent,
    Setting,
    Settings,
    WindowSeconds,
)
from stemfold._signal.filterbank import Bands, band_centres
from stemfold._signal.masks import soft_mask, wiener_masks
from stemfold._signal.stft import Grid, Spectrogram, joint_magnitude, stft

RIVAL_RATIO = 2.0
"""A label is wrong if the generic model explains this many times as much of the part."""

PAPER: Changes = {
    "iterations": 50,
    "beta": 1.5,
    "window_seconds": 0.128,
    "mask_exponent": 2.0,
    "bands": True,
    "partials": 20,
    "generic_share": 0.0,
}
OnBands = Annotated[bool, Setting("Fit on bands an eighth of a semitone wide, and not on bins.")]


@dataclass(frozen=True)
class FixedSettings(Settings):
    # Templates that stay wrong gain nothing from a longer fit or a harder mask.
    iterations: Iterations = 4
    beta: Beta = 1.0
    window_seconds: WindowSeconds = 0.128
    mask_exponent: MaskExponent = 1.5
    bands: OnBands = False
    partials: PartialCount = PARTIALS
    generic_share: GenericShare = GENERIC_SHARE
    check_labels: Annotated[
        bool, Setting("Let a generic model replace an instrument that does not fit its part.")
    ] = True
    paper: ClassVar[Changes] = {**PAPER, "check_labels": False}


@dataclass(frozen=True)
class AdaptiveSettings(FixedSettings):
    inertia: Inertia = 1e-4
    adaptations: Annotated[
        int, Setting("How often the models adapt, evenly between the iterations.", 0, 10_000)
    ] = 3
    adaptation_steps: AdaptationSteps = 2
    paper: ClassVar[Changes] = {
        **FixedSettings.paper,
        "inertia": 0.0,
        "adaptations": 49,
        "adaptation_steps": 1,
    }


class FixedModels(Splitter):
    """Algorithm 2."""

    defaults: FixedSettings = FixedSettings()

    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.score, self.parts = guide.score, guide.score.part_names
        self.settings = self.defaults.changed(guide.settings)
        self.grid = Grid.from_seconds(audio.sample_rate, self.settings.window_seconds)
        self.bands = eighths(self.grid) if self.settings.bands else None
        self.tuning_cents, parts = guide.tuning_cents, guide.score.parts
        self.drums = {part: PartModel(part) for part in parts if part.is_drums}
        self.timbres = {
            part: self._timbre(part, given or instrument_for(part))
            for part, given in zip(
                parts, named_instruments(self.score, guide.instruments), strict=True
            )
            if not part.is_drums
        }
        self.untried = [part for part, timbre in self.timbres.items() if timbre.instrument]

    def split(self, piece: Recording, done: Done) -> Floats:
        spectrogram = stft(piece, self.grid)
        data = self.bands.pool(spectrogram.magnitude) if self.bands else spectrogram.magnitude
        if self.settings.check_labels:
            self._try_labels(spectrogram, data)
        if names := [part.name for part, timbre in self.timbres.items() if not timbre.instrument]:
            self.notice = f"No known instrument fits {', '.join(names)}: a generic model served."
        model = Model(self._groups(spectrogram).values())
        self.fit(model, data, done)
        models = model.reconstruct_sources()
        if self.bands:
            models = self.bands.weights.T @ models
        return soft_mask(spectrogram, models, exponent=self.settings.mask_exponent)

    def fit(self, model: Model, data: Floats, done: Done) -> None:
        fit_activations(model, data, iterations=self.settings.iterations, beta=self.settings.beta)

    def _timbre(self, part: Part, instrument: Instrument | None) -> Timbre:
        inertia = getattr(self.settings, "inertia", 0.0)
        return Timbre(
            part, instrument, inertia, self.settings.generic_share, self.settings.partials
        )

    def _groups(self, spectrogram: Spectrogram) -> dict[Part, Group]:
        return {
            part: self._strokes(part, spectrogram)
            if part.is_drums
            else self._notes(part, self.timbres[part], spectrogram)
            for part in self.score.parts
        }

    def _strokes(self, part: Part, spectrogram: Spectrogram) -> Group:
        """The paper has no drums. These are the default method's."""
        group = self.drums[part].source(part, Scene.dry(spectrogram)).groups[0]
        if not self.bands:
            return group
        return replace(group, templates=constant(self.bands.pool(group.templates.value.mT).mT))

    def _notes(self, part: Part, timbre: Timbre, spectrogram: Spectrogram) -> Group:
        span = RINGING_NOTE if has_chords(part) else HELD_NOTE
        pitches, spans = span.by_pitch(part, spectrogram.times)
        rows = np.searchsorted(timbre.pitches, pitches)
        hertz = timbre.hertz(rows, self.tuning_cents)
        templates = note_templates(hertz, timbre.amplitudes.take(rows), self.bands or self.grid)
        start = (spans[:, None] * timbre.variants.likelihoods[:, None]).reshape(-1, spans.shape[1])
        gains = shared_gains(Parameter(np.ones(spectrogram.channels)), len(start))
        return Group(part.name, templates, Parameter(start), gains)

    def _try_labels(self, spectrogram: Spectrogram, data: Floats) -> None:
        """When a part first plays, its instrument competes with the generic model for its notes."""
        if new := [part for part in self.untried if len(HELD_NOTE.heard(part, spectrogram.times))]:
            groups, generic = self._groups(spectrogram), {p: self._timbre(p, None) for p in new}
            rivals = {part: self._notes(part, generic[part], spectrogram) for part in new}
            model = Model([*groups.values(), *rivals.values()])
            fit_activations(model, data, iterations=8)
            for part in new:
                self.untried.remove(part)
                if _explained(rivals[part]) > RIVAL_RATIO * _explained(groups[part]):
                    self.timbres[part] = generic[part]


class AdaptiveModels(FixedModels):
    """Algorithm 3."""

    defaults = AdaptiveSettings(iterations=16, mask_exponent=2.0)
    settings: AdaptiveSettings

    def fit(self, model: Model, data: Floats, done: Done) -> None:
        settings, beta = self.settings, self.settings.beta
        count = min(settings.adaptations + 1, settings.iterations)
        for turn, steps in enumerate(np.array_split(range(settings.iterations), count)):
            if turn:
                adapt(model, data, iterations=settings.adaptation_steps, beta=beta)
            fit_activations(model, data, iterations=len(steps), beta=beta)
            done((turn + 1) / count)


@dataclass(frozen=True)
class LiveFixedSettings(ModelSettings):
    bands: OnBands = False
    paper: ClassVar[Changes] = PAPER


class LiveAdaptiveSettings(LiveFixedSettings):
    paper: ClassVar[Changes] = {**PAPER, "inertia": 0.0, "adaptation_steps": 50}


class LiveFixed(InstrumentModels):
    """Algorithm 2, a frame at a time."""

    defaults = LiveFixedSettings(adaptation_steps=0)
    settings: LiveFixedSettings

    def modelled(self) -> tuple[Grid | Bands, Floats]:
        if self.settings.bands:
            return (bands := eighths(self.grid)), bands.hertz
        return super().modelled()

    def magnitude(self, spectrum: Complexes) -> Floats:
        if isinstance(self.axis, Bands):
            return self.axis.pool(joint_magnitude(spectrum)[:, None])[:, 0]
        return super().magnitude(spectrum)

    def masks(self, fit: FrameFit) -> Floats:
        if isinstance(self.axis, Bands):
            return wiener_masks(fit.models @ self.axis.weights, self.settings.mask_exponent)
        return super().masks(fit)


class LiveAdaptive(LiveFixed):
    """Algorithm 4."""

    defaults = LiveAdaptiveSettings()


def eighths(grid: Grid) -> Bands:
    """Bands an eighth of a semitone apart, or a bin where that is more."""
    return Bands(grid, band_centres(grid, grid.bin_hertz, grid.sample_rate / 2, 2 ** (1 / 96)))


def _explained(group: Group) -> float:
    """The sum of a group's model."""
    sums = group.templates.value.sum(axis=(1, 2)) * group.activations.value.sum(axis=1)
    return float((group.gains.value * sums if group.gains else sums).sum())
