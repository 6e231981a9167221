"""`remix` with bars, speed, pitch, click and count-in, judged by the sound that it writes."""

import shutil
import sys

import numpy as np
import pytest
import soundfile

import stemfold
from bench import datasets
from bench.practice import cents_off, find_clicks, k265_click_errors
from bench.practice_piece import BEATS, SAMPLE_RATE
from stemfold._bars import Bar, Metre
from stemfold._practice import stretch
from stemfold._practice.click import count_in_clicks
from stemfold._practice.passage import BarRange

NOBODY = "--mute", "Soprano,Bass"


@pytest.fixture
def remix(cli, piece, tmp_path):
    def run(*options, source=piece.folder):
        result = cli("remix", source, *options, "-o", tmp_path / "mix.wav", "--overwrite")
        assert result.status == 0, result.err
        return soundfile.read(tmp_path / "mix.wav")[0]

    return run


@pytest.mark.parametrize(
    ("bars", "first", "stop"),
    [("2-3", 4, 10), ("2-3@2", 16, 22), ("0", 0, 1), ("3-6", 19, 31), ("4-@2", 22, None)],
)
def test_bars_are_the_printed_ones_in_their_first_playing(remix, piece, bars, first, stop):
    start, stop = round(BEATS[first] * SAMPLE_RATE), stop and round(BEATS[stop] * SAMPLE_RATE)
    found, expected = remix("--bars", bars, "--mute", "bass"), piece.stems["Soprano"][start:stop]
    assert len(found) == len(expected)
    np.testing.assert_allclose(found[100:-500], expected[100:-500], atol=1e-6)


def test_a_divided_bar_counts_as_one():
    numbers, measures = [0, 1, 2, 0, 1, 2, 2, 3], [0, 1, 2, 0, 1, 2, 3, 4]
    pairs = enumerate(zip(numbers, measures, strict=True))
    bars = [Bar(n, n + 1, (), number, measure) for n, (number, measure) in pairs]
    found = [BarRange.parse(text).find(bars) for text in ("1-2", "1-2@2", "2-3")]
    assert found == [slice(1, 3), slice(4, 7), slice(5, 8)]


@pytest.mark.parametrize("speed", [1, 0.75])
def test_the_click_follows_the_rubato_through_silence_and_stresses_downbeats(remix, speed):
    times, peaks = find_clicks(remix(*NOBODY, "--click", "--speed", speed), SAMPLE_RATE)
    np.testing.assert_allclose(times, BEATS[:-1] / speed, atol=0.001)
    assert np.flatnonzero(peaks > 1.5 * peaks.min()).tolist() == list(range(1, 37, 3))


@pytest.mark.parametrize(("bars", "first", "count"), [("0-2", 0, 5), ("5-6", 25, 6)])
def test_the_count_in_has_the_coming_tempo_and_leads_into_the_pickup(remix, bars, first, count):
    options = "--bars", bars, "--count-in", 2, "--speed", 0.5
    times, peaks = find_clicks(remix(*NOBODY, *options, "--click"), SAMPLE_RATE)
    beat = 2 * np.diff(BEATS[first : first + 9]).mean()
    np.testing.assert_allclose(times[: count + 1], beat * np.arange(count + 1), atol=0.002)
    assert np.flatnonzero(peaks > 1.5 * peaks.min())[:3].tolist() == [0, 3, 6]
    clicks = remix(*NOBODY, *options)
    assert len(find_clicks(clicks, SAMPLE_RATE)[0]) == count
    if not first:  # The music comes in where the next click would.
        entry = np.argmax(np.abs(remix(*options) - clicks) > 0.03) / SAMPLE_RATE
        assert entry == pytest.approx(count * beat, abs=0.03)


def test_a_pickup_shorter_than_a_beat_and_a_fermata():
    metre = Metre(6, 8)
    bars = [Bar(0, 0.2, (), 0, 0, 1, metre, 5 / 3, 2)]
    bars += [Bar(0.2, 1.4, (0.2, 0.8), 1, 1, 1, metre, 0, 2)]
    bars += [Bar(1.4, 5, (1.4, 4.0), 2, 2, 1, metre, 0, 2)]
    assert count_in_clicks(bars, 1) == [(pytest.approx(-1), True), (pytest.approx(-0.4), False)]


