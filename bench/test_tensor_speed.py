"""The tensor models against the fastest plain numpy: same data, start, iterations and threads.

pytest bench/test_tensor_speed.py
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest_benchmark.fixture import BenchmarkFixture

from bench import datasets
from bench.tensors import Mixture
from stemfold._arrays import Floats
from stemfold._factor.log_frequency import log_frequency
from stemfold._factor.nmf2d import nmf2d
from stemfold._factor.sinusoids import partial_frequencies, sinusoid_stamps
from stemfold._factor.solver import minimise
from stemfold._factor.sources import TensorSource, objective_of
from stemfold._factor.terms import Parameter, Stamped, constant
from stemfold._score import pitch_to_hertz
from stemfold._signal.stft import Grid, stft

GRID = Grid(44100, 4096, 1024)
LAGS, PARTIALS, NOTES, ITERATIONS = 5, 12, 30, 20


@cache
def trio() -> Mixture:
    """30 s of violin, clarinet and bassoon in stereo."""
    piece = max(datasets.bach10(), key=lambda piece: piece.stem_path("violin").stat().st_size)
    return Mixture.of(piece.with_parts(["violin", "clarinet", "bassoon"])).excerpt(0, 30)


def source_filter_start(frames: int) -> list[TensorSource]:
    """The paper's sizes. No activation is zero."""
    generator = np.random.default_rng(0)

    def random(*shape: int) -> Parameter:
        return Parameter(generator.uniform(0.1, 1, shape))

    def source(lowest: float) -> TensorSource:
        frequencies = partial_frequencies(
            pitch_to_hertz(np.arange(lowest, lowest + NOTES)), PARTIALS
        )
        factors = random(1, LAGS, PARTIALS), random(NOTES, frames), random(2), random(GRID.bins)
        return TensorSource(str(lowest), sinusoid_stamps(frequencies, GRID), *factors)

    return [source(lowest) for lowest in (55.0, 50.0, 34.0)]


def source_filter_stemfold(V: Floats, sources: Sequence[TensorSource]) -> Floats:
    minimise(objective_of(sources, V), iterations=ITERATIONS, history=False)
    return np.array([source.weights.value[0] for source in sources])


def source_filter_numpy(V: Floats, sources: Sequence[TensorSource]) -> Floats:
    """Four BLAS products for each source in an iteration, shared by the channels, and only up to
    the source's last partial. The filter and the gains need no product of their own."""
    dictionaries = [_dictionary(source) for source in sources]
    tops = [D.shape[2] for D in dictionaries]
    weights = [source.weights.value[0].copy() for source in sources]
    H = [source.activations.value.copy() for source in sources]
    filters = [s.filter.value[:n].copy() for s, n in zip(sources, tops, strict=True) if s.filter]
    gains = np.array([source.gains.value for source in sources]).T
    floor, frames = np.float32(1e-12 * V.max()), V.shape[2]
    V = np.ascontiguousarray(V[:, : max(tops)]) + floor
    # One more "source" holds the floor, which saves a pass over the model.
    Y = np.zeros((len(sources) + 1, *V.shape[1:]), np.float32)
    Y[-1] = floor
    P, R = np.empty_like(V), np.empty_like(Y[:-1])
    lagged = [np.zeros((NOTES, LAGS, frames), np.float32) for _ in sources]
    W: list[Floats] = [np.empty(0)] * len(sources)

    def rows(array: Floats) -> Floats:
        return array.reshape(len(array), -1)

    def render(s: int) -> None:
        W[s] = (weights[s] @ dictionaries[s]).reshape(-1, tops[s]) * filters[s]
        np.matmul(W[s].T, _lag(H[s], lagged[s]), out=Y[s, : tops[s]])

    def compare(*, share: bool = True) -> None:
        np.matmul(np.c_[gains, np.ones(2, np.float32)], rows(Y), out=rows(P))
        np.divide(V, P, out=P)
        if share:
            np.matmul(gains.T, rows(P), out=rows(R))

    for s in range(len(sources)):
        render(s)
    for _ in range(ITERATIONS):
        totals = gains.sum(axis=0)
        compare()
        for s, top in enumerate(tops):
            below = totals[s] * W[s].sum(axis=1).reshape(NOTES, LAGS)
            H[s] *= _unlag((W[s] @ R[s, :top]).reshape(NOTES, LAGS, frames), below)
            render(s)
        compare()
        for s, top in enumerate(tops):
            above = (lagged[s].reshape(-1, frames) @ R[s, :top].T * filters[s]).reshape(
                NOTES, LAGS, -1
            )
            below = totals[s] * lagged[s].sum(axis=2).T @ (dictionaries[s] @ filters[s])
            weights[s] *= (above @ dictionaries[s].swapaxes(1, 2)).sum(axis=0) / below
            render(s)
        compare()
        for s, top in enumerate(tops):
            below = totals[s] * (lagged[s].sum(axis=2).ravel() @ W[s])
            above = np.vecdot(R[s, :top], Y[s, :top])
            ratio = np.divide(above, below, out=np.ones_like(below), where=below > 0)
            filters[s] *= ratio
            W[s] *= ratio
            Y[s, :top] *= ratio[:, None]
        compare(share=False)
        below = np.array(
            [own.sum(axis=2).ravel() @ w.sum(1) for own, w in zip(lagged, W, strict=True)]
        )
        gains *= np.vecdot(rows(P)[:, None], rows(Y[:-1])) / below
    return np.array(weights)


