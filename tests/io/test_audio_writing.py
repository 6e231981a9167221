import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from stemfold._errors import InputError, StemfoldError
from stemfold._io import AudioFormat, AudioWriter
from stemfold._io.audio import writing
from stemfold.signal import write_audio

TONES = (0.5 * np.sin(np.arange(70_001) * np.array([[0.03], [0.05]]))).astype(np.float32)


@pytest.mark.parametrize(
    ("format", "error"),
    [
        (AudioFormat(), 0),
        (AudioFormat("wav", 24), 2**-24),
        (AudioFormat("wav", 16), 2**-16),
        (AudioFormat("flac"), 2**-24),
        (AudioFormat("flac", 16), 2**-16),
        (AudioFormat("mp3"), 0.1),
        (AudioFormat("ogg"), 0.1),
    ],
)
def test_blocks_are_read_back(tmp_path, format, error):
    path = tmp_path / f"a{format.suffix}"
    with AudioWriter(path, 48_000, 2, format) as writer:
        writer.write(TONES[:, :123])
        writer.write(TONES[:, 123:])
    samples, rate = soundfile.read(path)
    assert rate == 48_000
    assert np.abs(samples.T - TONES).max() <= error


@pytest.mark.parametrize("format", [AudioFormat(), AudioFormat("wav", 24), AudioFormat("flac")])
def test_loud_samples_are_kept_or_clipped_but_never_wrap(tmp_path, format):
    path = tmp_path / f"a{format.suffix}"
    with AudioWriter(path, 8000, 1, format) as writer:
        writer.write(np.array([[3, -3, 1]], np.float32))
    expected = [1, -1, 1] if format.clips else [3, -3, 1]
    np.testing.assert_allclose(soundfile.read(path)[0], expected, atol=1e-6)


def test_wav_has_no_time_stamp(tmp_path):
    write_audio(tmp_path / "a.wav", np.ones(1), 8000)
    assert (tmp_path / "a.wav").read_bytes() == (
        b"RIFF\x5a\0\0\0WAVEJUNK\x1c\0\0\0" + bytes(28) + b"fmt \x12\0\0\0\3\0\1\0\x40\x1f\0\0"
        b"\0\x7d\0\0\4\0\x20\0\0\0fact\4\0\0\0\1\0\0\0data\4\0\0\0\0\0\x80\x3f"
    )


def test_a_large_wav_becomes_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_RIFF_BYTES", 1000)
    write_audio(tmp_path / "a.wav", TONES.T, 8000)
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    np.testing.assert_array_equal(wavfile.read(tmp_path / "a.wav")[1].T, TONES)


@pytest.mark.parametrize(
    ("container", "bits", "rate", "channels", "cause"),
    [
        ("m4a", None, 8000, 1, "wav, flac"),
        ("flac", 32, 8000, 1, "16 or 24"),
        ("mp3", 16, 8000, 1, "Leave"),
        ("mp3", None, 96_000, 1, "96000 Hz"),
        ("mp3", None, 8000, 6, "2 channels"),
        ("flac", None, 8000, 9, "8 channels"),
    ],
)
def test_impossible_formats(tmp_path, container, bits, rate, channels, cause):
    with pytest.raises(InputError, match=cause):
        AudioWriter(tmp_path / "a", rate, channels, AudioFormat(container, bits))


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "ogg"])
def test_running_out_of_room_leaves_nothing(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        with pytest.raises(StemfoldError, match=f"stem.{suffix}: File too large"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (5000, before[1]))
            write_audio(tmp_path / f"stem.{suffix}", TONES.T, 44_100)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not any(tmp_path.iterdir())
