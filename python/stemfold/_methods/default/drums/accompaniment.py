"""Other instruments in a recording of drums, where no score names them."""

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group
from stemfold._factor.terms import Parameter
from stemfold._io.kits import BAND_HERTZ
from stemfold._models.drums.strokes import drum_grid
from stemfold._models.other import OTHER
from stemfold._recording import Audio
from stemfold._signal.filterbank import hills
from stemfold._signal.peaks import sustained
from stemfold._signal.pieces import excerpts
from stemfold._signal.stft import Spectrogram, stft

NOTE_FRAMES = 16
NOTE_HERTZ = (100, 1500)
MIN_HELD_SHARE = 0.11
MIN_HELD_SHARE_OF_BINS = 0.04
COMPONENTS = 24
REGISTER_HERTZ = (150, 300, 600, 1200, 2400)

_EXCERPTS, _EXCERPT_SECONDS = 6, 5


def is_accompanied(audio: Audio) -> bool:
    """Whether held notes have much of the energy, in more bins than a ringing drum fills."""
    grid = drum_grid(audio.sample_rate)
    held, total = np.zeros(grid.bins), np.full(grid.bins, 1e-30)
    notes = (grid.frequencies > NOTE_HERTZ[0]) & (grid.frequencies < NOTE_HERTZ[1])
    for excerpt in excerpts(audio, _EXCERPTS, _EXCERPT_SECONDS):
        power = np.square(stft(excerpt, grid).magnitude, dtype=np.float64).sum(axis=0)
        held[notes] += sustained(power[notes], NOTE_FRAMES).sum(axis=1)
        total += power.sum(axis=1)
    is_loud = held.sum() > MIN_HELD_SHARE * total[grid.frequencies > NOTE_HERTZ[0]].sum()
    return bool(is_loud and np.quantile((held / total)[notes], 0.25) > MIN_HELD_SHARE_OF_BINS)


def note_templates(bands: int, lags: int) -> Floats:
    """(registers, lags, bands): broad spectra that keep notes from passing for snares."""
    envelope = np.r_[0.1, 0.6, np.exp(-np.arange(lags - 2) / NOTE_FRAMES)]
    spectra = hills(BAND_HERTZ[:bands] + 20, REGISTER_HERTZ, octaves=0.5**0.5)
    return envelope[:, None] / envelope.sum() * spectra[:, None]


def accompaniment(spectrogram: Spectrogram) -> list[Group]:
    """Free components, which start as whatever is held at moments spread over the recording."""
    held: Floats = sustained(spectrogram.magnitude.mean(axis=0), NOTE_FRAMES)
    runs = np.array_split(held, min(COMPONENTS, spectrogram.frames), axis=1)
    spectra = np.array([run[:, run.sum(axis=0).argmax()] for run in runs]) + held.mean(axis=1)
    spectra /= spectra.sum(axis=1, keepdims=True) + 1e-20
    levels = np.tile(held.sum(axis=0) / len(runs), (len(runs), 1))
    return [Group(OTHER, Parameter(spectra[:, None]), Parameter(levels))]
