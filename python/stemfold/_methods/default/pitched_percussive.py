"""Percussive and noise sources, and the method that needs to be told nothing."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.log_frequency import LogAxis, shift_stamps
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._factor.sources import Source
from stemfold._factor.terms import Parameter, constant
from stemfold._methods.base import Done, Guide
from stemfold._methods.blind.base import Blind, frame_levels, source_count
from stemfold._recording import Audio, Recording
from stemfold._signal.filterbank import hills, triangles
from stemfold._signal.stft import Grid, Spectrogram

STROKE_SECONDS = 0.2
STEADY_SECONDS = 0.186
KIT = 3
"""The components of a percussive source that has to stand for all the drums."""
ITERATIONS = 20
_BANDS_PER_OCTAVE = 4


class PitchedPercussive(Blind):
    """Pitched sound may have any spectrum, but changes slowly. Drums are the other way round."""

    method = "pitched-percussive"
    has_partials = False
    notice = (
        "More information gives more parts: --sources N splits the pitched instruments, "
        "--instruments names them, and --score separates best."
    )

    def __init__(self, audio: Audio, guide: Guide) -> None:
        drums = 1 if guide.percussive is None else guide.percussive
        super().__init__(audio, guide, ("pitched",), source_count(drums, "--percussive", least=1))

    def fit(self, piece: Recording, spectrogram: Spectrogram, done: Done) -> list[Source]:
        sources = [_steady_source("pitched", spectrogram), *drum_sources(self.drums, spectrogram)]
        fit(
            Model(s.group for s in sources), spectrogram.magnitude, iterations=ITERATIONS, done=done
        )
        return sources


def _steady_source(name: str, spectrogram: Spectrogram) -> Source:
    """A free spectrum at each of a row of knots in time, with straight fades between them."""
    step, frames = max(1, round(STEADY_SECONDS / spectrogram.grid.hop_seconds)), spectrogram.frames
    fades = triangles(np.arange(frames), np.arange(0, frames + step - 1, step), step)
    start = fades @ spectrogram.magnitude.sum(axis=0).T / (2 * step)
    stamps = shift_stamps(spectrogram.grid.bins, len(fades), step=0)
    return Source(name, stamps, Parameter(start[:, None]), constant(fades), _centred(spectrogram))


def noise_source(name: str, grid: Grid, activations: Floats, gains: Parameter) -> Source:
    """Breath, bow and all that lies above a player's last partial."""
    axis = _bands(grid)
    start = axis.frequencies / (500 + axis.frequencies)
    weights = Parameter(start[None, None] / start.sum(), rate=0.5)
    return Source(name, axis.stamps(), weights, Parameter(activations), gains)


def drum_sources(names: Sequence[str], spectrogram: Spectrogram) -> list[Source]:
    """Convolutive components with gains of their own, which start in registers from high to low.

    Their templates are made of bands too wide to hold a partial. A lone source gets a whole kit.
    """
    grid, axis = spectrogram.grid, _bands(spectrogram.grid)
    owners = list(names) * (KIT if len(names) == 1 else 1)
    lags = int(np.clip(round(STROKE_SECONDS / grid.hop_seconds), 1, spectrogram.frames))
    decay = np.exp(-3 * np.arange(lags) / lags)[:, None]
    sources = []
    for name, centre in zip(owners, np.geomspace(6000, 70, len(owners)), strict=True):
        start = decay * hills(axis.frequencies, centre)
        activations = Parameter(0.1 * frame_levels(spectrogram)[None])
        weights = Parameter(start[None] / start.sum())
        sources.append(Source(name, axis.stamps(), weights, activations, _centred(spectrogram)))
    return sources


def _centred(spectrogram: Spectrogram) -> Parameter:
    return Parameter(np.full(spectrogram.channels, 1 / spectrogram.channels))


def _bands(grid: Grid) -> LogAxis:
    return LogAxis(grid.bins, grid.bin_hertz, 30.0, _BANDS_PER_OCTAVE)
