from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from stemfold._io import write_score
from stemfold._score import Part, Score, pitch_to_hertz

RATE = 16000


def play(part, length, rolloff, cents):
    samples = np.zeros(length)
    for onset, offset, pitch in zip(part.onsets, part.offsets, part.pitches, strict=True):
        t = np.arange(round((offset - onset) * RATE)) / RATE
        m = np.arange(1, 7)[:, None]
        note = m**-rolloff * np.sin(2 * np.pi * m * pitch_to_hertz(pitch + cents / 100) * t)
        start = round(onset * RATE)
        samples[start : start + len(t)] += (
            0.1 * note.sum(0) * np.minimum(1, 50 * np.minimum(t, t[::-1]))
        )
    return samples.astype(np.float32)


@pytest.fixture(name="play")
def play_beside_the_duet():
    return partial(play, length=6 * RATE, rolloff=1.0, cents=0)


@pytest.fixture(scope="session")
def duet(tmp_path_factory):
    """Two synthetic players a little out of tune, and a score that is faster than they are."""
    tunes = {
        "high": [72, 74, 76, 77, 79, 77, 76, 71, 72],
        "low": [57, 53, 55, 50, 52, 57, 48, 55, 57],
    }
    parts = [
        Part.from_notes(name, [(0.2 + 0.6 * n, 0.78 + 0.6 * n, p) for n, p in enumerate(tune)])
        for name, tune in tunes.items()
    ]
    stems = np.stack([play(parts[0], 6 * RATE, 1.0, 22), play(parts[1], 6 * RATE, 1.5, 6)])
    folder, score = tmp_path_factory.mktemp("duet"), Score(tuple(parts))
    soundfile.write(folder / "duet.wav", stems.sum(0), RATE, subtype="FLOAT")
    write_score(folder / "played.csv", score)
    write_score(folder / "written.mid", score.warped(lambda seconds: 0.7 * (seconds - 0.2)))
    return SimpleNamespace(
        stems=stems,
        mixture=stems.sum(0),
        rate=RATE,
        score=score,
        audio=folder / "duet.wav",
        played=folder / "played.csv",
        written=folder / "written.mid",
    )
