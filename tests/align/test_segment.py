from itertools import combinations_with_replacement

import numpy as np
import pytest

from stemfold._native import warping
from tests.factor.conftest import level  # noqa: F401


def problem(seed, frames, states, bands):
    rng = np.random.default_rng(seed)
    tables = [rng.normal(size=(rows, bands)) for rows in (frames, frames, states, states)]
    limits = np.sort(np.sort(rng.integers(0, frames + 1, (2, states)), axis=0), axis=1)
    timing = {
        "bias": rng.normal(size=states),
        "durations": rng.exponential(2, states),
        "stiffness": rng.uniform(0, 2, states),
        "earliest": limits[0],
        "latest": limits[1],
    }
    return [table.astype(np.float32) for table in tables], timing


def path_score(starts, tables, timing):
    frame_sustain, frame_attack, sustain, attack = tables
    total = 0.0
    for k, (start, end) in enumerate(zip(starts, [*starts[1:], len(frame_sustain)], strict=True)):
        expected = timing["durations"][k]
        ratio = (min(end - start, int(4 * expected + 8)) + 2) / (expected + 2)
        total -= timing["stiffness"][k] * np.log1p((np.log(ratio) / 0.2) ** 2)
        total += (frame_sustain[start:end] @ sustain[k] + timing["bias"][k]).sum()
        total += (frame_attack[start : start + 1] @ attack[k]).sum()
    return total


@pytest.mark.usefixtures("level")
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "shape", [(0, 2, 3), (1, 1, 1), (3, 6, 16), (9, 4, 19), (24, 3, 5), (70, 2, 8)]
)
def test_finds_the_best_of_all_paths(seed, shape):
    tables, timing = problem(seed, *shape)
    allowed = [
        starts
        for starts in combinations_with_replacement(range(shape[0] + 1), shape[1])
        if np.all((timing["earliest"] <= starts) & (starts <= timing["latest"]))
    ]
    best = max(path_score(starts, tables, timing) for starts in allowed)
    starts, score = warping.segment(*tables, **timing)
    assert tuple(starts) in allowed
    assert score == pytest.approx(best, abs=1e-3)
    assert path_score(starts, tables, timing) == pytest.approx(best, abs=1e-3)


def test_sums_runs_of_rows_and_refuses_bounds_outside_them():
    table = np.arange(12, dtype=np.float32).reshape(6, 2)
    np.testing.assert_array_equal(warping.sum_runs(table, [1, 3, 3, 6]), [[6, 8], [0, 0], [24, 27]])
    for bounds in ([], [2, 1], [-1, 2], [0, 7]):
        with pytest.raises(ValueError, match="must"):
            warping.sum_runs(table, bounds)


@pytest.mark.parametrize(
    "wrong",
    [
        {"earliest": [2, 1, 1]},
        {"earliest": [-1, 0, 0]},
        {"latest": [9, 9, 10]},
        {"earliest": [5, 5, 5], "latest": [4, 9, 9]},
        {"durations": [1, np.nan, 1]},
        {"stiffness": [1, 1]},
    ],
)
def test_refuses_timing_that_makes_no_sense(wrong):
    tables, timing = problem(0, 9, 3, 4)
    with pytest.raises(ValueError, match="must"):
        warping.segment(*tables, **timing | {"earliest": [0] * 3, "latest": [9] * 3} | wrong)
