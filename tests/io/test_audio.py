import struct
import sys

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from stemfold._errors import InputError, MissingExtraError
from stemfold._io import as_audio, open_audio, read_audio, resample

RATE = 44100


def sound(channels=2, length=150_000):
    """A tone a channel, with noise after a quiet start so that a variable bit rate varies."""
    time = np.arange(length)[:, None] / RATE
    tones = 0.3 * np.sin(2 * np.pi * 220 * np.arange(1, channels + 1) * time)
    noise = np.random.default_rng(0).normal(0, 0.05, tones.shape) * (time < 0.3)
    return (tones + noise).astype(np.float32)


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "ogg", "mp3", "w64", "caf"])
def test_excerpts_are_slices_of_the_whole(tmp_path, suffix):
    path = tmp_path / f"Dvořák 曲.{suffix}"
    soundfile.write(path, sound(), RATE)
    expected = soundfile.read(path, dtype="float32")[0].T
    audio = open_audio(path)
    assert (audio.sample_rate, audio.channels, audio.length) == (RATE, 2, 150_000)
    np.testing.assert_allclose(read_audio(path).samples, expected, atol=1e-6)
    for start, stop in [(100_001, 100_777), (0, 5), (65_000, 999_999), (200_000, 200_010)]:
        excerpt = audio.excerpt(start, stop)
        np.testing.assert_allclose(excerpt.samples, expected[:, start:stop], atol=1e-6)
        assert excerpt.start_seconds == start / RATE


@pytest.mark.parametrize("claimed", [0, 4000, 10**9, 0xFFFFFFFF])
def test_wav_with_a_wrong_length(tmp_path, claimed):
    path = tmp_path / "a.wav"
    soundfile.write(path, sound(), RATE)
    expected, data = read_audio(path).samples, bytearray(path.read_bytes())
    struct.pack_into("<I", data, 4, min(claimed + 36, 0xFFFFFFFF))
    struct.pack_into("<I", data, 40, claimed)
    path.write_bytes(data)
    assert open_audio(path).length == 150_000
    np.testing.assert_array_equal(open_audio(path).excerpt(9, 10**6).samples, expected[:, 9:])


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"TAG" + bytes(125), bytes(100)])
def test_tags_after_a_wav_are_not_sound(tmp_path, tail):
    path = tmp_path / "a.wav"
    soundfile.write(path, sound(length=999), RATE)
    path.write_bytes(path.read_bytes() + tail)
    assert read_audio(path).length == 999


@pytest.mark.parametrize("claimed", [0, 900_000])
def test_flac_with_a_wrong_length(tmp_path, claimed):
    path = tmp_path / "a.flac"
    soundfile.write(path, sound(), RATE)
    data = bytearray(path.read_bytes())
    struct.pack_into(">I", data, 22, claimed)
    path.write_bytes(data)
    assert open_audio(path).length == read_audio(path).length == 150_000


def test_mp3_with_no_frame_count_or_a_wrong_one(tmp_path):
    path = tmp_path / "a.mp3"
    soundfile.write(path, sound(), RATE)
    data = path.read_bytes()
    path.write_bytes(data[data.index(b"\xff\xfb", 200) :])
    assert 150_000 <= open_audio(path).length < 154_000
    path.write_bytes(data + data)
    assert 300_000 <= open_audio(path).length < 310_000


@pytest.mark.parametrize(("layout", "channels"), [("mono", 1), ("stereo", 2), ("7.1", 8)])
def test_m4a(tmp_path, monkeypatch, layout, channels):
    av = pytest.importorskip("av")
    path, pcm = tmp_path / "a.m4a", (sound(channels, 20_000) * 32767).astype(np.int16)
    with av.open(path, "w") as container:
        stream = container.add_stream("aac", rate=RATE, layout=layout)
        frame = av.AudioFrame.from_ndarray(pcm.reshape(1, -1), format="s16", layout=layout)
        frame.sample_rate, frame.pts = RATE, 0
        container.mux(stream.encode(frame) + stream.encode(None))
    audio = open_audio(path)
    assert audio.channels == channels
    assert 20_000 <= audio.length < 21_024
    assert np.corrcoef(audio.excerpt(15_000, 19_000).samples[0], pcm[15_000:19_000, 0])[0, 1] > 0.99
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(MissingExtraError, match=r"stemfold\[video\]"):
        open_audio(path)


def flac_cut_in_its_first_frame(path):
    soundfile.write(path, sound(), RATE, format="FLAC")
    path.write_bytes(path.read_bytes()[:3000])


@pytest.mark.parametrize("read", [open_audio, read_audio])
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.mkdir(), "folder"),
        (lambda path: path.touch(), "empty"),
        (lambda path: path.write_text("not sound " * 50), "cannot be decoded"),
        (lambda path: path.write_bytes(b"MThd" + bytes(20)), "MIDI"),
        (lambda path: soundfile.write(path, np.zeros(0), RATE), "no samples"),
        (lambda path: soundfile.write(path, [0, 0, np.nan], 8, "FLOAT"), "finite.*0.250 s"),
        (lambda path: soundfile.write(path, np.zeros(90_000), 1), "24 hours"),
        (flac_cut_in_its_first_frame, "cut short"),
    ],
)
def test_unusable_files(tmp_path, read, make, cause):
    make(tmp_path / "a.wav")
    with pytest.raises(InputError, match=f"a.wav.*{cause}"):
        read(tmp_path / "a.wav")


def test_arrays():
    np.testing.assert_array_equal(as_audio(sound(), RATE).samples, sound().T)
    assert as_audio(np.array([-32768, 16384], np.int16), 8000).samples.tolist() == [[-1, 0.5]]
    recording = as_audio(np.zeros(5), 8000)
    assert as_audio(recording) is recording


@pytest.mark.parametrize(
    ("array", "rate", "cause"),
    [
        (np.zeros(9), None, "sample_rate"),
        (np.zeros(9), 0, "positive"),
        (np.zeros((2, 900)), RATE, "Transpose"),
        (np.zeros(0), RATE, "no samples"),
        (np.array([1e300]), RATE, "finite"),
        (np.zeros(9, complex), RATE, "complex"),
    ],
)
def test_unusable_arrays(array, rate, cause):
    with pytest.raises(InputError, match=cause):
        as_audio(array, rate)


def test_resampling_keeps_pitch_and_phase():
    resampled = resample(as_audio(sound(), RATE), 16_000)
    expected = 0.3 * np.sin(2 * np.pi * 440 * np.arange(8000, 9000) / 16_000)
    np.testing.assert_allclose(resampled.samples[1, 8000:9000], expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_public_wav_files_agree_with_scipy(data):
    for path in (data / "formats/wav").glob("*.wav"):
        recording = read_audio(path)
        if "ulaw" in path.name:  # which scipy does not read
            assert recording.length == 9
            continue
        rate, expected = wavfile.read(path)
        if expected.dtype.kind != "f":
            expected = expected / 2.0 ** (8 * expected.itemsize - 1) - (expected.dtype.kind == "u")
        assert recording.sample_rate == rate
        np.testing.assert_allclose(recording.samples.T.squeeze(), expected, atol=1e-6)
