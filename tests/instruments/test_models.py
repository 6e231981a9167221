import numpy as np
import pytest

from stemfold._factor.excitations import multi_excitation
from stemfold._factor.model import Group, Model
from stemfold._factor.objective import Objective
from stemfold._factor.shift_variant import shift_variant
from stemfold._factor.terms import Parameter, constant
from stemfold._models.timbre import adapt, fit_activations
from tests.factor.gradients import assert_gradients_match


def random_parameters(*shapes):
    generator = np.random.default_rng(0)
    return [Parameter(generator.uniform(0.5, 1, shape), dtype=np.float64) for shape in shapes]


def check_gradients(templates):
    activations, data = random_parameters((templates.shape[0], 5), (1, templates.shape[2], 5))
    model = Model([Group("notes", templates, activations)])
    assert_gradients_match(Objective(model, data.value, beta=1.5))


def test_multi_excitation_follows_its_equation():
    pitches = np.array([40.0, 52, 59])
    h, v, w = random_parameters((100,), (2, 6), (3, 2))
    term = multi_excitation(pitches, h, v, w)
    for n, m in np.ndindex(3, 6):
        hertz = (m + 1) * 440 * 2 ** ((pitches[n] - 69) / 12)
        response = h.value[round(69 + 12 * np.log2(hertz / 440))]
        assert term.value[n, 0, m] == pytest.approx(response * w.value[n] @ v.value[:, m])
    check_gradients(term)


def test_shift_variant_is_the_full_tensor_of_shifted_diagonals():
    shifts = np.array([0, 1, 4])
    resonances, excitation = random_parameters((3, 8), (12,))
    tensor = [
        T[:, None] * np.eye(8, 12, 4 - s) for T, s in zip(resonances.value, shifts, strict=True)
    ]
    term = shift_variant(resonances, excitation, shifts)
    np.testing.assert_allclose(term.value[:, 0], np.array(tensor) @ excitation.value)
    check_gradients(term)


@pytest.mark.parametrize("level", [1e-6, 1, 1e4])
def test_adaptation_learns_from_clear_bins_alone(level):
    low, high = Parameter([[[1, 1, 1, 0]]]), Parameter([[[0, 0, 1, 1]]])
    gains = constant(np.full((1, 3), level))
    model = Model([Group("low", low, gains), Group("high", high, gains)])
    adapt(model, level * np.tile([[[2], [0.5], [7], [3]]], 3).astype(np.float32), iterations=3)
    np.testing.assert_allclose(low.value.ravel(), [2, 0.5, 1, 0], rtol=1e-3)
    np.testing.assert_allclose(high.value.ravel(), [0, 0, 1, 3], rtol=1e-3)


def test_fitting_activations_leaves_the_templates():
    templates, activations = Parameter([[[1, 3]]]), Parameter([[1]])
    model = Model([Group("", templates, activations)])
    fit_activations(model, np.array([[[4], [4]]], np.float32), iterations=2)
    assert templates.value.tolist() == [[[1, 3]]]
    assert activations.value.item() == pytest.approx(2)