def _dictionary(source: TensorSource) -> Floats:
    """(notes, partials, bins up to the last partial's)"""
    one_each = constant(np.tile(np.eye(PARTIALS), (NOTES, 1, 1)))
    top = source.stamps.starts.max() + source.stamps.shapes.shape[1]
    return Stamped(one_each, replace(source.stamps, bins=min(top, GRID.bins))).value


def _lag(H: Floats, lagged: Floats) -> Floats:
    """Activations (notes, frames) as a matrix with a row for each note and lag."""
    for lag in range(lagged.shape[1]):
        lagged[:, lag, lag:] = H[:, : H.shape[1] - lag]
    return lagged.reshape(-1, H.shape[1])


def _unlag(above: Floats, below: Floats) -> Floats:
    """The activations' ratio, from numerators (notes, lags, frames) and sums (notes, lags)."""
    _, lags, frames = above.shape
    total = above[:, 0].copy()
    for lag in range(1, lags):
        total[:, :-lag] += above[:, lag, lag:]
    total /= np.repeat(
        below.cumsum(axis=1)[:, ::-1], [frames - lags + 1] + [1] * (lags - 1), axis=1
    )
    return total


def nmf2d_stemfold(V: Floats, W: Floats, H: Floats) -> Floats:
    return nmf2d(V, templates=W, activations=H, iterations=ITERATIONS).templates


def nmf2d_numpy(V: Floats, W: Floats, H: Floats) -> Floats:
    """Every shift and lag is a row of one matrix, so that an iteration is four BLAS products."""
    (bins, rank, lags), (_, shifts, frames) = W.shape, H.shape
    padded = np.zeros((rank, lags, shifts - 1 + bins), np.float32)
    templates = padded[..., shifts - 1 :]
    templates[...] = W.transpose(1, 2, 0)
    views = np.lib.stride_tricks.sliding_window_view(padded, bins, axis=2)[:, :, ::-1].swapaxes(
        1, 2
    )
    H = H.reshape(-1, frames).copy()
    lagged, P = np.zeros((len(H), lags, frames), np.float32), np.empty_like(V)
    rows = _lag(H, lagged)
    inside = np.arange(shifts)[:, None] + np.arange(bins) < bins
    for _ in range(ITERATIONS):
        shifted = views.reshape(-1, bins)
        np.divide(V, np.matmul(shifted.T, rows, out=P), out=P)
        H *= _unlag((shifted @ P).reshape(-1, lags, frames), shifted.sum(axis=1).reshape(-1, lags))
        np.divide(V, np.matmul(shifted.T, _lag(H, lagged), out=P), out=P)
        pulled = (rows @ P.T).reshape(rank, shifts, lags, bins)
        above = pulled[:, 0].copy()
        for shift in range(1, shifts):
            above[..., :-shift] += pulled[:, shift, :, shift:]
        templates *= above / (
            lagged.sum(axis=2).reshape(rank, shifts, lags).swapaxes(1, 2) @ inside
        )
    return templates.transpose(2, 0, 1)


def nmf2d_problem(rank: int, shifts: int, lags: int) -> list[Floats]:
    V = log_frequency(stft(trio().recording.mono(), GRID).magnitude[0], GRID.sample_rate)
    generator = np.random.default_rng(0)
    shapes = (len(V), rank, lags), (rank, shifts, V.shape[1])
    return [V, *(generator.uniform(0.1, 1, shape).astype(np.float32) for shape in shapes)]


@pytest.mark.parametrize("contender", ["stemfold", "lean numpy"])
def test_source_filter(benchmark: BenchmarkFixture, contender: str) -> None:
    benchmark.group = "source-filter SSNTF, a stereo trio"
    V = stft(trio().recording, GRID).magnitude
    run = source_filter_stemfold if contender == "stemfold" else source_filter_numpy
    weights = benchmark.pedantic(
        run, setup=lambda: ((V, source_filter_start(V.shape[2])), {}), rounds=3
    )
    if contender == "stemfold":
        expected = source_filter_numpy(V, source_filter_start(V.shape[2]))
        np.testing.assert_allclose(weights, expected, rtol=1e-2)


@pytest.mark.parametrize("contender", ["stemfold", "lean numpy"])
@pytest.mark.parametrize(("rank", "shifts", "lags"), [(2, 12, 1), (2, 24, 5), (3, 60, 5)])
def test_nmf2d(
    benchmark: BenchmarkFixture, rank: int, shifts: int, lags: int, contender: str
) -> None:
    benchmark.group = f"NMF2D, rank {rank}, {shifts} shifts, {lags} lags"
    arrays = nmf2d_problem(rank, shifts, lags)
    run = nmf2d_stemfold if contender == "stemfold" else nmf2d_numpy
    templates = benchmark.pedantic(run, tuple(arrays), rounds=5)
    if contender == "stemfold":
        np.testing.assert_allclose(templates, nmf2d_numpy(*arrays), rtol=1e-2)
