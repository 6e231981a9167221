import doctest
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn import decomposition
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from stemfold import InputError, _estimator
from stemfold._estimator import NMF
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


def test_zeros_of_a_start_value_stay_zero():
    assert not NMF().fit_transform(X, W=W * (W > 0.1))[W <= 0.1].any()


def test_serves_in_a_search_over_a_pipeline():
    pipeline = make_pipeline(NMF(random_state=0), StandardScaler(), LogisticRegression(C=100))
    search = GridSearchCV(pipeline, {"nmf__n_components": [1, 3]}, cv=2).fit(X, W[:, 0] > W[:, 1])
    assert search.best_score_ > 0.85
    assert list(search.best_estimator_[0].get_feature_names_out()) == ["nmf0", "nmf1", "nmf2"]


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_the_random_state_decides_the_start(make):
    first, again, other = (NMF(2, random_state=make(n)).fit_transform(X) for n in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    "wrong",
    [{"beta_loss": "l1"}, {"n_components": 0}, {"max_iter": 1.5}, {"solver": "cd"}, {"tol": -1}],
)
def test_a_bad_parameter_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        NMF(**wrong).fit(X)


def test_works_without_scikit_learn():
    script = """
import pickle, sys
sys.modules["sklearn"] = None
import numpy as np, pytest
from stemfold._estimator import NMF, InputError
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


@pytest.mark.parametrize("module", [_estimator, decompose, divergence])
def test_examples_in_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_examples_in_the_manual():
    manual = Path(__file__).parents[1] / "docs" / "factorisation.md"
    failed, attempted = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert attempted and not failed
