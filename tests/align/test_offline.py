from dataclasses import replace

import numpy as np
import pytest
import soundfile

from stemfold._align import align_score, check_match
from stemfold._errors import InputError, StemfoldWarning
from stemfold._io import read_score, write_score
from stemfold._native import engine
from stemfold._recording import Recording
from stemfold._score import Part, Score

pytestmark = pytest.mark.filterwarnings("error::stemfold._errors.StemfoldWarning")

SCALE = np.array([0, 2, 4, 5, 7, 9, 11, 12])


def compose(seed=0, beats=24):
    """Three voices in half-second beats; the top one moves twice as fast."""
    rng = np.random.default_rng(seed)
    parts = []
    for name, lowest, step in (("top", 72, 0.25), ("middle", 60, 0.5), ("bass", 48, 0.5)):
        onsets = np.arange(0, beats / 2, step)
        pitches = lowest + SCALE[np.cumsum(rng.integers(1, 8, len(onsets))) % 8]
        parts.append(Part.from_notes(name, np.c_[onsets, onsets + step, pitches].tolist()))
    return Score(tuple(parts))


def groove():
    rng = np.random.default_rng(0)
    hits = [(at, at + 0.1, rng.choice([36, 38, 42])) for at in np.arange(0, 12, 0.25)]
    return Part.from_notes("kit", [hit for hit in hits if rng.random() < 0.8], is_drums=True)


def rubato(score, stretch=1.0):
    return score.warped(lambda t: 0.5 + stretch * (t + 0.25 * np.sin(0.8 * t)))


def play(score, *, rate=16000, cents=0, decay_seconds=np.inf):
    rng = np.random.default_rng(0)
    samples = np.zeros(int((score.seconds + 0.5) * rate), np.float32)
    for part in score.parts:
        for onset, offset, pitch in zip(part.onsets, part.offsets, part.pitches, strict=True):
            t = np.arange(int((offset - onset) * rate), dtype=np.float32) / rate
            if part.is_drums:
                noise = rng.normal(size=len(t) + 2)
                drums = {36: 3 * np.sin(400 * t), 38: noise[2:], 42: np.diff(noise, 2) / 4}
                wave = drums[pitch] * np.exp(-t / 0.02)
            else:
                hertz = float(440 * 2 ** ((pitch - 69 + cents / 100) / 12))
                numbers = [n for n in range(1, 6) if n * hertz < rate / 2]
                wave = sum(np.sin(2 * np.pi * n * hertz * t) / n**1.5 for n in numbers)
                wave *= np.minimum(1, np.minimum(t, t[::-1]) / 0.01) * np.exp(-t / decay_seconds)
            samples[int(onset * rate) :][: len(t)] += 0.1 * wave
    return Recording(samples[None], rate)


def onsets(score):
    return np.concatenate([part.onsets for part in score.parts])


def assert_follows(audio, score, truth):
    alignment = align_score(audio, score)
    errors = np.abs(onsets(alignment.score) - onsets(truth))
    assert np.mean(errors < 0.05) >= 0.95
    assert errors.max() < 0.15
    return alignment


@pytest.mark.parametrize("stretch", [0.5, 1, 2])
def test_follows_any_tempo_and_keeps_the_notes(stretch):
    score = compose()
    truth = rubato(score, stretch)
    aligned = assert_follows(play(truth), score, truth).score
    assert aligned.part_names == score.part_names
    for found, true in zip(aligned.parts, truth.parts, strict=True):
        np.testing.assert_array_equal(found.pitches, true.pitches)
        np.testing.assert_allclose(found.offsets, true.offsets, atol=0.15)


def test_waits_through_a_fermata():
    truth = compose().warped(lambda t: t + 4 * (t > 5.9))
    assert_follows(play(truth), compose(), truth)


def test_follows_a_player_who_lags():
    top, *others = rubato(compose()).parts
    truth = Score((top.warped(lambda t: t + 0.07), *others))
    found = align_score(play(truth), compose()).score
    assert np.median(found.parts[0].onsets[::2] - found.parts[2].onsets) > 0.035


def test_follows_a_piano_with_the_pedal_down():
    truth = rubato(compose())
    pedalled = [replace(part, offsets=np.ceil(part.offsets / 2) * 2) for part in truth.parts]
    assert_follows(play(Score(tuple(pedalled)), decay_seconds=0.6), compose(), truth)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_skips_what_comes_before_and_after(noise):
    truth = rubato(compose())
    padding = np.random.default_rng(0).normal(0, noise, (1, 20 * 16000)).astype(np.float32)
    audio = Recording(np.hstack([padding, play(truth).samples, padding]), 16000)
    found = assert_follows(audio, compose(), truth.warped(lambda t: t + 20))
    assert found.score.seconds == pytest.approx(truth.seconds + 20, abs=0.3)


