"""Rests that hold sound, music that the score lacks, excerpts, and what is said of them."""

from dataclasses import replace

import numpy as np
import pytest

from stemfold._align import align_score
from stemfold._bars import Bar
from stemfold._errors import StemfoldWarning
from stemfold._findings import bars_in_words
from stemfold._recording import Recording
from stemfold._score import Passage, Score
from tests.align.test_offline import compose, play

pytestmark = pytest.mark.filterwarnings("error::stemfold._errors.StemfoldWarning")

RATE = 8000


def bars_numbered(numbers):
    """Of two seconds each."""
    return tuple(
        Bar(2.0 * n, 2.0 * n + 2, tuple(2.0 * n + np.arange(4) / 2), number, measure=number - 1)
        for n, number in enumerate(numbers)
    )


def in_bars(count=12, seed=0):
    return replace(compose(seed, beats=4 * count), bars=bars_numbered(range(1, count + 1)))


def sound(score, start=0.0, stop=None):
    samples = play(score, rate=RATE).samples
    return samples[:, round(start * RATE) : round((stop or score.seconds) * RATE)]


def joined(*pieces):
    return Recording(np.hstack(pieces).astype(np.float32), RATE)


def other_music(seconds):
    return sound(compose(seed=7, beats=2 * seconds).transposed(1))


def silence(seconds):
    return np.zeros((1, round(seconds * RATE)))


def assert_bars(score, numbers, starts, tolerance=0.1):
    assert [bar.number for bar in score.bars] == list(numbers)
    np.testing.assert_allclose([bar.start for bar in score.bars], starts, atol=tolerance)


@pytest.mark.parametrize("voices", [slice(None), slice(0, 1)])
def test_the_tempo_is_carried_through_rests_in_which_others_play(voices):
    whole = in_bars(16)
    parts = [p.select((p.onsets >= 4) & ((p.onsets < 14) | (p.onsets >= 20))) for p in whole.parts]
    audio = joined(silence(1), sound(whole.warped(lambda times: 1.1 * times)))
    found = align_score(audio, replace(whole, parts=tuple(parts[voices])))
    assert_bars(found.score, range(1, 17), 1 + 2.2 * np.arange(16), tolerance=0.2)
    assert not found.findings.unwritten


def test_a_pause_makes_no_bar():
    score = in_bars()
    found = align_score(joined(sound(score, 0, 12), silence(6), sound(score, 12)), score)
    assert_bars(found.score, range(1, 13), 2 * np.arange(12) + 6 * (np.arange(12) >= 6))
    assert found.findings.form == "bars 1–12"
    assert min(found.findings.confidences) > 0.5


@pytest.mark.parametrize("has_bars", [True, False])
def test_a_prelude_an_interlude_and_the_rest_of_the_piece_are_named(has_bars):
    score = in_bars()
    pieces = other_music(6), sound(score, 0, 12), other_music(10), sound(score, 12), other_music(30)
    found = align_score(joined(*pieces), score if has_bars else replace(score, bars=()))
    np.testing.assert_allclose(found.findings.unwritten, [(0, 6), (18, 28), (40, 70)], atol=0.7)
    assert [*map(len, found.score.parts)] == [*map(len, score.parts)]
    if has_bars:
        assert_bars(found.score, range(1, 13), 6 + 2 * np.arange(12) + 10 * (np.arange(12) >= 6))
        words = "bars 1–12; 0:00–0:06, 0:18–0:28 and 0:40–1:10 are not in the score"
        assert found.findings.form == words


def test_an_unmarked_cut_falls_on_the_bar_line():
    score = in_bars(16)
    found = align_score(joined(sound(score, 0, 12), sound(score, 20)), score)
    assert_bars(found.score, [*range(1, 7), *range(11, 17)], 2 * np.arange(12))
    assert all(len(bar.beats) == 4 for bar in found.score.bars)


def test_finds_an_excerpt_of_a_score_of_two_hours():
    score = in_bars(3600)
    audio = joined(sound(score.excerpt(Passage(5000, 5012))))
    assert_bars(align_score(audio, score).score, range(2501, 2507), 2 * np.arange(6))


def test_says_that_a_verse_fits_several_places():
    verses = compose(beats=24).spliced([Passage(0, 12)] * 3)
    score = replace(verses, bars=bars_numbered(range(1, 19)))
    with pytest.warns(StemfoldWarning, match=r"several places.* may begin at bar \d+ or \d+\."):
        found = align_score(joined(sound(compose(beats=24))), score)
    assert max(found.findings.confidences) < 0.5


def test_names_the_bars_that_a_sparse_part_cannot_place():
    whole = in_bars(24)
    part = whole.parts[0]
    part = part.select((part.onsets < 10) | (part.onsets >= 38))
    drone = Score((replace(whole.parts[2], offsets=np.full(96, 50.0)).select([0]),))
    audio = joined(sound(Score((part, *drone.parts)).warped(lambda t: t + 2.0 * (t > 20))))
    with pytest.warns(StemfoldWarning, match="may be misplaced"):
        findings = align_score(audio, replace(whole, parts=(part,))).findings
    assert min(findings.confidences[:4]) > 0.5 > min(findings.confidences[6:18])
    assert all(start >= 8 and stop <= 44 for start, stop in findings.doubtful)
    assert "unsure of bars" in findings.form


def test_a_transposed_song_is_not_given_a_tuning():
    with pytest.warns(StemfoldWarning, match="2 semitones higher") as caught:
        align_score(joined(sound(compose().transposed(2))), compose())
    assert "Hz" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ([3], "bar 3"),
        ([1, 2, 3, 1, 2, 3, 4, 5], "bars 1–3 twice, then 4–5"),
        ([1, 2, 3, 2, 3, 2, 3, 4], "bars 1, 2–3 three times, then 4"),
        ([1, 2, 3, 1, 2, 4, 5], "bars 1–3, 1–2, then 4–5"),
        ([7, 8, *range(1, 9)], "bars 7–8, then 1–8"),
    ],
)
def test_the_form_in_words(numbers, words):
    assert bars_in_words(bars_numbered(numbers)) == words
