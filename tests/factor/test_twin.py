"""The kernels against the numpy twin."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import stemfold
from stemfold._native import engine
from tests.factor import twin

BETAS = [-0.5, 0, 0.5, 0.7, 1, 1.5, 2, 3]
LAYOUTS = {
    "frames adjacent": np.ascontiguousarray,
    "bins adjacent": lambda V: np.ascontiguousarray(V.swapaxes(1, 2)).swapaxes(1, 2),
    "channels adjacent": np.asfortranarray,
    "strided": lambda V: np.repeat(V, 2, axis=2)[:, :, ::2],
    "reversed": lambda V: np.ascontiguousarray(V[::-1, ::-1])[::-1, ::-1],
    "cropped": lambda V: np.pad(V, 3, constant_values=np.nan)[3:-3, 3:-3, 3:-3],
}


def problem(channels, bins, frames, rank, lags, dtype=np.float64, seed=0):
    generator = np.random.default_rng(seed)
    shapes = (channels, bins, frames), (bins, rank, lags), (rank, frames), (channels, rank)
    return [generator.uniform(0.05, 2, shape).astype(dtype) for shape in shapes]


def compare(V, W, H, G, **options):
    fit = stemfold.ntf(V, frames=W.shape[2], templates=W, activations=H, gains=G, **options)
    *factors, costs = twin.fit(V, W, H, G, **options)
    tolerance = 1e-4 if V.dtype == np.float32 else 1e-10
    for ours, theirs in zip((fit.templates, fit.activations, fit.gains), factors, strict=True):
        assert ours.dtype == V.dtype
        assert_allclose(ours, theirs, rtol=tolerance)
    assert_allclose(fit.costs, costs, rtol=tolerance, atol=tolerance)
    assert_allclose(fit.reconstruct(), twin.model(*factors), rtol=tolerance)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize("weighted", [False, True])
def test_every_level_and_beta(level, dtype, beta, weighted):
    V, W, H, G = problem(2, 53, 37, 5, 3, dtype)
    weights = np.random.default_rng(1).choice([0, 0.5, 1], V.shape)
    compare(V, W, H, G, beta=beta, iterations=3, **({"weights": weights} if weighted else {}))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("beta", [0.5, 1, 2])
def test_every_layout_across_several_tiles(level, layout, beta):
    V, W, H, G = problem(2, 531, 523, 7, 1, np.float32)
    compare(LAYOUTS[layout](V), W, H, G, beta=beta, iterations=1)


@given(
    shape=st.tuples(*(st.integers(1, most) for most in (3, 70, 70, 14, 4))),
    layout=st.sampled_from(list(LAYOUTS)),
    beta=st.sampled_from(BETAS),
    fixed=st.sets(st.sampled_from(["templates", "activations", "gains"])),
    sparsity=st.sampled_from([0, 0.3]),
)
def test_odd_shapes_and_options(shape, layout, beta, fixed, sparsity):
    V, W, H, G = problem(*shape[:4], min(shape[2], shape[4]))
    compare(LAYOUTS[layout](V), W, H, G, beta=beta, iterations=2, fixed=fixed, sparsity=sparsity)


@pytest.mark.parametrize("layout", ["frames adjacent", "bins adjacent"])
@pytest.mark.parametrize("beta", [0.5, 1, 2])
def test_spans_and_bands_are_skipped_without_changing_the_result(level, layout, beta):
    V, W, H, G = problem(1, 600, 560, 6, 2)
    for k in range(6):
        W[: 60 * k, k] = W[60 * k + 250 :, k] = 0
        H[k, : 90 * k] = H[k, 90 * k + 70 :] = 0
    compare(LAYOUTS[layout](V), W, H, G, beta=beta, iterations=2)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("layout", ["frames adjacent", "bins adjacent"])
@pytest.mark.parametrize(("rank", "lags"), [(3, 2), (29, 1)])
def test_gram_matrices_serve_large_euclidean_fits(level, dtype, layout, rank, lags):
    V, W, H, G = problem(1, 531, 523, rank, lags, dtype)
    compare(LAYOUTS[layout](V), W, H, np.ones_like(G), beta=2, iterations=2, fixed={"gains"})


def test_gram_matrices_serve_factors_that_outgrow_the_cache(restore_threads):
    V, W, H, G = problem(1, 259, 601, 101, 1)
    compare(LAYOUTS["cropped"](V), W, H, np.ones_like(G), beta=2, iterations=1, fixed={"gains"})
    fits = []
    for threads in (1, 3):
        stemfold.set_threads(threads)
        fits.append(stemfold.nmf(V[0], 101, beta=2, iterations=1))
    assert_array_equal(fits[0].templates, fits[1].templates)


@pytest.mark.parametrize(("shape", "beta"), [((1, 1105, 530, 31), 1), ((2, 1105, 70, 45), 0.5)])
def test_a_packed_panel_outlasts_its_tile_but_not_a_gap(level, shape, beta):
    V, W, H, G = problem(*shape, 1, np.float32)
    W[48:96, 3] = 0
    compare(V, W, H, G, beta=beta, iterations=1)


@pytest.mark.parametrize("beta", [0.5, 1])
def test_a_few_long_lines_are_shared_out_in_spans(beta):
    compare(*problem(2, 50, 1030, 3, 2), beta=beta, iterations=2)


@pytest.mark.parametrize("beta", [0, 1])
@pytest.mark.parametrize(("error", "tolerance"), [(0.01, 1e-4), (0.1, 1e-5), (5, 1e-6)])
def test_the_logarithm_serves_close_fits_and_far_ones(level, beta, error, tolerance):
    _, W, H, _ = problem(1, 100, 200, 1, 1)
    model = W[..., 0] @ H
    V = model * np.exp(np.random.default_rng(3).uniform(-error, error, model.shape))
    options = {"templates": W[..., 0], "activations": H, "beta": beta, "iterations": 0}
    (cost,) = stemfold.nmf(V.astype(np.float32), **options).costs
    exact = np.sum((V / model - np.log(V / model) - 1, V * np.log(V / model) - V + model)[beta])
    assert_allclose(cost, exact, rtol=tolerance)


def test_the_euclidean_cost_stays_exact_near_a_perfect_fit():
    _, W, H, _ = problem(1, 531, 523, 3, 1, np.float32)
    V = W[..., 0] @ H
    fit = stemfold.nmf(V, templates=W[..., 0] + 1e-3, activations=H, beta=2, iterations=3)
    assert_allclose(fit.costs[-1], stemfold.beta_divergence(V, fit.reconstruct(), 2), rtol=1e-2)
    assert np.all(np.diff(fit.costs) < 0)


@pytest.mark.parametrize("shape", [(53, 1), (37,), (2, 1, 1)])
@pytest.mark.parametrize("layout", ["frames adjacent", "bins adjacent"])
def test_weights_broadcast(shape, layout):
    V, W, H, G = problem(2, 53, 37, 4, 1)
    weights = np.random.default_rng(2).uniform(0, 1, shape)
    compare(LAYOUTS[layout](V), W, H, G, beta=1, iterations=2, weights=weights)


def test_a_limit_on_threads_holds_only_for_the_thread_that_set_it(restore_threads):
    def limited(count):
        engine.limit_threads(count)
        return engine.thread_count()

    stemfold.set_threads(4)
    with ThreadPoolExecutor(1) as pool:
        counts = list(pool.map(limited, [8, 0, 2]))
        counts.append(engine.thread_count())
    assert counts == ([4, 4, 2, 4] if engine.has_openmp() else [1] * 4)


@pytest.mark.parametrize("solver", ["mu", "accelerated"])
@pytest.mark.parametrize("shape", [(600, 530), (300, 2100)])
def test_results_do_not_depend_on_the_thread_count(level, restore_threads, solver, shape):
    V, *_ = problem(2, *shape, 1, 1, np.float32)
    fits = []
    for threads in (1, 2, 3, 32):
        stemfold.set_threads(threads)
        fits.append(stemfold.ntf(V, 9, frames=2, iterations=3, solver=solver))
    for fit in fits[1:]:
        for name in ("templates", "activations", "gains", "costs"):
            assert_array_equal(getattr(fit, name), getattr(fits[0], name))


@pytest.mark.parametrize("beta", [0, 0.5, 1, 1.5, 2, 3])
def test_scikit_learn_reaches_the_same_factors(beta):
    from sklearn.decomposition import non_negative_factorization

    V, W, H, _ = problem(1, 40, 30, 4, 1)
    V, W = V[0], W[..., 0]
    fit = stemfold.nmf(V, templates=W, activations=H, beta=beta, iterations=20)
    # scikit-learn updates its left factor first, so it is given the transposed problem.
    options = {"solver": "mu", "init": "custom", "tol": 0, "max_iter": 20, "beta_loss": beta}
    Ht, Wt, _ = non_negative_factorization(V.T, H.T.copy(), W.T.copy(), 4, **options)
    assert_allclose(fit.templates, Wt.T, rtol=1e-7)
    assert_allclose(fit.activations, Ht.T, rtol=1e-7)


@pytest.mark.parametrize("level_of_data", [1e-12, 1e-7, 1e7, 1e12])
def test_gram_matrices_serve_data_at_any_level(level_of_data):
    V, W, H, G = problem(1, 531, 523, 5, 1, np.float32)
    V[:, 7] = 0
    fit = stemfold.nmf(
        level_of_data * V[0],
        templates=W[..., 0],
        activations=level_of_data * H,
        beta=2,
        iterations=2,
    )
    W, H, _, costs = twin.fit(V, W, H, np.ones_like(G), beta=2, iterations=2, fixed={"gains"})
    assert_allclose(fit.templates, W[..., 0], rtol=1e-4, atol=1e-9)
    assert_allclose(fit.activations / level_of_data, H, rtol=1e-4)
    assert_allclose(fit.costs / level_of_data**2, costs, rtol=1e-4)
