"""The cost of plain factors on a sparse matrix, from its stored values alone."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.matrix import Matrix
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
        self._halves = self._buffers[0]

    def sweep(
        self, factor: Factor, only: Sequence[Parameter] | None = None, *, wants_cost: bool = False
    ) -> float:
        factors = [term.value.reshape(term.shape[0], -1) for term in self._terms]
        side = int(factor == Factor.activations)
        self._halves = self._buffers[side]
        own, other, kernel = factors[side], factors[1 - side], self._kernels[side]
        if self.beta == 1:
            cost = kernel.ratios(other, own, relative_floor(1), wants_cost, self._halves)
        else:
            cost = kernel.products(other, own, self._halves)
            if wants_cost:
                cost = self._matrix.euclidean_cost(cost, map(self._matrix.scaled, factors))
        return self._with_penalties(cost) if wants_cost else 0.0

    def gradient_halves(self, parameters: Sequence[Parameter]) -> list[Floats]:
        return [self._with_penalty(p, self._halves.reshape(2, *p.shape)) for p in parameters]
