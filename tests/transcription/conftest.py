from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

RATE = 22050
# (onset, offset, pitch, amplitude): a scale, a repeated note, a chord and a soft note.
NOTES = [
    *[(0.3 + 0.3 * n, 0.55 + 0.3 * n, pitch, 1.0) for n, pitch in enumerate([60, 62, 64, 65])],
    *[(1.6, 1.85, 67, 1.0), (1.95, 2.2, 67, 1.0)],
    *[(2.5, 3.4, pitch, 1.0) for pitch in (48, 64, 71)],
    (3.8, 4.3, 57, 0.25),
]


def strike(notes, seconds, cents=0.0):
    """A string instrument that has nothing to do with the shipped templates."""
    times = np.arange(round(seconds * RATE)) / RATE
    sound = np.random.default_rng(0).normal(0, 1e-3, len(times))
    for onset, offset, pitch, amplitude in notes:
        span = (times >= onset) & (times < offset + 0.3)
        age = times[span] - onset
        envelope = amplitude * np.exp(-np.maximum(times[span] - offset, 0) / 0.03)
        for m in range(1, 9):
            hertz = m * 440 * 2 ** ((pitch - 69 + cents / 100) / 12) * np.sqrt(1 + 3e-4 * m**2)
            sound[span] += (
                envelope * np.exp(-age * (0.5 + m / 4)) * np.sin(2 * np.pi * hertz * age) / m**1.3
            )
    return (0.1 * sound).astype(np.float32)


@pytest.fixture(scope="session")
def tune(tmp_path_factory):
    path, samples = tmp_path_factory.mktemp("tune") / "tune.wav", strike(NOTES, 5)
    soundfile.write(path, samples, RATE)
    return SimpleNamespace(path=path, samples=samples, rate=RATE, notes=NOTES, strike=strike)
