import numpy as np
import pytest

from stemfold._factor.envelopes import Triggered
from stemfold._factor.model import Group, Model
from stemfold._factor.objective import Objective
from stemfold._factor.terms import Parameter
from stemfold._methods.default.drums.decays import EvenStrokes
from stemfold._methods.default.drums.pre_echo import remove_pre_echo
from tests.factor.gradients import assert_gradients_match


def test_triggered_envelopes_are_a_convolution_with_the_right_gradient():
    generator = np.random.default_rng(0)
    envelopes, firsts = generator.uniform(size=(2, 3, 8)), np.array([-3, 0, 4, 4, 9, 17])
    envelopes[0, :, 5:] = 0
    amplitudes = Parameter(generator.uniform(size=(2, 6, 3)), dtype=np.float64)
    activations = Triggered(amplitudes, envelopes, firsts, 20)
    for k in range(2):
        trains = [np.bincount(firsts + 3, weights, 23) for weights in amplitudes.value[k].T]
        expected = sum(map(np.convolve, trains, envelopes[k]))[3:23]
        np.testing.assert_allclose(activations.value[k], expected)
    templates = Parameter(generator.uniform(size=(2, 1, 7)), dtype=np.float64)
    model = Model([Group("", templates, activations)])
    assert_gradients_match(Objective(model, generator.uniform(size=(1, 7, 20))))


def test_evenness_has_the_gradient_of_its_cost():
    penalty, values = EvenStrokes(0.3), np.array([[[1.0, 1.0], [3.0, 1.0], [2.0, 7.0]]])
    negative, positive = penalty.gradient_halves(values)
    for stroke in (0, 2):
        step = np.zeros_like(values)
        step[0, stroke, 0] = 1e-6
        slope = (penalty.cost(values + step) - penalty.cost(values - step)) / 2e-6
        assert slope == pytest.approx((positive - negative)[0, stroke, 0])


def test_pre_echo_goes_back_to_the_stem_that_rings():
    t = np.arange(8000) / 8000
    true = np.array([[np.sin(2000 * t) * 0.1], [np.sin(900 * t) * (t >= 0.5)]])
    echo = true[0] * np.interp(t, [0.47, 0.5], [0, 1], right=0)
    stems = true + np.array([-echo, echo])
    remove_pre_echo(stems, [np.empty(0), np.array([0.5])], 8000)
    np.testing.assert_allclose(stems.sum(axis=0), true.sum(axis=0), atol=1e-12)
    assert np.sum((stems - true)[1, :, t < 0.494] ** 2) < 0.1 * np.sum(echo[:, t < 0.494] ** 2)
    np.testing.assert_array_equal(stems[..., t >= 0.501], true[..., t >= 0.501])
