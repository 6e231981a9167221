"""The pitch and the movements that a recording plays, found or given."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._align import align_score, check_match
from stemfold._bars import Bar, Movement
from stemfold._errors import InputError, StemfoldWarning
from stemfold._io import read_score, write_score
from stemfold._score import Passage, Score
from tests.align.test_offline import compose, onsets, play, rubato
from tests.io.test_parts import voice

pytestmark = pytest.mark.filterwarnings("error::stemfold._errors.StemfoldWarning")


def pitches(score):
    return np.concatenate([part.pitches for part in score.parts])


def assert_same_notes(found, truth):
    np.testing.assert_array_equal(pitches(found), pitches(truth))
    np.testing.assert_allclose(onsets(found), onsets(truth), atol=0.1)


def in_movements(count=3):
    """Movements of six bars and twelve seconds, with the mark A at each fourth bar."""
    score = compose(beats=24 * count)
    bars = tuple(
        Bar(
            2.0 * n,
            2.0 * n + 2,
            tuple(2.0 * n + np.arange(4) / 2),
            number=n % 6 + 1,
            measure=n,
            movement=n // 6 + 1,
            mark="A" * (n % 6 == 3),
        )
        for n in range(6 * count)
    )
    return replace(score, bars=bars, movements=tuple(map(Movement, range(1, count + 1))))


@pytest.mark.parametrize("semitones", [-6, -1, 2, 6])
def test_finds_a_transposition_and_says_so(semitones):
    truth = rubato(compose()).transposed(semitones)
    audio = play(truth, cents=-10)
    for judge, score in [(align_score, compose()), (check_match, rubato(compose()))]:
        with pytest.warns(StemfoldWarning, match=f"--transpose {semitones}"):
            found = judge(audio, score)
        assert found.tuning_cents == pytest.approx(-10, abs=3)
        assert_same_notes(found.score, truth)


def test_a_given_transposition_is_taken_in_silence_and_none_is_sought():
    truth = rubato(compose()).transposed(-9)
    assert_same_notes(align_score(play(truth), compose(), transpose=-9).score, truth)
    with pytest.warns(StemfoldWarning, match="does not seem"):
        found = align_score(play(rubato(compose()).transposed(1)), compose(), transpose=0)
    assert found.semitones == 0


@pytest.mark.parametrize(("place", "octave"), [(0, 12), (2, -12), (2, 12)])
def test_finds_a_part_that_is_written_an_octave_off(place, octave):
    parts = list(compose().parts)
    parts[place] = parts[place].transposed(octave)
    truth = rubato(compose())
    with pytest.warns(StemfoldWarning, match=f"{parts[place].name} sounds an octave"):
        assert_same_notes(align_score(play(truth), Score(tuple(parts))).score, truth)
    kept = align_score(play(truth), Score(tuple(parts)), transpose=0).score
    np.testing.assert_array_equal(kept.parts[place].pitches, parts[place].pitches)


@pytest.mark.parametrize("parts", [slice(None), slice(1, 2)])
@pytest.mark.parametrize("movement", [1, 2, 3])
def test_finds_the_movement_and_keeps_its_bars(movement, parts):
    score = in_movements()
    truth = rubato(score.excerpt(Passage(12.0 * movement - 12, 12.0 * movement)), 1.2)
    with pytest.warns(StemfoldWarning, match=f"holds movement {movement} of"):
        found = align_score(play(truth, rate=8000), replace(score, parts=score.parts[parts])).score
    assert_same_notes(found, replace(truth, parts=truth.parts[parts]))
    assert [(bar.movement, bar.number, bar.mark) for bar in found.bars] == [
        (movement, number, "A" * (number == 4)) for number in range(1, 7)
    ]
    beats = [[bar.beats for bar in each.bars] for each in (found, truth)]
    np.testing.assert_allclose(*beats, atol=0.1)


def test_a_recording_of_all_movements_keeps_them_all():
    truth = rubato(in_movements())
    assert_same_notes(align_score(play(truth, rate=8000), in_movements()).score, truth)


def test_bars_follow_a_repeat_that_is_not_written():
    score = replace(in_movements(1), movements=())
    truth = rubato(score.spliced([Passage(0, 8), Passage(0, 12)]))
    found = align_score(play(truth, rate=8000), score).score
    whole = [bar for bar in found.bars if len(bar.beats) == 4]
    assert [bar.number for bar in whole] == [1, 2, 3, 4, 1, 2, 3, 4, 5, 6]
    np.testing.assert_allclose([b.beats for b in whole], [b.beats for b in truth.bars], atol=0.1)


@pytest.mark.parametrize("start", [7, 20, 41])
def test_places_five_seconds_in_a_minute(start):
    score = compose(beats=120)
    truth = score.excerpt(Passage(start, start + 5))
    audio = play(score, rate=8000).excerpt(8000 * start, 8000 * (start + 5))
    found = align_score(replace(audio, start_seconds=0.0), score).score
    for part, true in zip(found.parts, truth.parts, strict=True):
        middles = (true.onsets + true.offsets) / 2
        sounding = part.pitches[np.searchsorted(part.onsets, middles) - 1]
        np.testing.assert_array_equal(sounding, true.pitches)


@pytest.fixture
def closed_score(tmp_path):
    """Two movements for two voices on a staff, and the second played a tone higher."""
    bars = [(1, "C5"), (2, "C5"), (1, "E5+C4 F5+D4 G5+B3 D5+G4"), (2, "A5+F4 E5+G4 D5+F4 C5+E4")]
    music = "".join(f'<measure number="{n}">{voice(chords)}</measure>' for n, chords in bars)
    (score := tmp_path / "a.xml").write_text(
        f"<score-partwise><part>{music}</part></score-partwise>"
    )
    truth = read_score(score, movement=2, split_voices=True, transpose=2)
    soundfile.write(tmp_path / "a.wav", play(truth).samples.T, 16000)
    return tmp_path / "a.wav", score, truth


def test_every_command_takes_the_movement_the_voices_and_the_pitch(cli, closed_score, tmp_path):
    audio, score, truth = closed_score
    options = ("--score", score, "--movement", 2, "--split-voices", "--transpose", 2, "-q")
    (manifest := tmp_path / "tracks.csv").write_text("audio\na.wav\n")
    for command, source, output, *more in [
        ("align", audio, "notes.csv"),
        ("separate", audio, "one"),
        ("batch", manifest, "many"),
        ("remix", audio, "remix.wav", "--mute", "voice 1"),
    ]:
        result = cli(command, source, "-o", tmp_path / output, *options, *more)
        assert (result.status, result.err) == (0, "")
    assert_same_notes(read_score(tmp_path / "notes.csv"), truth)
    stems = stemfold.separate(audio, score=score, movement=2, split_voices=True, transpose=2)
    lower = play(replace(truth, parts=truth.parts[1:])).samples[0]
    for path in ("one/a/voice 2.wav", "many/a/voice 2.wav", "remix.wav"):
        written = soundfile.read(tmp_path / path)[0]
        np.testing.assert_allclose(written, stems["voice 2"].ravel(), atol=1e-5)
    assert np.sum((written - lower) ** 2) < 0.1 * np.sum(lower**2)


def test_separate_hints_at_voices_that_share_a_staff(cli, closed_score, tmp_path):
    audio, score, _ = closed_score
    options = ("--score", score, "--movement", 2, "--transpose", 2, "-o", tmp_path / "out")
    assert "--split-voices gives" in cli("separate", audio, *options).err


def test_only_takes_a_name_with_a_comma(cli, tmp_path):
    score = compose(beats=8).renamed(["Soprano, Alto", "Horn 1, 2", "Bass"])
    write_score(tmp_path / "a.csv", score)
    soundfile.write(tmp_path / "a.wav", play(score).samples.T, 16000)
    options = ("--only", "Soprano, Alto", "--only", "Horn 1, 2", "-o", tmp_path)
    assert cli("separate", tmp_path / "a.wav", "--score", tmp_path / "a.csv", *options).status == 0
    assert {path.stem for path in tmp_path.glob("a/*.wav")} == {"Soprano, Alto", "Horn 1, 2"}


@pytest.mark.parametrize("transpose", [49, 0.5, float("nan"), "up"])
@pytest.mark.parametrize("job", [stemfold.align, stemfold.separate])
def test_refuses_a_transposition_that_is_none(job, transpose):
    with pytest.raises(InputError, match="--transpose must be a whole number"):
        job("a.wav", score="a.mid", transpose=transpose)


@pytest.mark.parametrize("option", [{"movement": 1}, {"transpose": 0}, {"split_voices": True}])
def test_refuses_a_score_option_without_a_score(option):
    with pytest.raises(InputError, match="describes a score"):
        stemfold.separate("a.wav", **option)
