from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from stemfold._io import write_score
from stemfold._live import LiveSeparator
from stemfold._score import Part, Score, pitch_to_hertz

RATE = 8000
TUNES = {
    "high": [72, 74, 76, 77, 79, 81, 76, 71, 73, 78, 75, 72],
    "low": [60, 55, 57, 50, 52, 53, 48, 55, 58, 54, 51, 48],
}


def written():
    """A note every half second, from zero."""
    parts = (
        Part.from_notes(name, [(n / 2, n / 2 + 0.5, pitch) for n, pitch in enumerate(tune)])
        for name, tune in TUNES.items()
    )
    return Score(tuple(parts))


def perform(onsets, *, offsets=None, wrong=(), seconds=None):
    """The stems (2, length) of two players who are a little out of tune."""
    offsets = [*onsets[1:], onsets[-1] + 0.5] if offsets is None else offsets
    stems = np.zeros((2, round((seconds or offsets[-1] + 0.3) * RATE)), np.float32)
    m = np.arange(1, 5)[:, None]
    for stem, tune, cents, rolloff in zip(stems, TUNES.values(), (14, 2), (1.0, 0.6), strict=True):
        for n, (onset, offset, pitch) in enumerate(zip(onsets, offsets, tune, strict=True)):
            t = np.arange(round((offset - onset) * RATE)) / RATE
            hertz = pitch_to_hertz(pitch + (n in wrong) + cents / 100)
            note = (m**-rolloff * np.sin(2 * np.pi * m * hertz * t)).sum(axis=0)
            start = round(onset * RATE)
            stem[start : start + len(t)] = 0.1 * note * np.minimum(1, 50 * np.minimum(t, t[::-1]))
    return stems


def stream(samples, score=None, *, blocks=(), rate=RATE, **options):
    """The stems (parts, length, ...), after pushing the samples cut at `blocks`."""
    channels = 1 if samples.ndim == 1 else samples.shape[1]
    live = LiveSeparator(score or written(), sample_rate=rate, channels=channels, **options)
    results = [*map(live.push, np.split(samples, blocks)), live.flush()]
    return np.array([np.concatenate([each[part] for each in results]) for part in live.parts])


@pytest.fixture(scope="session")
def duet(tmp_path_factory):
    """A performance at 125% of the written tempo, and the means to make others."""
    onsets = 0.3 + 0.4 * np.arange(12)
    stems, folder = perform(onsets), tmp_path_factory.mktemp("live")
    soundfile.write(folder / "duet.wav", stems.sum(0), RATE, subtype="FLOAT")
    write_score(folder / "duet.csv", written())
    return SimpleNamespace(
        rate=RATE,
        score=written(),
        onsets=onsets,
        stems=stems,
        mixture=stems.sum(0),
        audio=folder / "duet.wav",
        score_path=folder / "duet.csv",
        perform=perform,
        stream=stream,
    )
