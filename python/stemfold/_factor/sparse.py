"""The cost of plain factors on a sparse matrix, from its stored values alone."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.matrix import Matrix, times_transposed
from stemfold._factor.model import Model
from stemfold._factor.objective import BaseObjective, relative_floor
from stemfold._factor.terms import Parameter
from stemfold._native.engine import Factor


class SparseObjective(BaseObjective):
    """For β = 1 or 2, and a model of one group whose two factors are parameters.

    With these, the zeros of the data reach the gradient only through the factors' sums or their
    Gram matrices.
    """

    def __init__(self, model: Model, matrix: Matrix, *, beta: float) -> None:
        super().__init__(model, beta, matrix.scale)
        (group,) = model.groups
        rank = group.activations.shape[0]
        self._matrix = matrix
        self._terms = group.templates, group.activations
        self._kernels = matrix.for_templates(rank), matrix.for_activations(rank)
        self._buffers = [np.empty((2, rank, length), matrix.dtype) for length in matrix.shape]
        self._parts = self._buffers[0]

    def sweep(
        self, factor: Factor, only: Sequence[Parameter] | None = None, *, wants_cost: bool = False
    ) -> float:
        factors = [term.value.reshape(term.shape[0], -1) for term in self._terms]
        side = int(factor == Factor.activations)
        self._parts = self._buffers[side]
        if self.beta == 1:
            own, other, floor = factors[side], factors[1 - side], relative_floor(1)
            cost = self._kernels[side].ratios(other, own, floor, wants_cost, self._parts)
        else:
            cost = self._euclidean([self._matrix.scaled(f) for f in factors], side, wants_cost)
        return self._with_penalties(cost) if wants_cost else 0.0

    def parts(self, parameters: Sequence[Parameter]) -> list[Floats]:
        return [self._with_penalty(p, self._parts.reshape(2, *p.shape)) for p in parameters]

    def _euclidean(self, scaled: list[Floats], side: int, wants_cost: bool) -> float:
        own, other, level = scaled[side], scaled[1 - side], self._matrix.factor_scale
        numerators = self._kernels[side].multiply(other)
        denominators = times_transposed(times_transposed(other, other), own.T)
        np.multiply(numerators, level, out=self._parts[0])
        np.multiply(denominators, level, out=self._parts[1])
        if not wants_cost:
            return 0.0
        share = float(np.sum(own * (denominators / 2 - numerators), dtype=np.float64))
        return self._matrix.euclidean_cost(share, *scaled)
