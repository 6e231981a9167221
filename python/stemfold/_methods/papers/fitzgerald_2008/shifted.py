"""The shifted tensor models of FitzGerald, Cranitch and Coyle (2008), with the paper's settings.

Each source has one template, which serves all its notes, and one gain in each channel.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.log_frequency import LogAxis, shift_stamps
from stemfold._factor.objective import Objective
from stemfold._factor.penalties import Prior
from stemfold._factor.sinusoids import Partials
from stemfold._factor.solver import minimise
from stemfold._factor.sources import Source, objective_of
from stemfold._factor.terms import Parameter, Stamps, constant
from stemfold._methods.base import Done
from stemfold._methods.blind.base import drum_sources, frame_levels
from stemfold._methods.blind.ensemble import Ensemble
from stemfold._pitch.blind.lines import Line
from stemfold._recording import Recording
from stemfold._signal.stft import Spectrogram
from stemfold._signal.tuning import cents_of, pitch_votes

PARTIALS = 12
SHORT_ITERATIONS = 4
STIFF_STRING = 4e-4
# Where hardly a partial falls, a filter would grow without bound. So it is drawn towards 1, as if
# this much of the source's mean magnitude in a bin had shown it to be flat.
FLATNESS = 0.1
BANDS_PER_SEMITONE = 2
HIGHEST_BAND_HERTZ = 8000
# Notes off a player's line start at this level, so that the fit may still choose them.
_OFF_LINE = 0.01


class Shifted(Ensemble):
    lags = 5
    iterations = 40
    stiffnesses: tuple[float, ...] = (0.0,)
    """The inharmonicities from which short runs choose each source's."""

    @abstractmethod
    def source(self, name: str, line: Line, levels: Floats, inharmonicity: float) -> Source: ...

    def data(self, spectrogram: Spectrogram) -> Floats:
        return spectrogram.magnitude

    def fit(self, piece: Recording, spectrogram: Spectrogram, done: Done) -> list[Source]:
        lines, data = self.lines(piece, spectrogram.frames), self.data(spectrogram)
        levels = frame_levels(spectrogram) / len(lines)

        def short_run(stiffness: dict[str, float]) -> tuple[list[Source], Objective]:
            sources = [self.source(n, line, levels, stiffness[n]) for n, line in lines.items()]
            sources += drum_sources(self.drums, spectrogram)
            objective = objective_of(sources, data)
            minimise(objective, iterations=SHORT_ITERATIONS, history=False)
            return sources, objective

        stiffness = dict.fromkeys(lines, self.stiffnesses[0])
        sources, objective = short_run(stiffness)
        cost = objective.cost()
        for name, value in product(lines, self.stiffnesses[1:]):
            rivals, rival = short_run(stiffness | {name: value})
            if (rival_cost := rival.cost()) < cost:
                sources, objective, cost, stiffness[name] = rivals, rival, rival_cost, value
        rest = self.iterations - SHORT_ITERATIONS
        minimise(objective, iterations=rest, progress=lambda n, _: done(n / rest), history=False)
        return sources

    def start(self, line: Line, levels: Floats) -> tuple[Floats, Parameter]:
        """The player's notes, a semitone apart at its own tuning, and their activations."""
        heard = line.pitches[np.isfinite(line.pitches)]
        lowest = round(line.player.lowest_note or line.lowest_note or 60)
        tuning = cents_of(pitch_votes(heard)) / 100
        highest = round(np.quantile(heard, 0.99)) if len(heard) else lowest
        pitches = np.arange(lowest, max(lowest, highest) + 2) + tuning
        return pitches, Parameter(levels * (line.roll(pitches, width=0.4, margin=1) + _OFF_LINE))

    def partials(self) -> Floats:
        """Start weights (1, lags, partials)."""
        weights = 0.5 ** np.arange(self.lags)[:, None] / np.arange(1, PARTIALS + 1)
        return weights[None] / weights.sum()


class Sinusoidal(Shifted):
    """SSNTF: a template is a weighted sum of the window's spectrum at each partial."""

    method = "ssntf"
    stiffnesses = (0.0, STIFF_STRING)

    def source(self, name: str, line: Line, levels: Floats, inharmonicity: float) -> Source:
        pitches, activations = self.start(line, levels)
        partials = Partials.of(pitches, PARTIALS, inharmonicity=inharmonicity)
        return Source(
            name,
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

    def source(self, name: str, line: Line, levels: Floats, inharmonicity: float) -> Source:
        source = super().source(name, line, levels, inharmonicity)
        flat = np.ones(self.grid.bins, np.float32)
        prior = Prior(flat, FLATNESS * float(levels.sum()) / self.grid.bins)
        return replace(source, filter=Parameter(flat, hold=2, penalty=prior))


class Mapped(Shifted):
    """SNTF: a free template moves along log-frequency bands, which the model maps to bins."""

    method = "sntf"
    has_partials = False

    @cached_property
    def axis(self) -> LogAxis:
        bins = min(self.grid.bins, round(HIGHEST_BAND_HERTZ / self.grid.bin_hertz))
        return LogAxis(bins, self.grid.bin_hertz, 27.5, 12 * BANDS_PER_SEMITONE)

    def source(self, name: str, line: Line, levels: Floats, inharmonicity: float) -> Source:
        """The template starts as a harmonic tone at the lowest note."""
        pitches, activations = self.start(line, levels)
        tone = Partials.of(pitches[0], PARTIALS).templates(constant(self.partials()), self.grid)
        template = tone.value[..., : self.axis.bins] @ self.axis.to_bands.T
        template += 0.02 * template.mean(axis=-1, keepdims=True) + 1e-9
        stamps, gains = self.on_bins(len(pitches)), Parameter(line.gains)
        return Source(name, stamps, Parameter(template), activations, gains, pitches=pitches)

    def on_bins(self, notes: int) -> Stamps:
        return replace(self.axis.stamps(notes, BANDS_PER_SEMITONE), bins=self.grid.bins)


class Logarithmic(Mapped):
    """SNTF fitted on the bands themselves, and mapped to bins only afterwards."""

    method = "sntf-log"

    def data(self, spectrogram: Spectrogram) -> Floats:
        return self.axis.to_bands @ spectrogram.magnitude[:, : self.axis.bins]

    def source(self, name: str, line: Line, levels: Floats, inharmonicity: float) -> Source:
        source = super().source(name, line, levels, inharmonicity)
        notes = source.activations.shape[0]
        return replace(source, stamps=shift_stamps(self.axis.bands, notes, BANDS_PER_SEMITONE))

    def fit(self, piece: Recording, spectrogram: Spectrogram, done: Done) -> list[Source]:
        return [
            replace(source, stamps=self.on_bins(source.activations.shape[0]))
            for source in super().fit(piece, spectrogram, done)
        ]
