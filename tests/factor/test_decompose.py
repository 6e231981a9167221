"""What the public factorisations promise."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.special import kl_div

import stemfold

BETAS = [0, 0.3, 0.5, 1, 1.3, 1.5, 2, 2.5, 3]


@pytest.fixture
def V():
    generator = np.random.default_rng(0)
    clean = generator.gamma(0.5, size=(45, 4)) @ generator.gamma(0.5, size=(4, 61))
    return clean * generator.gamma(20, 1 / 20, clean.shape)


@pytest.mark.parametrize("solver", ["mu", "accelerated"])
@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize(("dtype", "slack"), [(np.float32, 1e-5), (np.float64, 1e-12)])
def test_the_cost_never_rises(V, beta, solver, dtype, slack):
    stereo = np.stack([V, V[::-1]]).astype(dtype)
    fit = stemfold.ntf(stereo, 3, frames=2, beta=beta, iterations=60, solver=solver, sparsity=0.01)
    assert len(fit.costs) == 61
    assert np.all(np.diff(fit.costs) <= slack * fit.costs[1:])
    expected = stemfold.beta_divergence(stereo, fit.reconstruct(), beta)
    assert fit.costs[-1] == pytest.approx(expected + 0.01 * fit.activations.sum(), rel=1e-4)


def test_momentum_needs_fewer_iterations(V):
    plain = stemfold.nmf(V, 12, iterations=120)
    assert stemfold.nmf(V, 12, iterations=60, solver="accelerated").costs[-1] < plain.costs[-1]


@pytest.mark.parametrize("solver", ["mu", "accelerated"])
@pytest.mark.parametrize("beta", [-1, *BETAS])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_silence_and_zero_rows_give_finite_results(level, V, beta, dtype, solver):
    V[3] = V[:, 10:20] = 0
    for data in (V, np.zeros_like(V)):
        fit = stemfold.nmfd(data.astype(dtype), 3, 2, beta=beta, iterations=40, solver=solver)
        assert all(np.isfinite(x).all() for x in (fit.templates, fit.activations, fit.costs))
        # Below β = 0, overshooting a zero costs a bounded amount, so the model may stay there.
        assert beta < 0 or fit.reconstruct()[3].max() <= 1e-4 * data.max()


@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scaling_the_input_only_scales_the_result(V, beta, scale):
    V[5] = 0
    V = V.astype(np.float32)
    plain, scaled = (stemfold.nmf(data, 4, beta=beta, iterations=20) for data in (V, V * scale))
    assert_allclose(scaled.reconstruct() / scale, plain.reconstruct(), rtol=1e-3, atol=1e-9)
    assert_allclose(scaled.costs / scale**beta, plain.costs, rtol=1e-3)


def test_start_values_are_not_changed_and_their_zeros_stay(V):
    generator = np.random.default_rng(1)
    W, H = (generator.choice([0.0, 1, 2], shape) for shape in ((45, 5), (5, 61)))
    for array in (V, W, H):
        array.flags.writeable = False
    fit = stemfold.nmf(V, templates=W, activations=H, solver="accelerated")
    assert not fit.templates[W == 0].any()
    assert not fit.activations[H == 0].any()
    assert_array_equal(stemfold.nmf(V, templates=W, fixed="templates").templates, W)


def test_missing_values_are_ignored_and_filled_in():
    generator = np.random.default_rng(2)
    truth = generator.uniform(size=(40, 2)) @ generator.uniform(size=(2, 50))
    known = generator.uniform(size=truth.shape) > 0.3
    fit = stemfold.nmf(
        np.where(known, truth, 99), 2, weights=known, iterations=300, solver="accelerated"
    )
    assert_allclose(fit.reconstruct(), truth, atol=0.02)


@pytest.mark.parametrize("hidden", [np.nan, np.inf, -1, 1e30])
@pytest.mark.parametrize("factorise", [stemfold.nmf, partial(stemfold.nmfd, frames=2)])
def test_a_masked_value_or_one_of_weight_zero_may_be_anything(V, hidden, factorise):
    known = np.random.default_rng(2).uniform(size=V.shape) > 0.3
    spoilt, fit = np.where(known, V, hidden), partial(factorise, rank=2, iterations=3)
    masked, expected = np.ma.array(spoilt, mask=~known), fit(V * known, weights=known)
    assert_allclose(fit(spoilt, weights=known).costs, expected.costs)
    assert_allclose(fit(masked).costs, expected.costs)
    assert_allclose(fit(masked, weights=2).costs, 2 * expected.costs)
    cost = stemfold.beta_divergence(masked, expected.reconstruct())
    assert cost == pytest.approx(expected.costs[-1])


def test_components_add_up_to_the_model(V):
    fit = stemfold.nmfd(V, rank=3, frames=5, iterations=5)
    assert_allclose(fit.reconstruct(0) + fit.reconstruct([1, 2]), fit.reconstruct())


def test_the_seed_decides_the_start(V):
    first, again, other = (stemfold.nmf(V, 3, seed=seed, iterations=2) for seed in (4, 4, 5))
    assert_array_equal(first.templates, again.templates)
    assert not np.allclose(first.templates, other.templates)


def test_tolerance_stops_at_the_first_small_gain(V):
    costs = stemfold.nmf(V, 4, iterations=5000, tol=1e-3).costs
    gains = -np.diff(costs) / costs[:-1]
    assert gains[-1] <= 1e-3 < gains[:-1].min()


def test_progress_is_told_each_cost_and_can_cancel(V):
    seen = []
    fit = stemfold.nmf(V, 4, progress=lambda n, cost: seen.append((n, cost)) or n < 7)
    assert seen == list(enumerate(fit.costs))[1:]
    assert_array_equal(fit.templates, stemfold.nmf(V, 4, iterations=7).templates)


def test_a_cost_that_is_found_less_often_changes_nothing_else(V):
    seen = []
    full = stemfold.nmf(V, 4, iterations=7)
    fit = stemfold.nmf(V, 4, iterations=7, cost_every=3, progress=lambda n, _: seen.append(n))
    assert seen == [3, 6, 7] and np.isnan(fit.costs[[1, 2, 4, 5]]).all()
    assert_allclose(fit.costs[[0, *seen]], full.costs[[0, *seen]])
    assert_allclose(fit.templates, full.templates)
    costs = stemfold.nmf(V, 4, iterations=5000, tol=1e-3, cost_every=5).costs[::5]
    gains = -np.diff(costs) / costs[:-1]
    assert gains[-1] <= 1e-3 < gains[:-1].min()


def test_divergence_matches_known_answers(V):
    assert stemfold.beta_divergence(V, V[::-1]) == pytest.approx(kl_div(V, V[::-1]).sum())
    assert stemfold.beta_divergence([2], [1], 0) == pytest.approx(1 - np.log(2))
    assert stemfold.beta_divergence([4, 9], [1, 1], 0.5, weights=[1, 0]) == pytest.approx(2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"V": [[1, -2]]}, r"non-negative, but V\[0, 1\] is -2"),
        ({"V": [[1, np.nan]]}, "finite.*weight 0"),
        ({"V": [[np.nan, np.nan]], "weights": [0, 1]}, r"V\[0, 1\] is nan"),
        ({"V": csr_array([[0, 0], [1, -2]])}, r"non-negative, but V\[1, 1\] is -2"),
        ({"templates": np.ma.masked_equal(np.eye(4, 2), 0)}, "masked"),
        ({"V": [[np.inf, 1]]}, "finite"),
        ({"V": [1, 2]}, r"shape \(bins, frames\)"),
        ({"V": [[1j]]}, "magnitude"),
        ({"V": [["a"]]}, "numbers"),
        ({"V": np.ones((0, 3))}, "empty"),
        ({"rank": 0}, "rank must be"),
        ({"rank": None}, "Give rank"),
        ({"templates": np.ones((5, 2))}, r"which is \(4, 2\) here"),
        ({"activations": -np.ones((2, 3))}, "activations must be non-negative"),
        ({"fixed": "templates"}, "start value"),
        ({"weights": np.ones(5)}, "weights has the shape"),
        ({"solver": "cd"}, "solver"),
        ({"beta": np.nan}, "beta"),
        ({"iterations": -1}, "iterations"),
        ({"cost_every": 0}, "cost_every"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(stemfold.InputError, match=cause):
        stemfold.nmf(**{"V": np.ones((4, 3)), "rank": 2} | arguments)


def python(code, **environment):
    command = [sys.executable, "-c", f"import os, numpy as np, stemfold\n{code}"]
    env = os.environ | environment
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_that_forks_after_a_fit_can_fit_again():
    result = python(
        "import signal\n"
        "def cost(): return stemfold.nmf(np.eye(700), 8, iterations=2).costs[-1]\n"
        "before = cost()\n"
        "if os.fork() == 0: signal.alarm(60); os._exit(int(cost() != before))\n"
        "print(os.wait()[1], cost() == before)",
        OMP_NUM_THREADS="2",
    )
    assert result.stdout.split() == ["0", "True"]


def test_ctrl_c_stops_a_fit():
    # A test run in the background would pass on that it ignores SIGINT.
    result = python(
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import _thread, threading; threading.Timer(1, _thread.interrupt_main).start()\n"
        "stemfold.nmf(np.eye(300), 8, iterations=10**9)"
    )
    assert "KeyboardInterrupt" in result.stderr


def test_the_environment_chooses_the_level():
    code = "from stemfold._factor.runtime import simd_level; print(simd_level())"
    assert python(code, STEMFOLD_SIMD="baseline").stdout.strip() == "baseline"
    assert "this processor runs only: baseline" in python(code, STEMFOLD_SIMD="mmx").stderr


def test_denormals_are_flushed_inside_the_kernels_only(V):
    stemfold.nmf(V, 2, iterations=1)
    assert (np.float32(1e-38) / np.float32(16)).view(np.int32) != 0
