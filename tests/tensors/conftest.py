from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from stemfold._score import pitch_to_hertz

RATE = 16000
NOTE_SECONDS = 0.5


def play(tune, amplitudes, inharmonicity=0.0):
    """One note of the tune every half second; None is a rest."""
    t = np.arange(round(NOTE_SECONDS * RATE)) / RATE
    m = np.arange(1, len(amplitudes) + 1)[:, None]
    places = m * np.sqrt(1 + (m**2 - 1) * inharmonicity)
    fade = np.minimum(1, 60 * np.minimum(t, t[::-1]))
    notes = [
        0 * t if p is None else amplitudes @ np.sin(2 * np.pi * places * pitch_to_hertz(p) * t + m)
        for p in tune
    ]
    return (0.1 * np.concatenate([note * fade for note in notes])).astype(np.float32)


@pytest.fixture(scope="session")
def band(tmp_path_factory):
    """Three synthetic players with known notes and pans, from high to low, and a noisy drum."""
    tunes = np.array([[76, 74, 72, 78, 77, 71], [61, 65, 63, 60, 66, 62], [50, 45, 47, 52, 43, 48]])
    m = np.arange(1.0, 9)
    timbres = [1 / m, np.where(m % 2, 1, 0.2) / m, m**-0.6 / 1.5]
    solos = np.stack([play(tune, timbre) for tune, timbre in zip(tunes, timbres, strict=True)])
    pans = np.array([[0.2, 0.8], [0.8, 0.2], [0.5, 0.5]], np.float32)
    stems = pans[:, :, None] * solos[:, None]
    t = np.arange(solos.shape[1]) / RATE
    drum = 0.4 * np.random.default_rng(0).normal(size=len(t)) * np.exp(-50 * ((t + 0.3) % 0.5))
    audio = tmp_path_factory.mktemp("band") / "band.wav"
    soundfile.write(audio, stems.sum(0).T, RATE, subtype="FLOAT")
    return SimpleNamespace(
        tunes=tunes,
        pans=pans,
        solos=solos,
        stems=stems,
        mixture=stems.sum(0).T,
        drum=drum.astype(np.float32),
        audio=audio,
        rate=RATE,
        play=play,
    )
