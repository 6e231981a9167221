"""The shifted tensor models of FitzGerald, Cranitch and Coyle (2008).

Each source has one template, which serves all its notes, and one gain in each channel.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Annotated, ClassVar

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.log_frequency import LogAxis, shift_stamps
from stemfold._factor.objective import Objective
from stemfold._factor.penalties import Prior
from stemfold._factor.sinusoids import Partials
from stemfold._factor.solver import minimise
from stemfold._factor.sources import TensorSource, objective_of
from stemfold._factor.terms import Parameter, Stamps, constant
from stemfold._methods.base import Done
from stemfold._methods.blind.base import BlindSettings, drum_sources, frame_levels, iterate
from stemfold._methods.blind.lines import Line
from stemfold._methods.blind.pitched import PitchedSources, lowest_note
from stemfold._pitch.tracker import pitch_quantiles
from stemfold._settings import Changes, Setting
from stemfold._signal.stft import Spectrogram

SHORT_ITERATIONS = 4
STIFF_STRING = 4e-4
BANDS_PER_SEMITONE = 2
HIGHEST_BAND_HERTZ = 8000
# Notes off a player's line start at this level, so that the fit may still choose them.
_OFF_LINE = 0.01


@dataclass(frozen=True)
class ShiftedSettings(BlindSettings):
    lags: Annotated[int, Setting("The frames of a template.", 1, 20)] = 5
    partials: Annotated[int, Setting("The sinusoids of a template, or of its start.", 1, 60)] = 12
    start: Annotated[
        str,
        Setting(
            "lines starts from decoded pitches, tunings and pans, and tries stiff strings.",
            choices=("lines", "random"),
        ),
    ] = "lines"
    notes: Annotated[
        int, Setting("The semitones open to a source; 0 for as many as it seems to play.", 0, 88)
    ] = 0
    paper: ClassVar[Changes] = {
        "iterations": 300,
        "beta": 1.0,
        "window_seconds": 0.0929,
        "lags": 5,
        "partials": 12,
        "start": "random",
    }


@dataclass(frozen=True)
class FilterSettings(ShiftedSettings):
    # Where hardly a partial falls, a filter with no prior grows without bound.
    flatness: Annotated[
        float, Setting("Draws the filter towards flat, as would this share of the sound.", 0, 10)
    ] = 0.1
    paper: ClassVar[Changes] = {**ShiftedSettings.paper, "flatness": 0.0}


class Shifted(PitchedSources):
    defaults = ShiftedSettings(iterations=40)
    settings: ShiftedSettings
    stiffnesses: tuple[float, ...] = (0.0,)
    """The inharmonicities from which short runs choose each source's."""

    @abstractmethod
    def source(
        self, line: Line, spectrogram: Spectrogram, inharmonicity: float
    ) -> TensorSource: ...

    def data(self, spectrogram: Spectrogram) -> Floats:
        return spectrogram.magnitude

    def fit(self, spectrogram: Spectrogram, done: Done) -> list[TensorSource]:
        data, settings = self.data(spectrogram), self.settings
        short = min(SHORT_ITERATIONS, settings.iterations)

        def short_run(stiffness: dict[Line, float]) -> tuple[list[TensorSource], Objective]:
            sources = [self.source(line, spectrogram, stiffness[line]) for line in self.lines]
            if settings.start == "random":
                self.randomise(sources, np.random.default_rng(0))
            sources += drum_sources(self.drums, spectrogram)
            objective = objective_of(sources, data, beta=settings.beta)
            minimise(objective, iterations=short, history=False)
            return sources, objective

        stiffness = dict.fromkeys(self.lines, self.stiffnesses[0])
        sources, objective = short_run(stiffness)
        cost = objective.cost()
        for line, value in product(self.lines, self.stiffnesses[1:] * (settings.start == "lines")):
            rivals, rival = short_run(stiffness | {line: value})
            if (rival_cost := rival.cost()) < cost:
                sources, objective, cost, stiffness[line] = rivals, rival, rival_cost, value
        iterate(objective, settings.iterations - short, done)
        return sources

    def randomise(self, sources: list[TensorSource], generator: np.random.Generator) -> None:
        """All but a free template, which the paper too starts as a harmonic tone."""
        for source in sources:
            weights = source.weights if self.has_partials else None
            for factor in (source.activations, source.gains, source.filter, weights):
                if isinstance(factor, Parameter):
                    factor.assign(factor.value.mean() * generator.uniform(0.01, 2, factor.shape))

    def notes(self, line: Line, spectrogram: Spectrogram) -> tuple[Floats, Parameter]:
        """The player's notes, a semitone apart at its own tuning, and their activations."""
        lowest = round(line.lowest_note or lowest_note(line.part) or 60)
        tuning = line.tuning_cents / 100 if self.settings.start == "lines" else 0.0
        highest = int(pitch_quantiles(line.part, 0.99)) if len(line.part) else lowest
        pitches = lowest + tuning + np.arange(self.settings.notes or max(0, highest - lowest) + 2)
        roll = line.roll(pitches, spectrogram.times, width=0.4) + _OFF_LINE
        return pitches, Parameter(roll * frame_levels(spectrogram) / len(self.lines))

    def partials(self) -> Floats:
        """Start weights (1, lags, partials)."""
        weights = 0.5 ** np.arange(self.settings.lags)[:, None] / np.arange(
            1, self.settings.partials + 1
        )
        return weights[None] / weights.sum()


