"""Pull-backs against numerical gradients, and fits of models that are built from terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stemfold._factor.model import Group, Model, shared_gains
from stemfold._factor.objective import Objective
from stemfold._factor.penalties import ElasticNet, Prior
from stemfold._factor.solver import minimise
from stemfold._factor.terms import Parameter, Stamped, Stamps
from tests.factor.gradients import assert_gradients_match

BINS, FRAMES = 19, 11


def parameter(*shape, **options):
    values = np.random.default_rng(shape).uniform(0.5, 1.5, shape)
    return Parameter(values, dtype=np.float64, **options)


def stamps():
    generator = np.random.default_rng(0)
    starts = generator.integers(-3, BINS, (4, 6))
    starts[0, :2] = -50, 50
    return Stamps(generator.uniform(size=(3, 5)), generator.integers(0, 3, (4, 6)), starts, BINS)


@pytest.fixture
def model():
    """Every kind of term, in two groups with different lags that share their gains."""
    excitations = (parameter(2, 1, 6, 3) * parameter(2, 2, 1, 3)).sum(3)
    colour = parameter(1, 1, BINS, penalty=Prior(np.full((1, 1, BINS), 0.8), 2.0))
    pitched = Stamped(excitations.take([0, 1, 1, 0]), stamps()) * colour
    gains = parameter(2)
    free = parameter(3, FRAMES, penalty=ElasticNet(0.4))
    return Model(
        [
            Group("pitched", pitched, parameter(4, FRAMES), shared_gains(gains, 4)),
            Group("free", parameter(3, 1, BINS) * colour, free, shared_gains(gains, 3)),
        ]
    )


@pytest.fixture
def V():
    return np.random.default_rng(1).uniform(1, 30, (2, BINS, FRAMES))


@pytest.mark.parametrize("beta", [0, 1, 1.5])
def test_pull_backs_match_numerical_gradients(model, V, beta):
    assert_gradients_match(Objective(model, V, beta=beta))


def test_signed_factors_have_the_rectified_models_gradient(V):
    W, H = parameter(3, 2, BINS), parameter(3, FRAMES)
    W.assign(W.value - 0.9)
    H.assign(H.value * [[1], [1], [0]])
    model = Model([Group("", W, H)])
    assert model.reconstruct().min() < 0
    assert_gradients_match(Objective(model, V[:1], beta=2, signed=True), signed=True)


@pytest.mark.parametrize("beta", [0, 0.5, 1, 2, 3])
def test_the_cost_never_rises(model, V, beta):
    costs = minimise(Objective(model, V, beta=beta), iterations=30)
    assert np.all(np.diff(costs) < 0)


def test_stamps_are_added_where_they_start():
    amplitudes, placed = parameter(4, 2, 6), stamps()
    expected = np.zeros((4, 2, BINS + 120))
    for (k, m), start in np.ndenumerate(placed.starts + 60):
        shape = placed.shapes[placed.kinds[k, m]]
        expected[k, :, start : start + 5] += np.outer(amplitudes.value[k, :, m], shape)
    assert_allclose(Stamped(amplitudes, placed).value, expected[..., 60:-60])


@pytest.mark.parametrize(
    ("beta", "dtype", "width", "channels"),
    [(1, np.float32, 16, 1), (1, np.float64, 37, 2), (0.5, np.float32, 5, 2)],
)
def test_the_kernels_place_stamps_as_the_term_does(level, beta, dtype, width, channels):
    """Stamps lie across both ends and a tile's edge, in two groups beside a free template."""
    bins, frames = 531, 61

    def fitted(wrap):
        generator = np.random.default_rng(3)

        def random(*shape, scale=1, **options):
            return Parameter(scale * generator.uniform(0.5, 1.5, shape), dtype=dtype, **options)

        gains, groups = random(channels), []
        for lags in (1, 2):
            starts = generator.integers(-20, bins, (4, 6))
            starts[0] = -50, -3, 508, 512, bins - 2, bins
            stamped = Stamped(
                random(4, lags, 6) * random(1, 1, 6),
                Stamps(generator.uniform(size=(3, width)), starts % 3, starts, bins),
            )
            assert stamped.is_thin
            notes = random(4, frames, scale=np.arange(frames) // 17 == np.c_[0:4])
            groups.append(Group("", wrap(stamped), notes, shared_gains(gains, 4)))
        model = Model([*groups, Group("", random(1, 1, bins), random(1, frames))])
        V = generator.uniform(size=(channels, frames, bins)).astype(dtype).swapaxes(1, 2)
        costs = minimise(Objective(model, V, beta=beta), iterations=2)
        return costs, model.reconstruct(), *(parameter.value for parameter in model.parameters)

    rendered = fitted(lambda term: term.reshape(*term.shape))
    for ours, expected in zip(fitted(lambda term: term), rendered, strict=True):
        assert_allclose(ours, expected, rtol=1e-4 if dtype == np.float32 else 1e-10)


def test_sources_add_up_to_the_model(model):
    assert_allclose(model.reconstruct_sources().sum(0), model.reconstruct())


def test_a_held_parameter_waits_and_a_slow_one_goes_part_of_the_way(V):
    def fitted(iterations, **options):
        W = parameter(2, 1, BINS, **options)
        model = Model([Group("", W, parameter(2, FRAMES, free=False))])
        minimise(Objective(model, V[:1]), iterations=iterations)
        return W.value

    assert_array_equal(fitted(2, hold=2), fitted(0))
    assert_array_equal(fitted(3, hold=2), fitted(1))
    assert_allclose(fitted(1, rate=0.5), np.sqrt(fitted(0) * fitted(1)))
