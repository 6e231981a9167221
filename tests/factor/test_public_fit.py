"""`stemfold.model.fit` refuses a model that it cannot fit, and says why."""

import numpy as np
import pytest

from stemfold import InputError
from stemfold.model import Group, Model, Parameter, fit


def ones(*shape, dtype=np.float32):
    return Parameter(np.ones(shape), dtype=dtype)


@pytest.mark.parametrize("types", [(np.float64, np.float32), (int, int)])
def test_parameters_of_unusable_types_are_refused(types):
    model = Model([Group("a", ones(1, 1, 3, dtype=types[0]), ones(1, 2, dtype=types[1]))])
    with pytest.raises(InputError, match="all float32 or all float64"):
        fit(model, np.ones((3, 2)))


def test_gains_for_other_channels_than_the_datas_are_refused():
    model = Model(Group("a", ones(1, 1, 3), ones(1, 2), ones(channels, 1)) for channels in (1, 2))
    with pytest.raises(InputError, match=r"shape \(2, 3, 2\), but .* are \(1, 3, 2\)"):
        fit(model, np.ones((2, 3, 2)))


def test_a_parameter_in_two_factors_is_refused():
    shared = ones(1, 1, 3)
    with pytest.raises(InputError, match="only one of"):
        fit(Model([Group("a", shared, shared.reshape(1, 3))]), np.ones((3, 3)))