class Sinusoidal(Shifted):
    """SSNTF: a template is a weighted sum of the window's spectrum at each partial."""

    method = "ssntf"
    stiffnesses = (0.0, STIFF_STRING)

    def source(self, line: Line, spectrogram: Spectrogram, inharmonicity: float) -> TensorSource:
        pitches, activations = self.notes(line, spectrogram)
        partials = Partials.of(pitches, self.settings.partials, inharmonicity=inharmonicity)
        return TensorSource(
            line.part.name,
            partials.stamps(self.grid),
            Parameter(self.partials()),
            activations,
            Parameter(line.gains),
            pitches=pitches,
            frequencies=partials.hertz[:, 0],
        )


class SourceFilter(Sinusoidal):
    """SSNTF times a filter that stays in place as the notes move: the instrument's body."""

    method = "source-filter"
    defaults = FilterSettings(iterations=40)
    settings: FilterSettings

    def source(self, line: Line, spectrogram: Spectrogram, inharmonicity: float) -> TensorSource:
        source = super().source(line, spectrogram, inharmonicity)
        flat = np.ones(self.grid.bins, np.float32)
        total = float(frame_levels(spectrogram).sum()) / len(self.lines)
        prior = Prior(flat, self.settings.flatness * total / self.grid.bins)
        return replace(source, filter=Parameter(flat, hold=2, penalty=prior))


class Mapped(Shifted):
    """SNTF: a free template moves along log-frequency bands, which the model maps to bins."""

    method = "sntf"
    has_partials = False

    @cached_property
    def axis(self) -> LogAxis:
        bins = min(self.grid.bins, round(HIGHEST_BAND_HERTZ / self.grid.bin_hertz))
        return LogAxis(bins, self.grid.bin_hertz, 27.5, 12 * BANDS_PER_SEMITONE)

    def source(self, line: Line, spectrogram: Spectrogram, inharmonicity: float) -> TensorSource:
        """The template starts as a harmonic tone at the lowest note."""
        pitches, activations = self.notes(line, spectrogram)
        tone = Partials.of(pitches[0], self.settings.partials).templates(
            constant(self.partials()), self.grid
        )
        template = tone.value[..., : self.axis.bins] @ self.axis.to_bands.T
        template += 0.02 * template.mean(axis=-1, keepdims=True) + 1e-9
        stamps, gains = self.stamps(len(pitches)), Parameter(line.gains)
        return TensorSource(
            line.part.name, stamps, Parameter(template), activations, gains, pitches=pitches
        )

    def stamps(self, notes: int) -> Stamps:
        return replace(self.axis.stamps(notes, BANDS_PER_SEMITONE), bins=self.grid.bins)


class Logarithmic(Mapped):
    """SNTF fitted on the bands themselves, and mapped to bins only afterwards."""

    method = "sntf-log"

    def data(self, spectrogram: Spectrogram) -> Floats:
        return self.axis.to_bands @ spectrogram.magnitude[:, : self.axis.bins]

    def stamps(self, notes: int) -> Stamps:
        return shift_stamps(self.axis.bands, notes, BANDS_PER_SEMITONE)

    def fit(self, spectrogram: Spectrogram, done: Done) -> list[TensorSource]:
        return [
            replace(source, stamps=Mapped.stamps(self, source.activations.shape[0]))
            for source in super().fit(spectrogram, done)
        ]
