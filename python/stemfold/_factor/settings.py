"""The options of the public factorisations, and the start values and the fit that they ask for."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypedDict, get_args

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError
from stemfold._factor import checks
from stemfold._factor.matrix import Matrix
from stemfold._factor.model import Model
from stemfold._factor.objective import BaseObjective, Objective
from stemfold._factor.penalties import ElasticNet
from stemfold._factor.solver import Callback, Solver, minimise
from stemfold._factor.sparse import SparseObjective
from stemfold._factor.terms import Parameter

_DATA_AXES = ("channels", "bins", "frames of V")


class Options(TypedDict, total=False):
    """The keyword arguments that `nmf` describes."""

    templates: ArrayLike | None
    activations: ArrayLike | None
    fixed: str | Collection[str]
    beta: float
    weights: ArrayLike | None
    sparsity: float
    iterations: int
    tol: float
    solver: Solver
    seed: int | None
    progress: Callback | None
    cost_every: int


@dataclass(frozen=True, eq=False)
class FitSettings:
    templates: ArrayLike | None = None
    activations: ArrayLike | None = None
    fixed: str | Collection[str] = ()
    beta: float = 1.0
    weights: ArrayLike | None = None
    sparsity: float = 0.0
    iterations: int = 100
    tol: float = 0.0
    solver: Solver = "mu"
    seed: int | None = 0
    progress: Callback | None = None
    cost_every: int = 1
    penalties: tuple[ElasticNet, ElasticNet] = ElasticNet(), ElasticNet()
    """Of the templates and of the activations, beside `sparsity`."""

    def __post_init__(self) -> None:
        checks.real_number(self.beta, "beta")
        checks.real_number(self.sparsity, "sparsity", least=0)
        checks.real_number(self.tol, "tol", least=0)
        checks.whole_number(self.iterations, "iterations", least=0)
        checks.whole_number(self.cost_every, "cost_every", least=1)
        if self.seed is not None:
            checks.whole_number(self.seed, "seed", least=0)
        if self.solver not in get_args(Solver):
            raise InputError(f"solver must be 'mu' or 'accelerated', not {self.solver!r}.")

    @property
    def fixed_factors(self) -> set[str]:
        return {self.fixed} if isinstance(self.fixed, str) else set(self.fixed)

    def observe(self, V: ArrayLike, axes: Sequence[str] | None = None) -> tuple[Floats, Self]:
        """The checked data, and these settings with its mask among their weights."""
        data, weights = checks.observed(V, "V", axes, self.weights)
        return data, replace(self, weights=weights)

    def observe_matrix(self, V: Any, axes: Sequence[str]) -> tuple[Any, Self]:
        """The same for a matrix that may be sparse. It stays sparse if the kernels can fit it."""
        if checks.is_sparse(V):
            V = checks.sparse(V, "V", axes)
            if self.beta in (1, 2) and self.weights is None:
                return V, self
            V = checks.made_dense(V, "V")
        return self.observe(V, axes)

    def penalty(self, name: str) -> ElasticNet:
        of_templates, of_activations = self.penalties
        if name == "activations":
            return replace(of_activations, l1=of_activations.l1 + float(self.sparsity))
        return of_templates if name == "templates" else ElasticNet()

    def starts(
        self,
        data: Floats,
        axes: Mapping[str, tuple[str, ...]],
        sizes: Mapping[str, int | None],
        *,
        gains: ArrayLike | None = None,
    ) -> dict[str, Floats]:
        """Start values for factors with these axes: those given, else random at the data's level.

        `sizes` has the lengths of the axes that the data lacks, where the caller gave them.
        """
        offered = {"templates": self.templates, "activations": self.activations, "gains": gains}
        given = {
            name: checks.non_negative(values, name, axes[name])
            for name, values in offered.items()
            if values is not None
        }
        if unknown := self.fixed_factors - set(given):
            raise InputError(
                f"fixed names {sorted(unknown)[0]!r}, but only a factor with a start value can be "
                f"fixed. The factors are: {', '.join(axes)}."
            )
        lengths = _lengths(data, given, axes, sizes)
        generator = np.random.default_rng(self.seed)
        random = {
            name: generator.uniform(0.01, 1, [lengths[axis] for axis in axes[name]])
            for name in axes
            if name not in given
        }
        starts: dict[str, Floats] = given | random
        if random:
            # Every entry of the model is a sum of this many products.
            count = np.prod([lengths[axis] for axis in sizes])
            level = count * np.prod([values.mean(dtype=np.float64) for values in starts.values()])
            starts[list(random)[-1]] *= self._mean(data) / (level or 1.0)
        dtype = checks.working_type(data)
        return {name: values.astype(dtype, copy=False) for name, values in starts.items()}

    def parameter(self, name: str, start: Floats) -> Parameter:
        free = name not in self.fixed_factors
        return Parameter(start, free=free, penalty=self.penalty(name) or None, dtype=start.dtype)

    def solve(self, model: Model, data: Floats) -> Floats:
        """Fit the model, and return its costs."""
        costs = minimise(
            self._objective(model, data),
            iterations=self.iterations,
            solver=self.solver,
            tol=self.tol,
            progress=self.progress,
            cost_every=self.cost_every,
        )
        if not all(np.isfinite(parameter.value.max()) for parameter in model.parameters):
            raise StemfoldError(
                f"The fit overflowed {model.dtype}. Use float64 data, start values nearer to the "
                f"data's level, or a beta nearer to 1 than {self.beta}."
            )
        return np.array(costs)

    def _objective(self, model: Model, data: Floats) -> BaseObjective:
        if checks.is_sparse(data):
            return SparseObjective(model, Matrix(data), beta=float(self.beta))
        weights = checks.broadcast_weights(self.weights, data.shape)
        data = data[(None,) * (3 - data.ndim)]
        return Objective(model, data, beta=float(self.beta), weights=weights)

    def _mean(self, data: Floats) -> float:
        """The mean of the values that are not missing."""
        weights = checks.broadcast_weights(self.weights, data.shape)
        if weights is None:
            stored = np.asarray(data.data) if checks.is_sparse(data) else data
            return float(stored.sum(dtype=np.float64)) / math.prod(data.shape)
        return float(data.mean(dtype=np.float64, where=weights > 0)) if weights.any() else 0.0


def _lengths(
    data: Floats,
    given: Mapping[str, Floats],
    axes: Mapping[str, tuple[str, ...]],
    sizes: Mapping[str, int | None],
) -> dict[str, int]:
    """The length of every axis, on which the data, the sizes and the start values must agree."""
    lengths = dict(zip(_DATA_AXES[-data.ndim :], data.shape, strict=True))
    for axis, size in sizes.items():
        if size is not None:
            lengths[axis] = checks.whole_number(size, axis, least=1)
    for name, values in given.items():
        shape = tuple(map(lengths.setdefault, axes[name], values.shape))
        if shape != values.shape:
            raise InputError(
                f"{name} must have the shape ({', '.join(axes[name])}), which is {shape} here, "
                f"not {values.shape}."
            )
    if missing := [axis for axis in sizes if axis not in lengths]:
        raise InputError(f"Give {missing[0]}, or start values that imply it.")
    if lengths.get("frames", 1) > data.shape[-1]:
        raise InputError(
            f"Templates of {lengths['frames']} frames are longer than V's {data.shape[-1]}."
        )
    return lengths
