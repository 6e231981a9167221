"""Sound files as the world has them: joined, tagged, cut, damaged, and with many channels."""

import io
import sys
import warnings
from fractions import Fraction

import numpy as np
import pytest
import soundfile

from stemfold._errors import StemfoldWarning
from stemfold._io import open_audio, read_audio

RATE, SECONDS = 48_000, 3
# Lossy codecs add a delay and pad their last frame.
SLACK_SECONDS = 0.08
BY_LIBSNDFILE = {
    "wav": ("WAV", "PCM_16"),
    "aiff": ("AIFF", "PCM_16"),
    "flac": ("FLAC", "PCM_16"),
    "mp3": ("MP3", "MPEG_LAYER_III"),
    "ogg": ("OGG", "VORBIS"),
    "opus": ("OGG", "OPUS"),
}
BY_FFMPEG = {"aac": ("adts", "aac"), "ac3": ("ac3", "ac3"), "m4a": ("mp4", "aac")}
KINDS = [*BY_LIBSNDFILE, "uncounted.mp3", *BY_FFMPEG]

ID3V1 = b"TAG" + b"Air".ljust(125, b"\0")
ID3V2 = b"ID3\3\0\0\0\0\2\0" + b"TIT2\0\0\0\4\0\0\0Air".ljust(256, b"\0")
LYRICS3 = b"LYRICSBEGININD0000210000021LYRICS200"
APE = b"APETAGEX\xd0\7\0\0\x20\0\0\0" + bytes(16)


def music(channels=2, rate=RATE, seconds=SECONDS):
    """Noise that fades, so that the first frames are the largest."""
    noise = np.random.default_rng(0).uniform(-0.4, 0.4, (int(rate * seconds), channels))
    return (noise * np.geomspace(1, 0.01, len(noise))[:, None]).astype(np.float32)


def by_libsndfile(kind, samples, rate=RATE):
    container, subtype = BY_LIBSNDFILE[kind]
    soundfile.write(buffer := io.BytesIO(), samples, rate, subtype, format=container)
    return buffer.getvalue()


def by_ffmpeg(container, codec, samples, layout="stereo"):
    av = pytest.importorskip("av")
    with av.open(buffer := io.BytesIO(), "w", container) as file:
        add_sound(av, file, file.add_stream(codec, rate=RATE, layout=layout), samples)
    return buffer.getvalue()


def add_sound(av, file, track, samples, start=0):
    frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", track.layout.name)
    frame.sample_rate, frame.pts, frame.time_base = RATE, start, Fraction(1, RATE)
    file.mux(track.encode(frame) + track.encode(None))


@pytest.fixture(scope="module", params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def whole(kind):
    if kind in BY_FFMPEG:
        return by_ffmpeg(*BY_FFMPEG[kind], music())
    data = by_libsndfile(kind.removeprefix("uncounted."), music())
    return data[data.index(b"\xff\xfb", 200) :] if kind == "uncounted.mp3" else data


@pytest.fixture
def read(tmp_path):
    """Return the recording that some bytes hold, and what was warned of."""

    def read(kind, data):
        path = tmp_path / f"a.{kind}"
        path.write_bytes(data)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StemfoldWarning)
            audio = open_audio(path)
            recording = audio.excerpt(0, audio.length)
        return recording, " ".join(str(each.message) for each in caught)

    return read


def test_tags_at_either_end_change_nothing(read, kind, whole):
    expected, said = read(kind, whole)
    assert (expected.seconds, said) == (pytest.approx(SECONDS, abs=SLACK_SECONDS), "")
    for data in (ID3V2 + whole, whole + ID3V1, whole + APE + LYRICS3 + ID3V1):
        recording, said = read(kind, data)
        np.testing.assert_array_equal(recording.samples, expected.samples)
        assert not said


@pytest.mark.parametrize("kind", ["flac", "mp3"])
@pytest.mark.parametrize("tag", [ID3V2[:-100], ID3V2 + b"junk" * 30], ids=["short", "long"])
def test_a_tag_that_misstates_its_size_hides_no_sound(read, kind, tag):
    recording, said = read(kind, tag + by_libsndfile(kind, music(seconds=0.5)))
    assert 0.5 <= recording.seconds < 0.5 + SLACK_SECONDS
    assert not said


def test_joined_files_are_read_to_the_end(read, kind, whole):
    once, (twice, said) = read(kind, whole)[0], read(kind, whole + whole)
    assert (twice.length, said) == (2 * once.length, "")
    # By the levels of tenths of a second, since AAC's decoder draws its own noise.
    first, second = (
        twice.samples[0, start:][: 2 * RATE].reshape(20, -1).std(axis=1)
        for start in (0, once.length)
    )
    np.testing.assert_allclose(second, first, rtol=0.05)


def test_a_recording_of_a_stream_loses_only_the_frame_in_which_it_begins(read):
    whole = by_ffmpeg("adts", "aac", music())
    expected = read("aac", whole)[0].length
    for start in (10, 100, 200):
        recording, said = read("aac", whole[start:])
        assert (expected - recording.length, said) == (1024, "")


