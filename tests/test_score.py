"""Bars and ornaments stay with their notes when a score is cut, reordered or stretched."""

from dataclasses import replace

import numpy as np
import pytest

from stemfold._bars import Bar, Metre
from stemfold._score import Ornaments, Part, Passage, Score


@pytest.fixture
def score():
    """Three bars of 2/4 with a note each, and a turn on the second."""
    turn = Ornaments(*map(np.array, ([2.0, 2.5], [4.0, 4.0], [64.0, 61.0], [1, 1], [1, 1])))
    part = Part.from_notes("flute", [(0, 2, 60), (2, 4, 62), (4, 6, 64)])
    bars = [
        Bar(2 * n, 2 * n + 2, (2 * n, 2 * n + 1), n + 1, n, metre=Metre(2, 4), stop_beat=2)
        for n in range(3)
    ]
    return Score((replace(part, ornaments=turn),), bars=tuple(bars))


def rows(part):
    ornaments = part.ornaments
    return np.c_[ornaments.notes, ornaments.starts, ornaments.stops, ornaments.pitches].tolist()


def test_ornaments_go_with_their_notes(score):
    (part,) = score.parts
    assert rows(part.select(part.onsets > 0)) == [[0, 2, 4, 64], [0, 2.5, 4, 61]]
    assert rows(part.select(np.array([0, 2]))) == []
    assert rows(part.transposed(-1).warped(lambda t: 2 * t)) == [[1, 4, 8, 63], [1, 5, 8, 60]]


def test_a_repeated_passage_repeats_its_bars_and_ornaments(score):
    twice = score.spliced([Passage(stop=4), Passage(start=2)])
    assert [bar.number for bar in twice.bars] == [1, 2, 2, 3]
    assert [time for bar in twice.bars for time in bar.beats] == list(range(8))
    assert rows(twice.parts[0])[2:] == [[2, 4, 6, 64], [2, 4.5, 6, 61]]


def test_a_cut_within_a_bar_keeps_the_count(score):
    first, _ = score.spliced([Passage(2.5)]).warped(lambda t: 2 * t).bars
    assert (first.start, first.stop, first.beats) == (5, 8, (6,))
    assert (first.number, first.start_beat, list(first.counts)) == (2, 0.5, [2])


@pytest.mark.parametrize(("metre", "beats"), [((3, 4), 3), ((6, 8), 2), ((12, 8), 4), ((5, 8), 5)])
def test_compound_metres_are_counted_in_dotted_notes(metre, beats):
    assert Metre(*metre).beats == beats
