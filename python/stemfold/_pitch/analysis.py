"""What the tracker measures in a piece of a recording before it asks who plays."""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._pitch.places import Places
from stemfold._pitch.presence.odds import Presence
from stemfold._recording import Recording
from stemfold._signal.filterbank import Bands, band_centres
from stemfold._signal.stft import Grid, stft

LOWEST_HERTZ, HIGHEST_HERTZ, BANDS_PER_OCTAVE = 25, 7000, 36


@dataclass(frozen=True, eq=False)
class Analysis:
    bands: Bands
    spectra: Floats
    """(bands, frames)"""
    tuning_cents: float
    presence: Presence
    places: Places | None
    """None in mono."""

    @classmethod
    def of(cls, recording: Recording, bands: Bands, tuning_cents: float) -> "Analysis":
        spectrogram = stft(recording, bands.grid)
        spectra = bands.pool(spectrogram.magnitude.mean(axis=0))
        times = np.arange(spectrogram.frames) * bands.grid.hop_seconds
        presence = Presence.of(recording, tuning_cents, times)
        places = Places.of(spectrogram, bands, tuning_cents) if recording.channels > 1 else None
        return cls(bands, spectra, tuning_cents, presence, places)


def pitch_bands(grid: Grid) -> Bands:
    """Three bands to a semitone, with magnitudes compressed by a square root."""
    lowest = np.ceil(LOWEST_HERTZ / grid.bin_hertz) * grid.bin_hertz
    highest = min(HIGHEST_HERTZ, grid.sample_rate / 2)
    return Bands(grid, band_centres(grid, lowest, highest, 2 ** (1 / BANDS_PER_OCTAVE)), 0.5)
