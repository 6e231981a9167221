"""The spectral sweep against the numpy twin, also where a transform's rounding could show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stemfold
from stemfold._factor import objective
from stemfold._factor.spectral import Convolution, SpectralModel
from tests.factor import twin
from tests.factor.test_twin import LAYOUTS, compare, problem


@pytest.fixture
def outcomes(monkeypatch):
    """Lists, for each sweep that the transforms were asked for, whether they did it."""
    found, run = [], SpectralModel.run

    def noted(self, *arguments, **options):
        cost = run(self, *arguments, **options)
        found.append(cost is not None)
        return cost

    monkeypatch.setattr(SpectralModel, "run", noted)
    return found


@pytest.fixture
def always(monkeypatch, outcomes):
    """Uses the transforms even at sizes where they are slower."""
    monkeypatch.setattr(
        objective, "faster_convolution", lambda model, _: Convolution.of(model.groups[0])
    )
    return outcomes


@pytest.mark.parametrize("layout", ["frames adjacent", "bins adjacent", "cropped"])
@pytest.mark.parametrize(
    "shape", [(2, 70, 331, 3, 9), (1, 147, 150, 2, 70), (3, 1, 5, 1, 5), (1, 33, 64, 2, 2)]
)
def test_lags_follow_the_twin(level, always, layout, shape):
    V, W, H, G = problem(*shape, np.float32)
    compare(LAYOUTS[layout](V), W, H, G, beta=1, iterations=2, sparsity=0.1)
    assert always == [True] * 7


@pytest.mark.parametrize("layout", ["frames adjacent", "bins adjacent"])
@pytest.mark.parametrize(
    ("bins", "frames", "shifts", "lags"), [(101, 139, 13, 3), (6, 200, 3, 70), (9, 1, 9, 1)]
)
def test_shifts_follow_the_general_sweep_in_float64(
    level, always, layout, bins, frames, shifts, lags
):
    V, W, H, G = problem(2, bins, frames, 2 * shifts, lags, np.float32)
    starts = {"templates": W[:, :2], "activations": H.reshape(2, shifts, -1), "gains": G[:, :2]}
    V *= stemfold.Factorisation(**starts, costs=[]).reconstruct()
    fit = stemfold.nmf2d(LAYOUTS[layout](V), iterations=2, **starts)
    expected = stemfold.nmf2d(V.astype(float), iterations=2, **starts)
    assert always == [True] * 7
    for name, values in vars(expected).items():
        assert_allclose(getattr(fit, name), values, rtol=3e-4)


def test_only_long_convolutions_take_the_transforms(outcomes):
    V = problem(1, 250, 300, 1, 1, np.float32)[0][0]
    stemfold.nmfd(V, 3, 4, iterations=1)
    stemfold.nmfd(V, 4, 32, iterations=1, beta=2)
    stemfold.nmfd(V.astype(float), 4, 32, iterations=1)
    assert outcomes == []
    stemfold.nmfd(V, 4, 32, iterations=1)
    stemfold.nmf2d(V, 2, 3, 40, iterations=1)
    assert outcomes == [True] * 6


def test_quiet_frames_beside_loud_ones_are_mended(level, always):
    _, W, H, G = problem(1, 40, 400, 2, 6, np.float32)
    H[:, 100:125] *= 1e-7
    H[:, 250:280] = 0
    V = twin.model(W, H, G) * problem(1, 40, 400, 1, 1)[0]
    compare(V.astype(np.float32), W, H, G, beta=1, iterations=2)
    assert always == [True] * 7


def sound_where_the_model_has_none(V, W, H):
    H[:, 100:130] = 0


def silence_where_the_model_has_sound(V, W, H):
    V[..., 100:130] *= 1e-8


def templates_that_begin_faintly(V, W, H):
    W[..., 0] *= 1e-9


def mostly_quiet(V, W, H):
    H[:, np.arange(H.shape[1]) % 40 > 0] *= 1e-6
    V[...] = twin.model(W, H, np.ones((1, 2)))


@pytest.mark.parametrize(
    "spoil",
    [
        sound_where_the_model_has_none,
        silence_where_the_model_has_sound,
        templates_that_begin_faintly,
        mostly_quiet,
    ],
)
def test_the_general_sweep_takes_over_where_the_range_is_too_wide(always, spoil):
    V, W, H, G = problem(1, 40, 400, 2, 6, np.float32)
    spoil(V, W, H)
    compare(V, W, H, G, beta=1, iterations=1)
    assert not always[0]


def test_values_without_any_effect_stay_as_they_are(always):
    V, W, H, G = problem(1, 40, 100, 3, 6, np.float32)
    W[:, 0, :2] = W[:, 1] = 0
    compare(V, W, H, G, beta=1, iterations=2)
    assert all(always)


def test_results_do_not_depend_on_the_thread_count(restore_threads, outcomes):
    V = problem(1, 120, 700, 1, 1, np.float32)[0][0]
    fits = []
    for threads in (1, 2, 3):
        stemfold.set_threads(threads)
        fits.append(stemfold.nmf2d(V, 2, 3, 30, iterations=3, solver="accelerated"))
    assert outcomes
    assert all(outcomes)
    for name, values in vars(fits[0]).items():
        assert_array_equal(getattr(fits[1], name), values)
        assert_array_equal(getattr(fits[2], name), values)
