"""A damaged sound file gives sound or an `InputError` that names it, in bounded memory."""

import io
import random
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile

from stemfold._errors import InputError
from stemfold._io import open_audio

pytestmark = [
    pytest.mark.filterwarnings("ignore::stemfold.StemfoldWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

TRIALS = 50
MOST_BYTES = 64 << 20
EXTREMES = [bytes(4), b"\xff" * 4, b"\xff" * 8, b"\x7f\xff\xff\xff", b"\0\0\0\1", b"\1\0\0\0"]
ID3 = b"ID3\4\0\0\0\0\0\x20" + b"TIT2\0\0\0\4\0\0\3Air".ljust(32, b"\0")


def encoded(container):
    buffer = io.BytesIO()
    with soundfile.SoundFile(buffer, "w", 8000, 1, format=container) as file:
        if container != "W64":
            file.title = "Air"
        file.write(np.sin(np.arange(2500)) / 2)
    return buffer.getvalue()


def damaged(original, rng):
    """Mostly in the header, where the sizes and counts are."""
    data = bytearray(rng.choice([b"", b"", ID3]) + original * rng.choice([1, 1, 2]))
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(rng.choice([60, 200, len(data) + 1]))
        patch = rng.choice([rng.randbytes(1), rng.choice(EXTREMES), b""])
        data[start : start + (len(patch) or rng.randrange(3000))] = patch
    return data


@pytest.fixture
def bounded_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MOST_BYTES


@pytest.mark.parametrize("container", ["WAV", "RF64", "W64", "AIFF", "CAF", "FLAC", "OGG", "MP3"])
def test_damaged_files(tmp_path, bounded_memory, container):
    path, original, rng = tmp_path / f"a.{container}", encoded(container), random.Random(container)
    readable = 0
    for _ in range(TRIALS):
        path.write_bytes(damaged(original, rng))
        try:
            audio = open_audio(path)
        except InputError as error:
            assert path.name in str(error)
            continue
        last = audio.excerpt(max(0, audio.length - 9000), audio.length).samples
        assert last.shape == (audio.channels, min(audio.length, 9000))
        assert np.isfinite(last).all()
        readable += 1
    assert readable


@pytest.mark.parametrize(
    ("channels", "rate", "limit"), [(65, 8000, "64 channels"), (1, 768_001, "768,000 samples")]
)
def test_the_limits_hold_before_anything_is_read(tmp_path, bounded_memory, channels, rate, limit):
    shape = struct.pack("<HHIIHH", 1, channels, rate, 2 * channels * rate, 2 * channels, 16)
    with (tmp_path / "a.wav").open("wb") as file:
        file.write(b"RIFF\xff\xff\xff\xffWAVEfmt \x10\0\0\0" + shape + b"data\xff\xff\xff\xff")
        file.truncate(2 * MOST_BYTES)
    with pytest.raises(InputError, match=limit):
        open_audio(tmp_path / "a.wav")