def test_a_cut_file_is_read_as_far_as_it_goes(read, kind, whole):
    if kind == "m4a":
        pytest.skip("Its index stands at its end.")
    expected, (recording, said) = read(kind, whole)[0], read(kind, whole[:-4001])
    assert 1.9 < recording.seconds < expected.seconds
    np.testing.assert_allclose(recording.samples[:, :RATE], expected.samples[:, :RATE], atol=1e-6)
    assert "cut short" in said or kind == "ac3"  # Nothing in AC-3 says how long it was.


@pytest.mark.parametrize("place", [0.12, 0.5])
def test_sound_after_damage_is_read_and_the_loss_is_told(read, kind, whole, place):
    if kind in ("wav", "aiff"):
        pytest.skip("Any bytes are sound.")
    start = int(place * len(whole))
    recording, said = read(kind, whole[:start] + b"\x55" * 2000 + whole[start + 2000 :])
    assert recording.seconds > SECONDS - 1.1  # An Ogg page may hold a second.
    assert "is damaged at" in said


@pytest.mark.parametrize("has_ffmpeg", [True, False])
def test_flac_keeps_time_across_damage(read, monkeypatch, has_ffmpeg):
    if not has_ffmpeg:
        monkeypatch.setitem(sys.modules, "av", None)
    data = by_libsndfile("flac", music())
    expected = soundfile.read(io.BytesIO(data), dtype="float32")[0].T
    recording, _ = read("flac", data[:200_000] + data[203_000:])
    assert 0 < np.mean(recording.samples != expected) < 0.1


@pytest.mark.parametrize("kind", ["ogg", "mp3", "flac"])
def test_a_change_of_format_loses_nothing(read, kind):
    tone = 0.5 * np.sin(2 * np.pi * 440 * np.arange(24_000) / 24_000)
    data = by_libsndfile(kind, tone, 24_000) + by_libsndfile(kind, music(seconds=1))
    recording, said = read(kind, data)
    assert (recording.samples.shape, recording.sample_rate) == ((2, 2 * RATE), RATE)
    assert np.abs(np.fft.rfft(recording.samples[:, :RATE])).argmax(axis=1).tolist() == [440, 440]
    assert "changes its format" in said


def test_stereo_that_becomes_surround(read):
    data = by_ffmpeg("ac3", "ac3", music(2, seconds=1))
    recording, _ = read("ac3", data + by_ffmpeg("ac3", "ac3", music(6, seconds=1), "5.1(side)"))
    assert recording.seconds == pytest.approx(2, abs=SLACK_SECONDS)
    assert recording.samples[:, : RATE // 2].any(axis=1).tolist() == [True] * 2 + [False] * 4
    assert recording.samples[:, -RATE // 2 :].any(axis=1).all()


def hums(channels):
    """Channel n, counted from 1, at n twentieths of full scale."""
    hum = np.sin(2 * np.pi * 60 * np.arange(RATE // 2) / RATE)
    return np.outer(hum, np.arange(1, channels + 1) / 20).astype(np.float32)


def levels(recording):
    return (recording.samples[:, 6000:18_000].std(axis=1) * 20 * 2**0.5).round().tolist()


@pytest.mark.parametrize(("layout", "channels"), [("3.0", 3), ("5.1", 6), ("7.1", 8)])
@pytest.mark.parametrize(
    ("container", "codec"), [("opus", "libopus"), ("flac", "flac"), ("mp4", "aac")]
)
def test_surround_channels_come_in_wavs_order(read, container, codec, layout, channels):
    recording, _ = read(container, by_ffmpeg(container, codec, hums(channels), layout))
    assert levels(recording) == list(range(1, channels + 1))


def test_vorbis_has_its_centre_second(read):
    assert levels(read("ogg", by_libsndfile("ogg", hums(5)))[0]) == [1, 3, 2, 4, 5]


def test_a_late_sound_track_lines_up_with_its_picture(tmp_path):
    av = pytest.importorskip("av")
    with av.open(tmp_path / "a.mkv", "w") as file:
        video = file.add_stream("mpeg4", rate=1, width=16, height=16)
        track = file.add_stream("pcm_f32le", rate=RATE, layout="stereo")
        file.mux(video.encode(av.VideoFrame(16, 16, "yuv420p")) + video.encode(None))
        add_sound(av, file, track, music(seconds=1), start=RATE // 2)
    with pytest.warns(StemfoldWarning, match=r"starts 0\.500 s after its picture"):
        samples = read_audio(tmp_path / "a.mkv").samples
    np.testing.assert_array_equal(samples.T, np.r_[np.zeros((RATE // 2, 2)), music(seconds=1)])


def test_ffmpeg_reads_what_libsndfile_cannot(read):
    recording, said = read("ogg", by_ffmpeg("ogg", "flac", music()))
    assert (recording.seconds, said) == (pytest.approx(SECONDS, abs=SLACK_SECONDS), "")
