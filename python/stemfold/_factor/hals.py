"""Hierarchical alternating least squares, for the Euclidean cost of a plain matrix.

Each half of an iteration makes several passes of coordinate descent from one product with the data
(Gillis and Glineur, 2012), and then extrapolates the factor (Ang and Gillis, 2019).
"""

from dataclasses import dataclass, replace

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._factor.matrix import Matrix
from stemfold._factor.penalties import ElasticNet
from stemfold._factor.solver import Callback, is_cancelled

DENSE_PASSES = 4
SPARSE_PASSES = 2
"""Fewer, since a sparse product is cheap, and so the passes take most of the time."""
PLAIN_ITERATIONS = 3
"""The first ones have one pass and no momentum, as bolder steps end in worse minima more often."""
PATIENCE = 10
"""The iterations over which progress is judged, since a single one may overshoot."""
EXACT = 1e-16
"""A fit is done once its cost is this fraction of that of a model of zeros."""


def fit(
    matrix: Matrix,
    templates: Floats,
    activations: Floats,
    *,
    penalties: tuple[ElasticNet, ElasticNet],
    iterations: int,
    tol: float = 0.0,
    shuffle: np.random.RandomState | None = None,
    progress: Callback | None = None,
) -> tuple[Floats, Floats, list[float]]:
    """The best templates (rank, bins) and activations (rank, frames) that were met from this
    start, and the least cost so far at the start and after each iteration.

    Args:
        penalties: Of the templates and of the activations.
        tol: Stop once `PATIENCE` iterations lower the cost by no more than this fraction.
        shuffle: Draws the order in which each iteration visits the components.
    """
    left, right = _Factor.at(matrix.scaled(templates)), _Factor.at(matrix.scaled(activations))
    step = _Iteration(matrix, len(templates), penalties)
    best = left.solved, right.solved
    costs = [cost := step.cost(*best)]
    momentum, is_stalled = _Extrapolation(), False
    for iteration in range(1, iterations + 1):
        is_plain = iteration <= PLAIN_ITERATIONS or is_stalled
        passes = 1 if is_plain else SPARSE_PASSES if matrix.is_sparse else DENSE_PASSES
        order = shuffle.permutation(len(templates)) if shuffle else None
        before = cost
        left, right, cost = step(left, right, passes, 0 if is_plain else momentum.weight, order)
        if cost < costs[-1]:
            best = left.solved, right.extrapolated
        costs.append(float(np.minimum(cost, costs[-1])))
        if cost <= before:
            momentum.grow()
        else:
            momentum.shrink()
            left, right = _Factor.at(left.solved), _Factor.at(right.solved)
        is_stalled = (
            iteration >= PATIENCE and tol > 0 and costs[-1] >= (1 - tol) * costs[-1 - PATIENCE]
        )
        is_done = (is_stalled and is_plain) or (tol > 0 and cost <= EXACT * matrix.half_square)
        if is_cancelled(progress, iteration, step.unscaled(costs[-1])) or is_done:
            break
        if is_stalled:
            # Momentum may be circling above the best point. A plain step from there shows if so.
            left, right, cost = _Factor.at(best[0]), _Factor.at(best[1]), costs[-1]
    templates, activations = (factor / matrix.factor_scale for factor in best)
    return templates, activations, [step.unscaled(cost) for cost in costs]


def best_activations(
    matrix: Matrix, templates: Floats, *, penalty: ElasticNet, passes: int
) -> Floats:
    """Non-negative least squares for each frame by itself. The data is read only once."""
    zeros = np.zeros((len(templates), matrix.shape[1]), matrix.dtype)
    penalty = _scaled(penalty, matrix)
    solved, _, _ = matrix.for_activations(len(templates)).descend(
        matrix.scaled(templates), zeros, zeros, 0, penalty.l1, penalty.l2, passes, False
    )
    return solved / matrix.factor_scale


@dataclass(frozen=True)
class _Factor:
    solved: Floats
    extrapolated: Floats
    """The next step starts here, and the other factor's step uses these values."""

    @classmethod
    def at(cls, values: Floats) -> "_Factor":
        return cls(values, values)

    def reordered(self, order: Integers) -> "_Factor":
        return _Factor(self.solved[order], self.extrapolated[order])


class _Iteration:
    """Updates the activations and then the templates, all at the kernels' scale."""

    def __init__(self, matrix: Matrix, rank: int, penalties: tuple[ElasticNet, ElasticNet]) -> None:
        self._matrix = matrix
        self._kernels = matrix.for_templates(rank), matrix.for_activations(rank)
        self._penalties = [_scaled(penalty, matrix) for penalty in penalties]

    def __call__(
        self, left: _Factor, right: _Factor, passes: int, momentum: float, order: Integers | None
    ) -> tuple[_Factor, _Factor, float]:
        """The cost is that of the solved templates with the extrapolated activations."""
        if order is not None:
            left, right = left.reordered(order), right.reordered(order)
            left, right, cost = self(left, right, passes, momentum, None)
            return left.reordered(np.argsort(order)), right.reordered(np.argsort(order)), cost
        right, _ = self._descend(1, right, left.extrapolated, passes, momentum)
        left, gram_cost = self._descend(0, left, right.extrapolated, passes, momentum)
        return left, right, self._total(gram_cost, left.solved, right.extrapolated)

    def cost(self, templates: Floats, activations: Floats) -> float:
        _, gram_cost = self._descend(0, _Factor.at(templates), activations, 0, 0)
        return self._total(gram_cost, templates, activations)

    def unscaled(self, cost: float) -> float:
        return cost / self._matrix.scale / self._matrix.scale

    def _descend(
        self, side: int, own: _Factor, other: Floats, passes: int, momentum: float
    ) -> tuple[_Factor, float]:
        penalty = self._penalties[side]
        solved, extrapolated, gram_cost = self._kernels[side].descend(
            other, own.extrapolated, own.solved, momentum, penalty.l1, penalty.l2, passes, side == 0
        )
        return _Factor(solved, extrapolated), gram_cost

    def _total(self, gram_cost: float, templates: Floats, activations: Floats) -> float:
        """The cost with both penalties. The kernels' `gram_cost` includes the templates'."""
        own, other = self._penalties[0].cost(templates), self._penalties[1].cost(activations)
        return self._matrix.euclidean_cost(gram_cost - own, (templates, activations)) + own + other


class _Extrapolation:
    """A weight that grows while the cost falls, but not past the one at which it last rose."""

    def __init__(self) -> None:
        self.weight, self._ceiling = 0.5, 1.0

    def grow(self) -> None:
        self.weight = min(self._ceiling, 1.05 * self.weight)
        self._ceiling = min(1.0, 1.01 * self._ceiling)

    def shrink(self) -> None:
        self._ceiling = self.weight
        self.weight /= 1.5


def _scaled(penalty: ElasticNet, matrix: Matrix) -> ElasticNet:
    scale = matrix.scale
    return replace(penalty, l1=penalty.l1 * scale * matrix.factor_scale, l2=penalty.l2 * scale)
