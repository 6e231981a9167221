from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

RATE = 22050
KEYS = {"kick": 36, "snare": 38, "hihat": 42, "toms": 45, "crash": 49, "cymbals": 49}
STEP = 0.25
PATTERN = {"kick": [0, 3, 4, 8, 11, 12], "snare": [2, 6, 10, 14], "hihat": list(range(16))}


def hit(piece, generator):
    """A synthetic stroke, whose noise is new each time."""
    t = np.arange(3 * RATE if piece == "cymbals" else RATE // 2) / RATE

    def noise(lowest, highest):
        spectrum = np.fft.rfft(generator.normal(size=len(t)))
        hertz = np.fft.rfftfreq(len(t), 1 / RATE)
        band = np.fft.irfft(spectrum * (hertz > lowest) * (hertz < highest), len(t))
        return band / band.std()

    def tone(hertz, seconds):
        return np.sin(2 * np.pi * hertz * (t + 0.01 * (1 - np.exp(-t / 0.02)))) * np.exp(
            -t / seconds
        )

    return {
        "kick": lambda: 0.5 * tone(55, 0.07),
        "snare": lambda: 0.3 * tone(200, 0.04) + 0.1 * noise(300, 6000) * np.exp(-t / 0.05),
        "hihat": lambda: 0.06 * noise(5000, 11000) * np.exp(-t / 0.025),
        "toms": lambda: 0.4 * tone(115, 0.09),
        "crash": lambda: 0.08 * noise(1500, 9000) * np.exp(-t / 0.1),
        "cymbals": lambda: (0.05 * noise(2500, 11000) + 0.02 * noise(400, 2500)) * np.exp(-t / 0.7),
    }[piece]()


def play(pattern=PATTERN, *, sampled=False, gains=None, start=0.2):
    """A loop: its stems, mixture and onsets. A sampled one repeats each waveform exactly."""
    generator = np.random.default_rng(0)
    onsets = {piece: start + STEP * np.array(steps) for piece, steps in pattern.items()}
    length = round((max(times.max() for times in onsets.values()) + 0.6) * RATE)
    stems = {piece: np.zeros(length, np.float32) for piece in pattern}
    for piece, times in onsets.items():
        for n, first in enumerate(np.rint(times * RATE).astype(int)):
            sound = hit(piece, np.random.default_rng(KEYS[piece]) if sampled else generator)
            sound = sound[: length - first]
            stems[piece][first : first + len(sound)] += sound * (gains[n] if gains else 1)
    return SimpleNamespace(stems=stems, mixture=sum(stems.values()), onsets=onsets, rate=RATE)


@pytest.fixture(name="play")
def play_fixture():
    return play


@pytest.fixture
def table(tmp_path):
    """Write a loop's onsets as a note table, as one part or a part for each piece."""

    def write(loop, part=None, extra=""):
        rows = (
            f"{part or piece},{t},{t + 0.1},{KEYS[piece]}\n"
            for piece, times in loop.onsets.items()
            for t in times
        )
        (tmp_path / "notes.csv").write_text("part,onset,offset,pitch\n" + "".join(rows) + extra)
        return tmp_path / "notes.csv"

    return write


@pytest.fixture
def hits_folder(tmp_path):
    generator = np.random.default_rng(1)
    names = {"kick": "BD_01.wav", "snare": "Snare/soft.flac", "hihat": "HatClosed.wav"}
    for piece, name in (names | {"toms": "tom 2.wav"}).items():
        path = tmp_path / "hits" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, np.r_[np.zeros(1000), hit(piece, generator)], RATE)
    return tmp_path / "hits"
