import io
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from stemfold._live.devices import device_source
from stemfold._live.pcm import NAMES, Pcm


def stems_in(folder):
    return np.array([soundfile.read(folder / f"{part}.wav")[0] for part in ("high", "low")])


def piped(duet, folder, *options):
    command = [sys.executable, "-m", "stemfold", "live", "-", "--rate", "8000", "--pcm", "f32"]
    command += ["--score", duet.score_path, "-o", folder, *options]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    # A test run in the background would pass on that it ignores SIGINT.
    return subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    )


def test_a_file_gives_what_the_class_gives(duet, cli, tmp_path):
    arguments = ("live", duet.audio, "--score", duet.score_path, "-o", tmp_path)
    result = cli(*arguments)
    assert (result.status, "warning" in result.err) == (0, False)
    assert "score 0:00.2  tempo 100%" in result.err
    assert np.array_equal(stems_in(tmp_path / "duet"), duet.stream(duet.mixture))
    assert "--overwrite" in cli(*arguments).err
    assert cli(*arguments, "--overwrite", "--method", "soundprism", "-q").err == ""


def test_a_file_with_samples_that_are_not_finite(duet, cli, tmp_path):
    samples = duet.mixture[:6000].copy()
    samples[4000] = np.nan
    soundfile.write(tmp_path / "bad.wav", samples, duet.rate, subtype="FLOAT")
    result = cli("live", tmp_path / "bad.wav", "--score", duet.score_path, "-o", tmp_path)
    assert (result.status, "not finite" in result.err) == (0, True)
    assert stems_in(tmp_path / "bad").sum(0) == pytest.approx(np.nan_to_num(samples), abs=1e-6)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_pipe_answers_as_it_goes_and_ctrl_c_leaves_whole_files(duet, tmp_path):
    with piped(duet, tmp_path, "--remix", "-", "--gain", "high=-20") as process:
        process.stdin.write(duet.mixture[:8192].tobytes())
        process.stdin.flush()
        remix = np.frombuffer(process.stdout.read(4 * (8192 - 768)), "<f4")
        assert [0.1, 1] @ stems_in(tmp_path / "live") == pytest.approx(remix, abs=1e-6)
        time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert b"Traceback" not in process.stderr.read()
    assert stems_in(tmp_path / "live").sum(0) == pytest.approx(duet.mixture[:8192], abs=1e-6)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_stems_outlive_the_reader_of_the_remix(duet, tmp_path):
    with piped(duet, tmp_path, "--remix", "-", "--channels", "2") as process:
        process.stdout.close()
        samples = np.c_[duet.mixture, 0.5 * duet.mixture][:12000]
        process.stdin.write(samples.tobytes() + b"\0\0\0")
        process.stdin.close()
        err = process.stderr.read().decode()
    assert process.returncode == 0
    assert err.count("reader has gone") == err.count("middle of a sample") == 1
    assert stems_in(tmp_path / "live").sum(0) == pytest.approx(samples, abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_pcm_is_what_libsndfile_reads(name):
    samples = np.random.default_rng(0).uniform(-1.2, 1.2, (50, 2)).astype(np.float32)
    data, subtype = Pcm(name).encode(samples), "FLOAT" if name == "f32" else f"PCM_{name[1:]}"
    layout = {"samplerate": 8000, "channels": 2, "format": "RAW", "endian": "LITTLE"}
    read, _ = soundfile.read(io.BytesIO(data), subtype=subtype, **layout)
    assert read == pytest.approx(samples if name == "f32" else samples.clip(-1, 1), abs=4e-5)
    assert np.array_equal(Pcm(name).decode(data), read.ravel())


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ([], b"", "Name a recording"),
        (["-"], b"", "No samples came"),
        (["-"], b"RIFF" + bytes(40), "not raw samples"),
        (["-", "--device", "1"], b"", "not both"),
        (["-", "--pcm", "u8"], b"", "s16"),
        (["-", "--channels", "0"], b"", "number of channels"),
        (["-", "--mute", "low"], b"", "--remix"),
        (["-", "--remix", "-", "--mute", "tuba"], b"", "The parts are: high, low"),
        (["-", "--remix", "-", "--gain", "low=nan"], b"", "a part and a number"),
        (["absent.wav"], b"", "does not exist"),
    ],
)
def test_refusals_write_nothing(duet, cli, tmp_path, monkeypatch, options, data, message):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    result = cli("live", *options, "--score", duet.score_path, "-o", tmp_path)
    assert (result.status, message in result.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_device_that_is_unplugged_leaves_all_that_was_heard(duet, cli, tmp_path, monkeypatch):
    heard, played = iter(duet.mixture[:12800].reshape(-1, 64, 1)), []

    class PortAudioError(Exception):
        pass

    def read(count):
        if (block := next(heard, None)) is None:
            raise PortAudioError("Device unavailable")
        return block, False

    def opened(**settings):
        if settings["device"] != 3:
            raise PortAudioError("Invalid device")
        idle = dict.fromkeys(("start", "stop", "close"), lambda: None)
        return SimpleNamespace(read=read, write=played.append, **idle)

    library = SimpleNamespace(
        PortAudioError=PortAudioError,
        InputStream=opened,
        OutputStream=opened,
        query_devices=lambda *key: {"default_samplerate": 8000.0} if key else "3 Stage box",
    )
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    arguments = ("live", "--score", duet.score_path, "-o", tmp_path, "--device")
    assert "3 Stage box" in cli(*arguments, "4").err
    result = cli(*arguments, "3", "--remix", "3", "--mute", "low")
    assert (result.status, "Lost device 3" in result.err) == (1, True)
    stems = stems_in(tmp_path / "live")
    assert stems.sum(0) == pytest.approx(duet.mixture[:12800], abs=1e-6)
    assert np.array_equal(np.concatenate(played)[256:, 0], stems[0])


@pytest.mark.parametrize("rate", [44100, 48000])
def test_on_macos_the_hardware_block_is_shorter_than_a_hop(monkeypatch, rate):
    asked = {}

    def opened(**settings):
        asked.update(settings)
        idle = dict.fromkeys(("start", "stop", "close"), lambda: None)
        return SimpleNamespace(read=lambda count: (np.zeros((count, 1)), False), **idle)

    library = SimpleNamespace(PortAudioError=OSError, InputStream=opened)
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    monkeypatch.setattr(sys, "platform", "darwin")
    next(device_source("1", rate, 1).blocks)
    # PortAudio's rule for Core Audio, on a device with no latency of its own.
    blocks = -(-int(asked["latency"] * rate) // asked["blocksize"])
    assert blocks * asked["blocksize"] / rate < 0.02
