import numpy as np
import pytest

from stemfold._models.instruments.bank import find_instrument
from stemfold._recording import Recording
from stemfold._score import Part, Score, pitch_to_hertz

RATE = 16000


def _play(part, partials, seconds, cents=0.0):
    """Additive synthesis. `partials` is a list of amplitudes, or the name of an instrument."""
    samples = np.zeros(round(seconds * RATE), np.float32)
    for onset, offset, pitch, velocity in zip(
        part.onsets, part.offsets, part.pitches, part.velocities, strict=True
    ):
        own = (
            find_instrument(partials).partials_at(pitch) if isinstance(partials, str) else partials
        )
        t = np.arange(round((offset - onset) * RATE)) / RATE
        hertz = pitch_to_hertz(pitch + cents / 100) * np.arange(1, len(own) + 1)
        tone = (own * (hertz < RATE / 2)) @ np.sin(2 * np.pi * hertz[:, None] * t)
        envelope = np.minimum(1, np.minimum(t, t[::-1]) / 0.02) * (velocity / 127) ** 2
        samples[round(onset * RATE) :][: len(t)] += 0.5 * tone * envelope
    return Recording(samples[None], RATE)


def _melody(name, pitches, step=0.5):
    notes = [(n * step, (n + 1) * step, pitch) for n, pitch in enumerate(pitches) if pitch]
    return Part.from_notes(name, notes)


@pytest.fixture(scope="session")
def play():
    return _play


@pytest.fixture(scope="session")
def melody():
    return _melody


@pytest.fixture(scope="session")
def duet():
    """The score, the stems and the mixture."""
    parts = (
        _melody("clarinet", [67, 69, 71, 72, 74, 67]),
        _melody("bassoon", [52, 53, 50, 45, 47, 48]),
    )
    stems = np.stack([_play(part, part.name, 3, cents=15).samples for part in parts])
    return Score(parts), stems, Recording(stems.sum(axis=0), RATE)
