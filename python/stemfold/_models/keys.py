"""The start of each note of an instrument, from which templates of any resolution are made."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._errors import InputError
from stemfold._factor.sinusoids import Partials
from stemfold._io import read_audio
from stemfold._io.instruments import PARTIALS, Instrument
from stemfold._recording import Recording
from stemfold._signal.stft import Grid, stft

DATA = Path(__file__).parents[1] / "_data" / "transcription"
SAMPLE_RATE = 16000
KEY_SECONDS = 0.3
PIANO_PITCHES = np.arange(21, 109)


@dataclass(frozen=True, eq=False)
class Keys:
    """An instrument's notes, a semitone apart, each from the moment at which it is struck."""

    pitches: Integers
    samples: Floats
    """(keys, length), at SAMPLE_RATE."""

    def spectra(self, grid: Grid, start_seconds: float, stop_seconds: float) -> Floats:
        """Magnitudes (keys, bins, frames) of the frames that are centred between two times."""
        spectrogram = stft(Recording(self.samples, SAMPLE_RATE), grid)
        chosen = (spectrogram.times >= start_seconds) & (spectrogram.times <= stop_seconds)
        return spectrogram.magnitude[..., chosen]

    def loudness(self) -> Floats:
        """Each key's amplitude at one velocity, as a smooth curve with a mean near one."""
        logarithms = np.log(self.samples.std(axis=1) / self.samples.std())
        places = np.linspace(-1, 1, len(logarithms))
        return np.exp(np.polyval(np.polyfit(places, logarithms, min(2, len(places) - 1)), places))


@cache
def piano_keys() -> Keys:
    """The shipped piano."""
    samples = read_audio(DATA / "piano.ogg").samples.reshape(len(PIANO_PITCHES), -1)
    return Keys(PIANO_PITCHES, samples)


def instrument_keys(instrument: Instrument) -> Keys:
    """The notes of a model, as sums of its partials. Any above the piano's are left out."""
    pitches = instrument.pitches
    stretches = instrument.inharmonicity_at(pitches)[:, None]
    hertz = Partials.of(pitches, PARTIALS, inharmonicity=stretches).hertz[:, 0]
    amplitudes = instrument.partials_at(pitches) * (hertz < SAMPLE_RATE / 2)
    times = np.arange(round(KEY_SECONDS * SAMPLE_RATE)) / SAMPLE_RATE
    waves = (np.sin(2 * np.pi * np.outer(row, times), dtype=np.float32) for row in hertz)
    samples = np.array([row @ wave for row, wave in zip(amplitudes, waves, strict=True)])
    # No real note is silent between its partials.
    samples += np.random.default_rng(0).normal(0, 1e-3, len(times)) * amplitudes.max()
    heard = pitches <= PIANO_PITCHES[-1]
    if not amplitudes[heard].any():
        raise InputError(f"{instrument.name} has no note below C8 to transcribe. Train it again.")
    return Keys(pitches[heard].astype(np.int64), samples[heard].astype(np.float32))
