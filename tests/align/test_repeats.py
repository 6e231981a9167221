import itertools
from dataclasses import replace

import numpy as np
import pytest

from stemfold._align import align_score
from stemfold._align.route import SHORTCUT_COST, STEP_COSTS, Moves
from stemfold._errors import StemfoldWarning
from stemfold._io import read_score
from stemfold._score import Part, Passage, Score
from tests.align.test_offline import compose, onsets, play, rubato

pytestmark = pytest.mark.filterwarnings("error::stemfold._errors.StemfoldWarning")

SECTIONS = {"A": (0, 6), "B": (6, 12), "C": (12, 18), "1": (18, 19), "2": (19, 20)}


def in_form(form):
    return compose(beats=40).spliced([Passage(*SECTIONS[letter]) for letter in form])


def assert_plays(score, truth):
    found = align_score(play(truth, rate=8000), score).score
    for part, true in zip(found.parts, truth.parts, strict=True):
        np.testing.assert_array_equal(part.pitches, true.pitches)
    np.testing.assert_allclose(onsets(found), onsets(truth), atol=0.1)


def test_splicing_lays_passages_end_to_end():
    part = Part.from_notes("a", [(1, 2, 60), (2, 4, 62), (3, 4, 64)])
    spliced = part.spliced([Passage(stop=3), Passage(5, 5), Passage(start=2)])
    assert np.c_[spliced.onsets, spliced.offsets, spliced.pitches].tolist() == [
        [1, 2, 60],
        [2, 4, 62],
        [3, 5, 62],
        [4, 5, 64],
    ]


@pytest.mark.parametrize("seed", range(8))
def test_route_is_the_best_of_all(seed):
    fits = 3 * np.random.default_rng(seed).random((5, 9), np.float32)
    moves = Moves(1.5, np.array([[0, 7], [1, 8]]), rests=np.array([0, 4]))

    def price(source, target):
        if source == target and source in moves.rests:
            return 0
        step = STEP_COSTS[target - source] if 0 <= target - source < len(STEP_COSTS) else np.inf
        return min(step, SHORTCUT_COST if target - source == 7 else 1.5)

    def total(cells):
        return fits[range(5), cells].sum() - sum(map(price, cells, cells[1:]))

    best = max(total([0, *middle, 8]) for middle in itertools.product(range(9), repeat=3))
    totals = fits.copy()
    moves.accumulate(totals)
    assert totals[-1, -1] == pytest.approx(best, abs=1e-4)
    assert total(moves.trace(totals)[0]) == pytest.approx(best, abs=1e-4)


def test_a_route_waits_through_frames_that_fit_nothing():
    totals = np.full((9, 7), -2, np.float32)
    totals[[0, 1, 7, 8], [0, 2, 4, 6]] = 1
    moves = Moves(gap_cost=1.5)
    moves.accumulate(totals)
    cells, leaps, is_gap = moves.trace(totals)
    assert totals[-1, -1] == 4 - 1.5
    assert (cells.tolist(), len(leaps)) == ([0, 2, 2, 2, 2, 2, 2, 4, 6], 0)
    assert np.flatnonzero(is_gap).tolist() == [2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("written", "played"),
    [
        ("AABB", "AB"),
        ("AB", "AABB"),
        ("AABC", "ABBC"),
        ("ABC", "ABCA"),
        ("A1A2B", "A2B"),
        ("ABC", "ABAC"),
        ("ABC", "BC"),
        ("ABC", "AB"),
        ("AAAA", "AAAA"),
    ],
)
def test_follows_repeats_that_are_not_marked(written, played):
    assert_plays(in_form(written), rubato(in_form(played), 1.2))


def test_follows_a_marked_repeat_of_one_second():
    parts = (replace(part, shortcuts=((6.0, 7.0),)) for part in in_form("A11B").parts)
    score = Score(tuple(parts)).warped(lambda times: 2 * times)
    assert_plays(score, rubato(in_form("A1B")))
    assert_plays(score, rubato(in_form("A11B")))


def test_a_written_rest_is_not_repeated_to_fill_a_long_silence():
    score = in_form("AB").warped(lambda times: times + 4 * (times > 6.01))
    assert_plays(score, score.warped(lambda times: times + 20))


@pytest.mark.parametrize("seed", [1, 5, 11, 20])
def test_other_music_is_not_cut_to_fit(seed):
    with pytest.warns(StemfoldWarning, match="does not seem"):
        found = align_score(play(compose(seed=seed, beats=60), rate=8000), in_form("AB"))
    assert len(onsets(found.score)) == len(onsets(in_form("AB")))


def test_a_pianist_who_takes_no_repeats(data):
    from bench import datasets

    full = read_score(data / "mozart-k265" / "full.musicxml")
    for performance in datasets.mozart_k265():
        short = align_score(performance.audio, read_score(performance.score_path)).score
        found = align_score(performance.audio, full).score
        np.testing.assert_array_equal(found.parts[0].pitches, short.parts[0].pitches)
        np.testing.assert_allclose(onsets(found), onsets(short), atol=0.03)