@pytest.mark.parametrize(("speed", "semitones"), [(0.75, 0), (1.25, -1), (1, 2.5), (0.25, 12)])
def test_speed_within_a_percent_and_pitch_within_three_cents(tmp_path, speed, semitones):
    hertz, time = np.array([55, 196, 1319]), np.arange(2 * 16000) / 16000
    tones = 0.2 * np.sin(2 * np.pi * np.outer(hertz, time)).sum(axis=0)
    (tmp_path / "stems").mkdir()
    soundfile.write(tmp_path / "stems/tones.wav", np.pad(tones, 8000), 16000)
    stemfold.remix(tmp_path / "stems", tmp_path / "a.wav", speed=speed, pitch_shift=semitones)
    found = soundfile.read(tmp_path / "a.wav")[0]
    assert len(found) == pytest.approx(3 * 16000 / speed, abs=1)
    start, stop = np.searchsorted(np.cumsum(found**2) / np.sum(found**2), [0.05, 0.95])
    assert (stop - start) / 16000 == pytest.approx(1.8 / speed, rel=0.01)
    for wanted in hertz * 2 ** (semitones / 12):
        assert abs(cents_off(found[start:stop], 16000, wanted)) < 3


def test_a_long_sound_is_stretched_in_pieces_with_no_slip_or_crack(monkeypatch):
    monkeypatch.setattr(stretch, "_PIECE_SECONDS", 4.0)
    time = np.arange(20 * 8000) / 8000
    pulses = np.zeros(len(time))
    pulses[4000::8000] = 1
    blocks = np.array_split(np.float32([np.sin(2 * np.pi * 100 * time), pulses]), 7, axis=1)
    tone, pulses = np.hstack(list(stretch.Stretcher(0.8, 0).blocks(blocks, 8000)))
    assert len(tone) == 200_000
    assert np.abs(np.abs(pulses).reshape(20, -1).argmax(axis=1) - 5000).max() < 16
    assert np.abs(np.diff(tone[800:-800])).max() < 0.12


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--bars", "7-12"], "no bar 12. It plays the bars 0-4, 1-8"),
        (["--bars", "5-6@2"], "plays that once"),
        (["--bars", "6-5"], "must come before"),
        (["--bars", "A-B"], "printed numbers"),
        (["--bars", "1", "--movement", "2"], "the movements in"),
        (["--speed", "75"], "from 0.25 to 2"),
        (["--speed", "nan"], "from 0.25 to 2"),
        (["--pitch-shift", "13"], "at most 12"),
        (["--count-in", "-1"], "from 0 to 16"),
    ],
)
def test_unusable_exercises(piece, cli, tmp_path, options, cause):
    run = cli("remix", piece.folder, *options, "-o", tmp_path / "mix.wav")
    assert (run.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in run.err


def test_a_folder_of_the_first_release_remixes_but_has_no_bars(piece, remix, cli, tmp_path):
    old = shutil.copytree(piece.folder, tmp_path / "old", ignore=shutil.ignore_patterns("*.json"))
    assert len(remix("--speed", 2, source=old)) == pytest.approx(
        len(piece.stems["Bass"]) / 2, abs=1
    )
    for option in (["--bars", "1-2"], ["--click"], ["--count-in", "1"]):
        run = cli("remix", old, *option, "-o", tmp_path / "a.wav")
        assert run.status == 2
        assert "earlier version" in run.err


def test_a_note_table_has_no_bars(piece, cli, tmp_path):
    cli("inspect", piece.score, "-o", tmp_path / "notes.csv")
    score = "--score", tmp_path / "notes.csv"
    run = cli("remix", piece.audio, *score, "--click", "-o", tmp_path / "a.wav")
    assert "a note table has no bars" in run.err
    assert "no bars" in cli("inspect", score[1], "-o", tmp_path / "bars.txt").err


def test_a_missing_extra_is_named(piece, cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_stretch", None)
    run = cli("remix", piece.folder, "--speed", "0.5", "-o", tmp_path / "a.wav")
    assert "pip install 'stemfold[practice]'" in run.err


def test_parts_with_commas_in_their_names(cli, tmp_path):
    (tmp_path / "stems").mkdir()
    for name, level in (("Horn 1, 2", 0.1), ("Flauto, Oboe", 0.2), ("Viola", 0.4)):
        soundfile.write(tmp_path / f"stems/{name}.wav", np.full(99, level), 8000, subtype="FLOAT")
    mix = "--gain", "Horn 1, 2=-20,viola=-inf", "--mute", "Flauto, Oboe"
    assert cli("remix", tmp_path / "stems", *mix, "-o", tmp_path / "a.wav").status == 0
    np.testing.assert_allclose(soundfile.read(tmp_path / "a.wav")[0], 0.01, rtol=1e-5)


def test_clicks_fall_on_the_labelled_beats_of_a_real_performance(data, tmp_path):
    errors = k265_click_errors(datasets.mozart_k265()[0], tmp_path)
    assert len(errors) == 48
    assert np.mean(errors <= 0.05) >= 0.95
