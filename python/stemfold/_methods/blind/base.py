"""What the blind methods share: their options, their stems, and the sources without a pitch."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor.checks import whole_number
from stemfold._factor.log_frequency import LogAxis
from stemfold._factor.model import Model
from stemfold._factor.objective import Objective
from stemfold._factor.saving import save_fit
from stemfold._factor.solver import minimise
from stemfold._factor.sources import TensorSource, objective_of
from stemfold._factor.terms import Parameter
from stemfold._methods.base import Done, Guide, Splitter
from stemfold._methods.blind.record import FitRecorder
from stemfold._methods.blind.resynthesis import RESYNTHESES, refilter, synthesised
from stemfold._recording import Audio, Recording
from stemfold._settings import Beta, Iterations, Settings, WindowSeconds
from stemfold._signal.filterbank import hills
from stemfold._signal.stft import Grid, Spectrogram, stft

MOST_SOURCES = 12
STROKE_SECONDS = 0.2
KIT_COMPONENTS = 3
"""The components of a percussive source that has to stand for all the drums."""
_BANDS_PER_OCTAVE = 4


@dataclass(frozen=True)
class BlindSettings(Settings):
    iterations: Iterations
    beta: Beta = 1.0
    window_seconds: WindowSeconds = 0.0929


class Blind(Splitter):
    """A method gives `start`, or a `fit` of its own. This class turns its sources into stems."""

    method: str
    defaults: BlindSettings
    has_partials = True
    has_groups = False
    """A stem holds many players."""

    def __init__(self, audio: Audio, guide: Guide, pitched: Sequence[str], min_drums: int) -> None:
        drums = min_drums if guide.percussive is None else guide.percussive
        drums = source_count(drums, "--percussive", least=min_drums)
        self.resynthesis = guide.resynthesis or RESYNTHESES[0]
        if self.resynthesis not in RESYNTHESES:
            raise InputError(
                f"--resynthesis must be refilter, phase or additive, not {self.resynthesis!r}."
            )
        if self.resynthesis == "additive" and not self.has_partials:
            raise InputError(
                f"The method {self.method} fits no partials to synthesise. Use --resynthesis "
                "phase, or give --sources with the default method."
            )
        self.settings = self.defaults.changed(guide.settings)
        self.grid = Grid.from_seconds(audio.sample_rate, self.settings.window_seconds)
        self.pitched = pitched
        self.drums = ("percussive",) if drums == 1 else numbered("percussive", drums)
        residual = () if self.resynthesis == "refilter" else ("residual",)
        self.parts = (*pitched, *self.drums, *residual)
        self._record = FitRecorder(self.grid) if guide.save_fit else None

    def start(self, spectrogram: Spectrogram) -> list[TensorSource]:
        """The pitched sources before the fit, named after the parts. A part may have several."""
        raise NotImplementedError

    def fit(self, spectrogram: Spectrogram, done: Done) -> list[TensorSource]:
        """All the fitted sources, on linear bins."""
        sources = self.start(spectrogram) + drum_sources(self.drums, spectrogram)
        objective = objective_of(sources, spectrogram.magnitude, beta=self.settings.beta)
        iterate(objective, self.settings.iterations, done)
        return sources

    def split(self, piece: Recording, done: Done) -> Floats:
        spectrogram = stft(piece, self.grid)
        sources = self.fit(spectrogram, done)
        if self._record:
            self._record.add(sources, spectrogram)
        return self.resynthesise(piece, spectrogram, sources)

    def resynthesise(
        self, piece: Recording, spectrogram: Spectrogram, sources: list[TensorSource]
    ) -> Floats:
        names = (*self.pitched, *self.drums)
        model = Model(source.group for source in sources)
        shape = (len(names), spectrogram.channels, spectrogram.frames, self.grid.bins)
        models = np.zeros(shape, np.float32).swapaxes(2, 3)
        for name in model.sources:
            model.reconstruct(name, out=models[names.index(name)])
        if self.resynthesis == "refilter":
            return refilter(spectrogram, models, are_groups=self.has_groups)
        additive = self.resynthesis == "additive"
        sinusoidal = {s.name: s for s in sources if additive and s.frequencies is not None}
        return synthesised(spectrogram, models, [*map(sinusoidal.get, names)], piece.samples)

    def write_extras(self, folder: Path) -> None:
        if self._record:
            fit = self._record.fit(self.method, (*self.pitched, *self.drums))
            save_fit(fit, folder / "fit.npz")


def iterate(objective: Objective, iterations: int, done: Done) -> None:
    minimise(
        objective, iterations=iterations, progress=lambda n, _: done(n / iterations), history=False
    )


def numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}-{n + 1}" for n in range(count))


def source_count(value: object, flag: str, *, least: int) -> int:
    count = whole_number(value, flag, least=least)
    if count > MOST_SOURCES:
        raise InputError(
            f"{flag} asks for {count} sources, but at most {MOST_SOURCES} can be told apart "
            "blindly. Give a score with --score."
        )
    return count


def frame_levels(spectrogram: Spectrogram) -> Floats:
    """(frames,): the magnitude of each frame, from which activations start at the data's level."""
    return spectrogram.magnitude.sum(axis=(0, 1))


def noise_source(name: str, grid: Grid, activations: Floats, gains: Parameter) -> TensorSource:
    """Breath, bow noise and all that lies above a player's last partial."""
    axis = _bands(grid)
    start = axis.frequencies / (500 + axis.frequencies)
    weights = Parameter(start[None, None] / start.sum(), rate=0.5)
    return TensorSource(name, axis.stamps(), weights, Parameter(activations), gains)


def drum_sources(names: Sequence[str], spectrogram: Spectrogram) -> list[TensorSource]:
    """Convolutive components with gains of their own, which start in registers from high to low.

    Their templates are made of bands too wide to hold a partial. A lone source gets a whole kit.
    """
    grid, axis = spectrogram.grid, _bands(spectrogram.grid)
    owners = list(names) * (KIT_COMPONENTS if len(names) == 1 else 1)
    lags = int(np.clip(round(STROKE_SECONDS / grid.hop_seconds), 1, spectrogram.frames))
    decay = np.exp(-3 * np.arange(lags) / lags)[:, None]
    stamps, sources = axis.stamps(), []
    for name, centre in zip(owners, np.geomspace(6000, 70, len(owners)), strict=True):
        start = decay * hills(axis.frequencies, centre)
        activations = Parameter(0.1 * frame_levels(spectrogram)[None])
        weights = Parameter(start[None] / start.sum())
        sources.append(TensorSource(name, stamps, weights, activations, centred(spectrogram)))
    return sources


def centred(spectrogram: Spectrogram) -> Parameter:
    return Parameter(np.full(spectrogram.channels, 1 / spectrogram.channels))


def _bands(grid: Grid) -> LogAxis:
    return LogAxis(grid.bins, grid.bin_hertz, 30.0, _BANDS_PER_OCTAVE)
