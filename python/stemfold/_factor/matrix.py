"""A plain matrix V (bins, frames), dense or sparse, as the kernels read it."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor import checks
from stemfold._factor.model import Group, Model
from stemfold._factor.objective import Objective, readable, unit_scale
from stemfold._factor.runtime import apply_environment
from stemfold._factor.terms import Parameter
from stemfold._native.matrix import Regression32, Regression64


class Matrix:
    """Checked data, which the kernels scale to a peak of 1. To match, they take templates
    (rank, bins) and activations (rank, frames) that are multiplied by `factor_scale`.

    Dense data is not copied if it has a working type and adjacent rows or columns. Sparse data is
    kept both by rows and by columns, so that no two threads write to one place.
    """

    def __init__(self, data: Any) -> None:
        self.dtype = checks.working_type(data)
        self.shape: tuple[int, int] = data.shape
        self.is_sparse = checks.is_sparse(data)
        if self.is_sparse:
            self._by_bins, self._by_frames = _compressed(data.astype(self.dtype, copy=False))
        else:
            self._by_bins = readable(data[None], self.dtype)[0]
            self._by_frames = self._by_bins.T
        self._values: Floats = self._by_bins.data if self.is_sparse else self._by_bins
        self.scale = unit_scale(self._values)
        self.factor_scale = math.sqrt(self.scale)
        self._direct: Objective | None = None

    def for_activations(self, rank: int) -> Regression32:
        return regression(self._by_frames, rank, self.scale)

    def for_templates(self, rank: int) -> Regression32:
        return regression(self._by_bins, rank, self.scale)

    def scaled(self, factor: Floats) -> Floats:
        """A copy of a factor, as the kernels take it."""
        return np.multiply(factor, self.factor_scale, dtype=self.dtype, order="C")

    @property
    def mean(self) -> float:
        """Of the scaled data."""
        return self._sums[0] / math.prod(self.shape)

    @property
    def half_square(self) -> float:
        """½ |V|² of the scaled data: the Euclidean cost of a model of zeros."""
        return self._sums[1] / 2

    @cached_property
    def _sums(self) -> tuple[float, float]:
        """Of the scaled values and of their squares. Working in pieces avoids a copy of V."""
        total = squares = 0.0
        flags: Any = ["external_loop", "buffered", "zerosize_ok"]
        for piece in np.nditer(self._values, flags, op_dtypes=float, buffersize=1 << 15):
            scaled = np.multiply(piece, self.scale)
            total += float(np.einsum("i->", scaled))
            squares += float(np.einsum("i,i->", scaled, scaled))
        return total, squares

    def euclidean_cost(self, gram_cost: float, factors: Iterable[Floats]) -> float:
        """½ |V − V̂|², scaled, from `gram_cost`, which is ½ |V̂|² − V · V̂.

        Near a perfect fit, that cancels ½ |V|² down to rounding, so the cost is found directly.
        Only then are the scaled templates and activations taken from `factors`.
        """
        cost = self.half_square + gram_cost
        if not cost < (1e-3 if self.dtype == np.float32 else 1e-10) * self.half_square:
            return cost
        templates, activations = factors
        if not self.is_sparse:
            return self._direct_cost(templates, activations)
        if self.dtype == np.float32:
            wide, left, right = self._in_float64, templates.astype(float), activations.astype(float)
            kernel = wide.for_templates(len(left))
            cost = wide.half_square + kernel.descend(right, left, left, 0, 0, 0, 0, True)[2]
        return max(cost, 0.0)

    def _direct_cost(self, templates: Floats, activations: Floats) -> float:
        if self._direct is None or self._direct.model.parameters[0].shape != activations.shape:
            left, right = (
                Parameter(f, dtype=self.dtype) for f in (templates[:, None], activations)
            )
            self._direct = Objective(Model([Group("", left, right)]), self._by_bins[None], beta=2)
        factors = activations, templates[:, None]
        for parameter, factor in zip(self._direct.model.parameters, factors, strict=True):
            parameter.assign(factor / self.factor_scale)
        return self._direct.cost() * self._direct.unit

    @cached_property
    def _in_float64(self) -> "Matrix":
        return Matrix(self._by_bins.astype(np.float64))


def regression(data: Any, rank: int, scale: float = 1.0) -> Regression32:
    """The kernels for a dense array, or for compressed sparse rows."""
    apply_environment()
    kind = Regression32 if data.dtype == np.float32 else Regression64
    if not checks.is_sparse(data):
        return kind(data, rank, scale)
    types = {"indptr": np.int64, "indices": np.int32, "data": data.dtype}
    starts, columns, values = (
        np.require(getattr(data, n), t, ["C", "A"]) for n, t in types.items()
    )
    return kind(starts, columns, values, data.shape[1], rank, scale)


def times_transposed(left: Floats, right: Floats) -> Floats:
    """left @ right.T. Unlike numpy's, it has the same bits on any number of threads."""
    return regression(right, len(left)).multiply(np.ascontiguousarray(left))


def _compressed(data: Any) -> tuple[Any, Any]:
    """Compressed rows of the data and of its transpose, with one value for each place."""
    if data.format == "csc":
        return _compressed(data.T)[::-1]
    transposed = data.T.tocsr()
    transposed.sum_duplicates()
    return data if transposed.nnz == data.nnz else transposed.T.tocsr(), transposed
