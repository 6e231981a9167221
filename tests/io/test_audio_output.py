"""Converting sound to what a format holds, and writing it beside the work."""

import threading
import weakref

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._errors import InputError, StemfoldWarning
from stemfold._factor.runtime import get_threads
from stemfold._io import AudioFormat, AudioWriter
from stemfold._io.audio.output import write_file, write_files
from stemfold._io.audio.tags import Tags


@pytest.fixture
def set_threads():
    before = get_threads()
    yield stemfold.set_threads
    stemfold.set_threads(before)


def tones(hertz, rate, seconds=0.5):
    time = np.arange(round(rate * seconds)) / rate
    return (0.2 * np.sin(2 * np.pi * np.outer(hertz, time))).astype(np.float32)


@pytest.mark.parametrize(
    ("format", "rate", "stored"),
    [
        ("mp3", 96_000, 48_000),
        ("mp3", 88_200, 44_100),
        ("mp3", 50_000, 48_000),
        ("mp3", 37_800, 44_100),
        ("mp3", 4000, 8000),
        ("ogg", 352_800, 176_400),
        ("flac", 768_000, 384_000),
        ("flac", 70_002, 88_200),
    ],
)
def test_a_rate_that_the_format_lacks(tmp_path, format, rate, stored):
    path, blocks = tmp_path / f"a.{format}", np.array_split(tones([440, 660], rate), 3, axis=1)
    with pytest.warns(StemfoldWarning, match=f"Resampled to {stored} Hz"):
        write_file(path, blocks, rate, 2, tags=Tags())
    samples, found = soundfile.read(path)
    assert (found, len(samples)) == (stored, stored // 2)
    assert np.abs(samples.T - tones([440, 660], stored))[:, 500:-500].max() < 0.02


def test_surround_is_mixed_down_for_mp3(tmp_path):
    left, right, centre, _, back_left, back_right = sound = tones(np.arange(1, 7) * 200, 48_000)
    with pytest.warns(StemfoldWarning, match="6 channels down to stereo"):
        write_file(tmp_path / "a.mp3", [sound], 48_000, 6, tags=Tags())
    expected = np.c_[left, right] + 0.707 * np.c_[centre + back_left, centre + back_right]
    assert np.abs(soundfile.read(tmp_path / "a.mp3")[0] - expected)[500:-500].max() < 0.03


def test_flac_refuses_nine_channels(tmp_path):
    with pytest.raises(InputError, match=r"at most 8 channels.*Write wav"):
        write_file(tmp_path / "a.flac", [np.zeros((9, 9))], 8000, 9, tags=Tags())
    assert not any(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:Lowered")
@pytest.mark.parametrize("peak", [0.5, 2])
def test_the_same_bytes_on_any_number_of_threads(tmp_path, set_threads, peak):
    sound = np.random.default_rng(0).uniform(-0.4, 0.4, (3, 1, 900_000)).astype(np.float32)
    sound[1, 0, -1] = peak  # So late that encoding has to start again.
    contents = []
    for threads in (1, 4):
        set_threads(threads)
        files = {tmp_path / f"{name}.flac": Tags() for name in "abc"}
        blocks = np.array_split(sound, 3, axis=2)
        gain_db = write_files(files, blocks, 8000, 1, AudioFormat("flac"), subject="all")
        contents.append([path.read_bytes() for path in files])
    assert contents[0] == contents[1]
    assert gain_db == pytest.approx(20 * np.log10(0.999 / 2) if peak > 1 else 0)
    np.testing.assert_allclose(
        soundfile.read(tmp_path / "c.flac")[0], sound[2, 0] * 10 ** (gain_db / 20), atol=1e-6
    )


def test_a_block_is_written_while_the_next_is_made_and_no_older_one_is_kept(tmp_path, monkeypatch):
    made, write, blocks = threading.Event(), AudioWriter.write, []

    def write_later(writer, samples):
        assert made.wait(60)
        write(writer, samples)

    def make():
        for number in range(8):
            # A thread may take a moment to drop the task that it has just finished.
            assert all(block() is None for block in blocks[:-2])
            blocks.append(weakref.ref(block := np.full((1, 1, 1000), number, np.float32)))
            yield block
            made.set()

    files = {tmp_path / "a.wav": Tags()}
    monkeypatch.setattr(AudioWriter, "write", write_later)
    write_files(files, make(), 8000, 1, AudioFormat(), subject="all")
    np.testing.assert_array_equal(soundfile.read(tmp_path / "a.wav")[0], np.arange(8).repeat(1000))


def test_a_failure_in_a_thread_stops_the_work_and_leaves_nothing(tmp_path):
    blocks = iter([np.zeros((3, 10), np.float32)] * 100)
    with pytest.raises(InputError, match="takes blocks"):
        write_file(tmp_path / "a.wav", blocks, 8000, 2, tags=Tags())
    assert len(list(blocks)) >= 98
    assert not any(tmp_path.iterdir())
