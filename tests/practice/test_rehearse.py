import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import stemfold
from bench.practice_piece import SAMPLE_RATE
from stemfold._io import open_audio
from stemfold._practice.levels import Meter, Track, even_gains

NAMES = [
    f"{part} - {kind}.mp3"
    for part in ("01 Soprano", "02 Bass")
    for kind in ("alone", "loud", "without")
]


@pytest.fixture(scope="module")
def rehearsal(piece, tmp_path_factory):
    return stemfold.rehearse(piece.audio, tmp_path_factory.mktemp("out"), score=piece.score)


def shares(path, piece):
    """How much of the true soprano and bass a file holds, by least squares."""
    truth = np.transpose(list(piece.stems.values()))
    return np.linalg.lstsq(truth, soundfile.read(path)[0])[0] * truth.std(axis=0)


def test_three_tagged_tracks_for_each_part_that_sort_in_order(rehearsal):
    paths = sorted(rehearsal.page.parent.glob("*.mp3"))
    assert [path.name for path in paths] == NAMES
    tags = [open_audio(path).tags for path in paths]
    assert [one.track for one in tags] == [f"{number}/6" for number in range(1, 7)]
    assert [one.title for one in tags[3:]] == [
        "la (Bass alone)",
        "la (Bass loud)",
        "la (without Bass)",
    ]
    assert {one.album for one in tags} == {"la (rehearsal)"}


def test_each_track_holds_what_its_name_says(rehearsal, piece):
    soprano, bass = np.transpose(
        [shares(path, piece) for path in rehearsal.tracks["Bass"].values()]
    )
    alone, loud, without = 20 * np.log10(np.abs(bass / soprano))
    assert alone > 20
    assert 4 < loud < 14  # In the recording it is −12.
    assert without < -25


def test_the_tracks_are_equally_loud_and_do_not_clip(rehearsal):
    paths = sorted(rehearsal.page.parent.glob("*.mp3"))
    assert max(np.abs(soundfile.read(path)[0]).max() for path in paths) < 0.95
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg's loudness meter")
    commands = [["ffmpeg", "-i", path, "-af", "ebur128", "-f", "null", "-"] for path in paths]
    logs = [subprocess.run(one, capture_output=True, text=True).stderr for one in commands]
    lufs = [float(re.findall(r"I: +(\S+) LUFS", log)[-1]) for log in logs]
    assert np.ptp(lufs) < 0.5
    assert -18 < min(lufs) < -15.5


def test_the_meter_gives_the_standards_value_for_a_sine_and_skips_rests():
    tone = np.sin(2 * np.pi * 997 * np.arange(5 * 48000) / 48000)
    meter = Meter(48000)
    for block in np.array_split(np.float32([[np.pad(tone, (0, 96000))]]), 9, axis=-1):
        meter.add(block)
    assert meter.lufs(0, Track(1, 0)) == pytest.approx(-3.01, abs=0.2)


def test_a_track_of_peaks_or_of_silence_does_not_hold_back_the_others():
    lufs, peaks = np.array([-20, -30, -45, -120.0]), np.array([0.5, 0.1, 0.9, 1e-5])
    gains = even_gains(lufs, peaks, -20)
    assert (gains * peaks).max() <= 0.8 + 1e-9
    np.testing.assert_allclose(lufs + 20 * np.log10(gains), [-28, -28, -46, -88], atol=0.1)


def test_the_folder_remixes_as_stems_do(rehearsal, piece, tmp_path):
    stemfold.remix(rehearsal.page.parent, tmp_path / "all.wav")
    expected = [stem.std() for stem in piece.stems.values()]
    np.testing.assert_allclose(shares(tmp_path / "all.wav", piece), expected, rtol=0.08)


def test_a_high_rate_is_lowered_without_a_word_or_a_delay(piece, cli, tmp_path):
    mixture = sum(piece.stems.values())[: 3 * SAMPLE_RATE]
    soundfile.write(tmp_path / "fast.wav", resample_poly(mixture, 6, 1), 6 * SAMPLE_RATE)
    (tmp_path / "notes.csv").write_text("onset,offset,pitch\n0.7,1.1,67\n1.1,1.5,72\n")
    notes = "--score", tmp_path / "notes.csv", "--aligned", "--other"
    assert "Resampled" not in cli("rehearse", tmp_path / "fast.wav", *notes, "-o", tmp_path).err
    stemfold.remix(tmp_path / "fast", tmp_path / "all.wav")
    samples, rate = soundfile.read(tmp_path / "all.wav")
    assert rate == 2 * SAMPLE_RATE
    assert np.corrcoef(samples[::2], mixture)[0, 1] > 0.99


def test_the_command_converts_for_mp3_and_replaces_nothing_unasked(
    piece, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("stemfold._jobs.rehearse.find_spec", lambda name: None)
    mixture = sum(piece.stems.values())[: 3 * SAMPLE_RATE]
    soundfile.write("odd.wav", 12 * np.c_[mixture, mixture, mixture], 16001, subtype="FLOAT")
    cli("inspect", piece.score, "-o", "notes.csv")
    assert "--score" in cli("rehearse", "odd.wav").err
    run = cli("rehearse", "odd.wav", "--score", "notes.csv")
    assert run.status == 0
    assert "report.html" in run.out.splitlines()[-1]
    for name in NAMES:
        samples, rate = soundfile.read(tmp_path / "rehearsal/odd" / name)
        assert (rate, samples.shape[1]) == (22050, 2)
        assert 0.05 < np.abs(samples).max() < 1
    assert "--overwrite" in cli("rehearse", "odd.wav", "--score", "notes.csv").err
