import doctest
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from sklearn import decomposition
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from stemfold import InputError
from stemfold._estimator import NMF, nmf
from stemfold._factor import decompose, divergence

RNG = np.random.default_rng(0)
W, H = RNG.random((40, 3)) ** 3, RNG.random((3, 12)) ** 3
X = W @ H + 0.01 * RNG.random((40, 12))


@parametrize_with_checks([NMF()])
def test_passes_the_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("beta_loss", ["frobenius", "kullback-leibler", "itakura-saito", 1.5])
def test_fits_as_well_as_scikit_learn(beta_loss):
    options = {"beta_loss": beta_loss, "solver": "mu", "max_iter": 300, "tol": 0}
    starts = {"W": W + 0.1, "H": H + 0.1}
    ours = NMF(3, **options).fit(X, **starts)
    peer = decomposition.NMF(3, init="custom", **options).fit(X, **starts)
    assert ours.reconstruction_err_ == pytest.approx(peer.reconstruction_err_, rel=0.01)
    np.testing.assert_allclose(ours.components_, peer.components_, atol=0.02)
    np.testing.assert_allclose(ours.inverse_transform(ours.transform(X)), X, 0.05, 0.03)


@pytest.mark.filterwarnings("ignore:Maximum number of iterations")
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "options",
    [
        {"solver": "cd"},
        {"solver": "cd", "shuffle": True, "alpha_W": 0.002, "l1_ratio": 0.3},
        {"solver": "cd", "alpha_W": 0.001, "alpha_H": 0.004, "l1_ratio": 1},
        {"solver": "mu", "alpha_W": 0.002, "alpha_H": 0.001, "l1_ratio": 0.5},
        {"solver": "mu", "alpha_W": 0.002, "l1_ratio": 0.5, "beta_loss": "kullback-leibler"},
    ],
)
def test_scikit_learns_arguments_lead_to_its_minimum(form, options):
    options = options | {"init": "nndsvda", "max_iter": 1500, "tol": 1e-12, "random_state": 0}
    ours, peer = NMF(3, **options), decomposition.NMF(3, **options)
    products = [model.fit_transform(form(X)) @ model.components_ for model in (ours, peer)]
    np.testing.assert_allclose(*products, atol=0.003)
    assert ours.reconstruction_err_ == pytest.approx(peer.reconstruction_err_, rel=0.01)
    again = ours.inverse_transform(ours.transform(form(X)))
    np.testing.assert_allclose(again, products[0], atol=0.003)


@pytest.mark.parametrize("init", ["nndsvd", "nndsvda", "nndsvdar"])
def test_the_starts_match_scikit_learns(init):
    ours = NMF(3, init=init, max_iter=0, random_state=0)
    found = ours.fit_transform(X / X.max()), ours.components_
    expected = decomposition._nmf._initialize_nmf(X / X.max(), 3, init, random_state=0)
    for factor, peer in zip(found, expected, strict=True):
        np.testing.assert_allclose(factor, peer, atol=0.01 if init == "nndsvdar" else 1e-6)
        assert factor.all() == (init != "nndsvd")


def test_the_default_needs_a_fraction_of_scikit_learns_iterations():
    generator = np.random.default_rng(1)
    data = generator.random((90, 8)) @ generator.random((8, 70)) + 0.1 * generator.random((90, 70))
    with pytest.warns(match="Maximum number"):
        peer = decomposition.NMF(8, tol=0.1**9, max_iter=100, random_state=0).fit(data)
    assert (
        NMF(8, max_iter=30, random_state=0).fit(data).reconstruction_err_ < peer.reconstruction_err_
    )


def test_an_exact_fit_ends_before_it_reaches_the_rounding():
    data = np.outer([1.0, 2, 3], [2, 1])
    model = NMF(1, random_state=0).fit(data)
    assert model.n_iter_ <= 3 and model.reconstruction_err_ < 1e-7


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_the_error_stays_exact_near_a_perfect_fit_in_any_unit(form, unit):
    data = (unit * (W @ H + 1e-3 * (X - W @ H))).astype(np.float32)
    model = NMF(3, random_state=0)
    product = model.fit_transform(form(data)).astype(float) @ model.components_
    error = np.linalg.norm(data - product)
    assert error < 1e-3 * unit
    assert model.reconstruction_err_ == pytest.approx(error, rel=0.05, abs=0)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("beta_loss", [0.5, 1, 2])
@pytest.mark.parametrize("data", [np.zeros((5, 4)), np.ones((5, 4)), np.eye(5, 4), np.ones((1, 2))])
def test_data_with_too_little_in_it_is_fitted(form, beta_loss, data):
    model = NMF(4, beta_loss=beta_loss, random_state=0)
    np.testing.assert_allclose(model.fit_transform(form(data)) @ model.components_, data, atol=0.01)


