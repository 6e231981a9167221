"""A check of any float64 model's pull-backs."""

import numpy as np
import pytest

from stemfold._factor.model import FACTORS


def assert_gradients_match(objective, *, signed=False):
    """Compare each free parameter's gradient with central differences along random directions."""
    generator = np.random.default_rng(0)
    for factor in FACTORS:
        terms = objective.model.terms(factor)
        for parameter in dict.fromkeys(p for _, term in terms for p in term.parameters if p.free):
            objective.sweep(factor)
            ((numerator, denominator),) = objective.gradient_halves([parameter])
            gradient = (denominator - numerator) / objective.unit
            start = parameter.value.copy()
            for _ in range(3):
                step = 1e-6 * generator.normal(size=start.shape) * (1 if signed else start)
                costs = []
                for values in (start + step, start - step, start):
                    parameter.assign(values)
                    costs.append(objective.cost())
                expected = pytest.approx(np.sum(gradient * step), rel=1e-4, abs=1e-13 * costs[2])
                assert (costs[0] - costs[1]) / 2 == expected
