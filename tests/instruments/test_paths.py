import itertools

import numpy as np
import pytest

from stemfold._native.lines import viterbi
from stemfold._pitch import decoding


@pytest.mark.parametrize(
    ("players", "choices", "frames"), [(1, 4, 9), (2, 3, 1), (3, 3, 12), (4, 2, 7)]
)
def test_the_search_scores_as_a_plain_viterbi_does(players, choices, frames):
    generator = np.random.default_rng(players)
    scores = generator.normal(size=(frames, choices**players)).astype(np.float32)
    moves = generator.normal(size=(frames - 1, choices, choices)).astype(np.float32)
    digits = np.indices((choices,) * players).reshape(players, -1)
    joint = moves[:, digits[:, :, None], digits[:, None]].sum(axis=1)
    totals = scores[0]
    for move, score in zip(joint, scores[1:], strict=True):
        totals = (totals[:, None] + move).max(axis=0) + score

    path, t = viterbi(scores.copy(), moves), np.arange(frames)
    score = scores[t, path].sum() + joint[t[:-1], path[:-1], path[1:]].sum()
    assert score == pytest.approx(totals.max(), abs=1e-4)


@pytest.mark.parametrize("shapes", [((3, 5), (2, 2, 2)), ((3, 4), (3, 2, 2)), ((3, 1), (2, 1, 1))])
def test_the_search_refuses_tables_that_do_not_fit(shapes):
    with pytest.raises(ValueError, match="must"):
        viterbi(*(np.zeros(shape, np.float32) for shape in shapes))


def test_chords_are_the_best_of_all_paths():
    presence = np.random.default_rng(0).normal(scale=5, size=(40, 8))
    every = np.array(list(itertools.product([False, True], repeat=8)))
    score = presence @ every.T - decoding.CHORD_COST * np.diff(every).sum(axis=1)
    np.testing.assert_array_equal(decoding.decode_chords(presence), every[score.argmax(axis=1)])


@pytest.mark.parametrize("players", [2, 4, 7])
def test_players_share_a_chord_by_register_and_ignore_a_blip(players):
    chord = 40 + 5 * np.arange(players)
    presence = np.full((128, 30), -2.0)
    presence[chord] = 1.5
    presence[100, 10] = 3
    order = np.random.default_rng(0).permutation(players)
    registers = chord[order] + 1.0
    affinities = -0.002 * (np.arange(128)[:, None] - registers[:, None, None]) ** 2 + np.zeros(30)
    lines = decoding.decode_lines(presence, affinities, registers).argmax(axis=1)
    np.testing.assert_array_equal(lines, np.tile(chord[order, None], 30))