@pytest.mark.parametrize("cents", [-50, -20, 0, 35, 50])
def test_finds_the_tuning(cents):
    truth = rubato(compose())
    audio = play(truth, cents=cents)
    assert assert_follows(audio, compose(), truth).tuning_cents == pytest.approx(cents, abs=3)
    assert check_match(audio, truth).tuning_cents == pytest.approx(cents, abs=3)


@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_any_sample_rate(rate):
    truth = rubato(compose(beats=8))
    assert_follows(play(truth, rate=rate), compose(beats=8), truth)


@pytest.mark.parametrize("gains", [[1e-6], [1e6], [1, -1], [0, 0, 1]])
def test_level_and_polarity_change_nothing(gains):
    audio = play(rubato(compose()))
    changed = replace(audio, samples=np.float32(gains)[:, None] * audio.samples)
    expected, found = (align_score(one, compose()).score for one in (audio, changed))
    np.testing.assert_allclose(onsets(found), onsets(expected), atol=0.011)


@pytest.mark.parametrize("others", [(), compose().parts])
def test_follows_drums(others):
    score = Score((groove(), *others))
    truth = rubato(score, 1.3)
    assert abs(assert_follows(play(truth), score, truth).tuning_cents) < 3


def test_follows_one_part_of_several():
    truth = rubato(compose())
    assert_follows(play(truth), Score(compose().parts[2:]), Score(truth.parts[2:]))


def test_follows_a_piece_long_enough_for_three_levels():
    score = compose(beats=240)
    assert_follows(play(rubato(score), rate=8000), score, rubato(score))


def test_any_number_of_threads_gives_the_same_bits():
    audio, before = play(rubato(compose(beats=60)), rate=8000), engine.thread_count()
    found = set()
    try:
        for count in (1, 2, 5):
            engine.use_threads(count)
            one = align_score(audio, compose(beats=60))
            found.add((onsets(one.score).tobytes(), one.match, one.tuning_cents))
    finally:
        engine.use_threads(before)
    assert len(found) == 1


def test_a_single_note_and_an_empty_part():
    score = Score((Part.from_notes("one", [(0, 1, 60)]), Part.from_notes("tacet", [])))
    truth = score.warped(lambda t: 1 + 2 * t)
    found = assert_follows(play(truth), score, truth).score
    assert found.seconds == pytest.approx(3, abs=0.1)
    assert len(found.parts[1]) == 0


@pytest.mark.parametrize("length", [0, 1, 300, 16000])
@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize("judge", [align_score, check_match])
def test_next_to_no_sound_gives_a_warning_and_valid_notes(length, level, judge):
    samples = np.random.default_rng(0).normal(0, level, (2, length)).astype(np.float32)
    with pytest.warns(StemfoldWarning, match="does not seem"):
        alignment = judge(Recording(samples, 16000), compose())
    assert np.isfinite(alignment.tuning_cents)
    for part in alignment.score.parts:
        assert np.all(np.diff(part.onsets, prepend=0) >= 0)
        assert np.all(part.offsets > part.onsets)


def test_warns_of_another_piece():
    with pytest.warns(StemfoldWarning, match="other.mid does not seem"):
        align_score(play(compose()), replace(compose(seed=1), name="other.mid"))


def test_warns_of_a_score_that_is_not_aligned_after_all():
    truth = rubato(compose(), 1.2)
    assert check_match(play(truth), truth).match > 0.9
    with pytest.warns(StemfoldWarning, match="--aligned"):
        check_match(play(truth), compose())


def test_refuses_a_score_without_notes():
    with pytest.raises(InputError, match="no notes"):
        align_score(play(compose()), Score((Part.from_notes("tacet", []),)))


@pytest.mark.parametrize("suffix", [".csv", ".mid"])
def test_command_writes_the_notes_and_replaces_nothing(cli, tmp_path, suffix):
    truth = rubato(compose())
    audio, score, output = tmp_path / "a.wav", tmp_path / "a.mid", tmp_path / f"out{suffix}"
    soundfile.write(audio, play(truth).samples.T, 16000)
    write_score(score, compose(), overwrite=False)
    arguments = ("align", audio, "--score", score, "--parts", "a,b,c", "-o", output)
    assert "Aligned 96 notes" in cli(*arguments).out
    found = read_score([output])
    assert found.part_names == ("a", "b", "c")
    np.testing.assert_allclose(onsets(found), onsets(truth), atol=0.06)
    assert cli(*arguments).status == 2
    again = cli(*arguments, "--overwrite", "--quiet")
    assert (again.status, again.out, again.err) == (0, "", "")


@pytest.mark.usefixtures("data")
def test_real_recordings_are_within_100_ms():
    from bench import alignment, datasets

    cases = [alignment.chorale_case(piece) for piece in datasets.bach10()]
    cases += [alignment.beat_case(performance) for performance in datasets.mozart_k265()]
    for case in cases:
        errors = case.errors(align_score(case.audio, case.score).score)
        assert np.mean(np.abs(errors) <= 0.1) >= 0.9, case.name