@pytest.mark.parametrize("beta_loss", [1, 2])
def test_a_sparse_matrix_is_never_made_dense(beta_loss):
    """This one would take 80 GB."""
    places = np.arange(0, 100_000, 1000)
    data = sparse.coo_array((places + 1.0, (places, places[::-1])), shape=(100_000, 100_000))
    model = NMF(2, beta_loss=beta_loss, max_iter=3, random_state=0).fit(data)
    assert model.transform(data).any()
    with pytest.raises(InputError, match="too large to be made dense"):
        NMF(2, beta_loss=0).fit(data)


def test_the_warm_start_leaves_out_no_value_and_beats_scikit_learn():
    """Least squares gives no component to the small block, and a zero there would stay."""
    data = sparse.block_diag([X, [[0.01]]]).tocsr()
    options = {"beta_loss": "kullback-leibler", "random_state": 0}
    ours = NMF(3, max_iter=30, **options)
    assert (ours.fit_transform(data) @ ours.components_)[-1, -1] > 1e-7
    peer = decomposition.NMF(3, solver="mu", **options).fit(data)
    assert ours.reconstruction_err_ < peer.reconstruction_err_


def test_finds_the_topics_of_texts():
    texts = ["oboe reed wind", "reed clarinet wind", "cello bow string", "viola bow string"]
    topics = make_pipeline(TfidfVectorizer(), NMF(2)).fit_transform(texts).argmax(axis=1)
    assert topics[0] == topics[1] != topics[2] == topics[3]


def test_masked_values_are_filled_in():
    hidden = np.random.default_rng(1).random(X.shape) < 0.1
    data = np.ma.masked_invalid(np.where(hidden, np.nan, X))
    model = NMF(3, random_state=0)
    for activations in (model.fit_transform(data), model.transform(data)):
        np.testing.assert_allclose(model.inverse_transform(activations), X, atol=0.05)
    with pytest.raises(InputError, match="X is masked"):
        NMF(3, solver="cd").fit(data)


@pytest.mark.parametrize("solver", ["mu", "accelerated"])
def test_the_multiplicative_solvers_start_as_nmf_does(solver):
    model = NMF(3, solver=solver, max_iter=5, random_state=4).fit(X)
    fit = decompose.nmf(X.T, 3, beta=2, solver=solver, iterations=5, seed=4)
    np.testing.assert_array_equal(model.components_.T, fit.templates)


def test_a_pickle_without_the_newer_parameters_still_transforms():
    model = NMF(3, solver="accelerated", random_state=0).fit(X)
    expected = model.transform(X)
    for name in ("init", "alpha_W", "alpha_H", "l1_ratio", "shuffle", "verbose"):
        delattr(model, name)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).transform(X), expected)


def test_zeros_of_a_start_value_stay_zero():
    assert not NMF().fit_transform(X, W=W * (W > 0.1))[W <= 0.1].any()


def test_serves_in_a_search_over_a_pipeline():
    pipeline = make_pipeline(NMF(random_state=0), StandardScaler(), LogisticRegression(C=100))
    search = GridSearchCV(pipeline, {"nmf__n_components": [1, 3]}, cv=2).fit(X, W[:, 0] > W[:, 1])
    assert search.best_score_ > 0.85
    assert list(search.best_estimator_[0].get_feature_names_out()) == ["nmf0", "nmf1", "nmf2"]


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_the_random_state_decides_the_start(make):
    first, again, other = (
        NMF(2, init="random", random_state=make(n)).fit_transform(X) for n in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    "wrong",
    [
        {"beta_loss": "l1"},
        {"n_components": 0},
        {"max_iter": 1.5},
        {"solver": "als"},
        {"solver": "cd", "beta_loss": 1},
        {"tol": -1},
        {"init": "svd"},
        {"init": "custom"},
        {"init": "nndsvd", "n_components": 13},
        {"alpha_W": -1},
        {"alpha_H": "other"},
        {"l1_ratio": 2},
    ],
)
def test_a_bad_parameter_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        NMF(**wrong).fit(X)


def test_works_without_scikit_learn():
    script = """
import pickle, sys
sys.modules["sklearn"] = None
import numpy as np, pytest
from stemfold import NMF, InputError
X = np.outer([1, 2, 3], [2, 1])
model = NMF().set_params(n_components=1)
assert model.get_params()["n_components"] == 1
pytest.raises(InputError, model.transform, X).match("not fitted")
pytest.raises(InputError, model.set_params, rank=1).match("no parameter")
model = pickle.loads(pickle.dumps(model.fit(X)))
assert np.allclose(model.inverse_transform(model.transform(X)), X)
pytest.raises(InputError, model.transform, X.T).match("3 features")
pytest.raises(InputError, model.transform, -X).match("non-negative")
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("module", [nmf, decompose, divergence])
def test_examples_in_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_examples_in_the_manual():
    manual = Path(__file__).parents[1] / "docs" / "factorisation.md"
    failed, attempted = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert attempted and not failed
