"""What a user may tell alignment, and how its findings reach every result."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._align import Corrections, align_score
from stemfold._errors import InputError, StemfoldWarning
from stemfold._io import write_score
from stemfold._io.alignments import read_alignment
from stemfold._io.pins import Pin, read_pins
from stemfold._score import Passage
from tests.align.test_form import (
    RATE,
    assert_bars,
    bars_numbered,
    in_bars,
    joined,
    other_music,
    silence,
    sound,
)
from tests.align.test_offline import compose, groove, play

pytestmark = pytest.mark.filterwarnings("error::stemfold._errors.StemfoldWarning")


@pytest.fixture
def pinned(tmp_path):
    def corrections(text, **more):
        (tmp_path / "bars.txt").write_text(text)
        return Corrections.read(tmp_path / "bars.txt", **more)

    return corrections


def verses():
    score = compose(beats=24).spliced([Passage(0, 12)] * 3)
    return replace(score, bars=bars_numbered(range(1, 19)))


def with_repeat():
    """Bars 1 to 4 are marked to be repeated."""
    score = in_bars(8).spliced([Passage(0, 8), Passage(0, 16)])
    return replace(score, parts=tuple(replace(p, shortcuts=((8.0, 16.0),)) for p in score.parts))


def test_reads_labels_as_editors_and_people_write_them(tmp_path):
    text = "\ufeff4,5\t6,5\t3@2 Coda\r\n\\\t100\t200\r\n\r\n1:02.5 bar 2:17\n2.0\t2.0\t1\n"
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    assert read_pins(tmp_path / "a.txt") == (Pin(2, 1), Pin(4.5, 3, 2), Pin(62.5, 17, 1, 2))


def test_one_pin_chooses_the_verse(pinned):
    found = align_score(joined(sound(compose(beats=24))), verses(), corrections=pinned("4 9"))
    assert_bars(found.score, range(7, 13), 2 * np.arange(6))


def test_a_pin_holds_against_the_sound_and_the_rest_is_searched(pinned):
    found = align_score(joined(sound(in_bars())), in_bars(), corrections=pinned("10.3\t12\t6"))
    assert_bars(found.score, range(1, 13), 2 * np.arange(12) + 0.3 * (np.arange(12) == 5))
    assert found.score.bars[5].start == pytest.approx(10.3, abs=1e-3)
    assert found.findings.confidences[5] == 1


def test_a_pin_that_was_not_kept_is_a_doubt():
    corrections = Corrections((Pin(2.0, 2), Pin(5.0, 3)), "bars.txt")
    (doubt,) = corrections.doubts(in_bars())
    assert "bars.txt has bar 3 at 0:05.00, which" in doubt


def test_pins_hold_for_drums(pinned):
    score = replace(in_bars(6), parts=(groove(),))
    found = align_score(play(score), score, corrections=pinned("4.05 3\n8 5"))
    assert_bars(found.score, range(1, 7), 2 * np.arange(6), tolerance=0.3)
    assert found.score.bars[2].start == pytest.approx(4.05, abs=1e-3)


def test_the_labels_that_align_writes_give_the_same_bars_again(pinned, tmp_path):
    score = in_bars()
    pieces = sound(score, 1, 12), sound(score, 4, 16), other_music(8), sound(score, 16)
    audio = joined(silence(0), *pieces)
    first = align_score(audio, score)
    write_score(tmp_path / "first.txt", first.score)
    again = align_score(audio, score, corrections=pinned((tmp_path / "first.txt").read_text()))
    numbers, starts = zip(*((bar.number, bar.start) for bar in first.score.bars), strict=True)
    assert numbers == (*range(1, 7), *range(3, 13))
    assert_bars(again.score, numbers, starts, tolerance=0.011)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "no labels"),
        ("4 3\nchorus", "line 2: 'chorus'"),
        ("4 13", "pins bar 13, which the score does not have"),
        ("400 3", "the recording ends at 0:24"),
        ("4 3\n9 3", "contradicts itself: it has bar 3 at 0:04.00, and then bar 3"),
        ("4 3@2\n9 3", "contradicts itself"),
        ("4 3\n4 5", "no time for a bar"),
        ("4 8\n9 3", "label it 3@2"),
    ],
)
def test_refuses_pins_that_cannot_hold(pinned, text, message):
    with pytest.raises(InputError, match=message):
        align_score(joined(silence(24)), in_bars(), corrections=pinned(text))


def test_as_written_takes_every_marked_repeat_and_no_other():
    as_written, score = Corrections(as_written=True), in_bars(8)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StemfoldWarning)
        kept = align_score(joined(sound(score)), with_repeat(), corrections=as_written)
        none = align_score(joined(sound(with_repeat())), score, corrections=as_written)
    assert [*map(len, kept.score.parts)] == [*map(len, with_repeat().parts)]
    assert [bar.number for bar in none.score.bars] == [*range(1, 9)]


def test_as_written_refuses_pins_that_need_a_jump(pinned):
    corrections = pinned("2 2\n10 6\n16 2@2", as_written=True)
    with pytest.raises(InputError, match="leave out --as-written"):
        align_score(joined(sound(in_bars())), in_bars(), corrections=corrections)


def test_score_bars_chooses_the_verse():
    corrections = Corrections.read(score_bars="13-")
    found = align_score(joined(sound(compose(beats=24))), verses(), corrections=corrections)
    assert_bars(found.score, range(13, 19), 2 * np.arange(6))


@pytest.mark.parametrize(
    ("text", "numbers"),
    [("1-6", [1, 2, 3, 4, 1, 2, 3, 4, 5, 6]), ("3–6", [3, 4, 5, 6]), ("7", [7])],
)
def test_score_bars_keeps_the_repeats_within_it(text, numbers):
    cut = Corrections.read(score_bars=text).applied(with_repeat())
    assert [bar.number for bar in cut.bars] == numbers


@pytest.mark.parametrize("beats", [1, 0.5, 2.5])
def test_a_pickup_moves_the_bar_lines(beats):
    bars = Corrections.read(pickup=beats).applied(in_bars(3)).bars
    assert_bars(replace(compose(), bars=bars), range(4), [0, *(beats / 2 + 2 * np.arange(3))], 1e-9)
    assert (bars[0].start_beat, bars[1].counts, bars[-1].stop) == (4 - beats, range(1, 5), 6)
    np.testing.assert_allclose(bars[1].beats, beats / 2 + np.arange(4) / 2)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"pickup": 4}, "a pickup must have fewer"),
        ({"pickup": -1}, "above 0"),
        ({"score_bars": "9-2"}, "must come before"),
        ({"score_bars": "verse"}, "printed numbers"),
        ({"score_bars": "2-40"}, "has no bar 40"),
    ],
)
def test_refuses_options_that_do_not_suit_the_score(option, message):
    with pytest.raises(InputError, match=message):
        Corrections.read(**option).applied(in_bars())


def test_corrections_need_bars():
    with pytest.raises(InputError, match="--pickup needs bars"):
        Corrections(pickup=1).applied(compose())


@pytest.fixture
def files(tmp_path):
    """Four bars and then five seconds of other music."""
    audio = joined(sound(in_bars(4)), other_music(5))
    soundfile.write(tmp_path / "a.wav", audio.samples.T, RATE, "FLOAT")
    write_score(tmp_path / "a.mid", in_bars(4))
    (tmp_path / "sync.txt").write_text("4.1 3\n")
    return tmp_path / "a.wav", tmp_path / "a.mid"


def test_commands_print_the_form_and_take_the_pins(cli, files, tmp_path):
    options = (files[0], "--score", files[1], "--sync", tmp_path / "sync.txt", "--as-written")
    form = "bars 1–4; 0:08–0:13 is not in the score"
    for command, output in [("align", "bars.txt"), ("separate", "one"), ("rehearse", "tracks")]:
        assert f"Form: {form}." in cli(command, *options, "-o", tmp_path / output).out
    assert "4.100000\t6.0" in (tmp_path / "bars.txt").read_text().replace("\t5.99", "\t6.0")
    assert form in (tmp_path / "tracks/a/report.html").read_text(encoding="utf-8")
    stored = read_alignment(tmp_path / "one/a/alignment.json")
    assert (stored.score.bars[2].start, stored.findings.form) == (4.1, form)
    assert len(stored.findings.confidences) == 4


def test_a_batch_redoes_a_track_whose_pins_have_changed(files, tmp_path):
    rows = "audio,score,sync,score_bars,pickup\na.wav,a.mid,sync.txt,1-4,\n"
    (manifest := tmp_path / "tracks.csv").write_text(rows)
    for start in (4.1, 3.9):
        (tmp_path / "sync.txt").write_text(f"{start} 3\n")
        (record,) = stemfold.batch(manifest, tmp_path / "out", workers=1)
        assert record.status == "done"
        assert read_alignment(record.folder / "alignment.json").score.bars[2].start == start


def test_other_gets_all_of_the_music_that_the_score_lacks(files):
    stems, mixture = (
        stemfold.separate(files[0], score=files[1], other=True),
        soundfile.read(files[0])[0],
    )
    np.testing.assert_allclose(sum(stems.values()), mixture, atol=1e-5)
    np.testing.assert_allclose(stems["other"][10 * RATE :], mixture[10 * RATE :], atol=1e-6)


def test_a_wrong_score_stays_marked(cli, tmp_path):
    (source := tmp_path / "in").mkdir()
    soundfile.write(source / "a.wav", sound(compose(beats=16)).T, RATE)
    write_score(source / "a.mid", in_bars(4, seed=1))
    options = ("--score", source / "a.mid", "--report", "--json", "-o", tmp_path)
    result = json.loads(cli("separate", source / "a.wav", *options).out)
    (doubt,) = result["alignment"]["doubts"]
    assert "does not seem" in doubt
    assert not result["hints"]
    assert {rating.split(";")[0] for rating in result["ratings"].values()} == {"doubtful"}
    assert doubt in (tmp_path / "a/report.html").read_text(encoding="utf-8")
    assert doubt in cli("remix", tmp_path / "a", "-o", tmp_path / "mix.wav").err
    for status in ("done", "skipped"):
        (record,) = stemfold.batch(source, tmp_path / "out", workers=1)
        assert (record.status, record.warnings) == (status, (doubt,))
