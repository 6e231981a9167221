"""The cost of a model on some data, and the two halves of its gradient (see `terms`).

A "sweep" is one pass of a C++ kernel over the data.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Model, PackedModel, bins_adjacent
from stemfold._factor.spectral import SpectralModel, faster_convolution
from stemfold._factor.terms import Parameter
from stemfold._native.engine import Factor


def relative_floor(beta: float) -> float:
    """What is added to both data and model, as a fraction of the data's peak.

    It acts as one more fixed component, so the cost still never rises. Below β = 0 it grows, to
    keep floor^(β−2) within float32.
    """
    return 10.0 ** (-24 / (2 - min(beta, 0)))


def unit_scale(values: Floats) -> float:
    """The factor that brings the largest value to 1."""
    peak = float(values.max(initial=0))
    return 1 / peak if peak > np.finfo(values.dtype).tiny else 1.0


class BaseObjective(ABC):
    """What the solver lowers: a β-divergence, plus the parameters' penalties."""

    def __init__(self, model: Model, beta: float, scale: float) -> None:
        self.model, self.beta = model, beta
        self.unit = scale**beta
        """The kernels work at a peak of 1, which multiplies the gradient's halves by this."""
        self._penalised = [parameter for parameter in model.parameters if parameter.penalty]

    def cost(self) -> float:
        return self.sweep(Factor.none, wants_cost=True)

    @abstractmethod
    def sweep(
        self, factor: Factor, only: Sequence[Parameter] | None = None, *, wants_cost: bool = False
    ) -> float:
        """Go over the data once, for the gradient of one factor, or only of some of its parameters.
        `gradient_halves` then gives it.
        """

    @abstractmethod
    def gradient_halves(self, parameters: Sequence[Parameter]) -> list[Floats]:
        """For each parameter of the factor last swept, an array (2, *shape), valid until the next
        call. The cost's gradient is (halves[1] − halves[0]) / unit where the factor is not zero.
        """

    def step(self, parameters: Sequence[Parameter], exponent: float) -> None:
        """Apply the multiplicative rule to parameters of the factor last swept."""
        for parameter, halves in zip(parameters, self.gradient_halves(parameters), strict=True):
            parameter.step(halves, exponent)

    def _with_penalties(self, divergence: float) -> float:
        """The whole cost, from the divergence that the kernels found."""
        penalties = (p.penalty.cost(p.value) for p in self._penalised if p.penalty)
        return max(divergence, 0.0) / self.unit + sum(penalties)

    def _with_penalty(self, parameter: Parameter, halves: Floats) -> Floats:
        if parameter.penalty is None:
            return halves
        halves = np.require(halves, requirements="W")
        for n, extra in enumerate(parameter.penalty.gradient_halves(parameter.value)):
            halves[n] += self.unit * extra
        return halves


class Objective(BaseObjective):
    """Σ weights · d_β(data | model) for dense data, plus the parameters' penalties.

    Args:
        data: Non-negative and finite, of shape (channels, bins, frames). It is not copied if it
            has the model's type and either its bins or its frames are adjacent in memory. It must
            not change between sweeps that find the cost.
        weights: Of a shape that broadcasts to the data's.
        signed: Factors may be negative, the model is rectified, and zeros get a gradient too.
        compiled: Evaluate the terms in C++, which is faster for many small groups.
    """

    def __init__(
        self,
        model: Model,
        data: Floats,
        *,
        beta: float = 1.0,
        weights: Floats | None = None,
        signed: bool = False,
        compiled: bool = False,
    ) -> None:
        self.data = readable(data, model.dtype)
        self.weights = None if weights is None else _laid_out_like(self.data, weights)
        self._scale = unit_scale(self.data)
        super().__init__(model, beta, self._scale)
        self._floor = relative_floor(beta)
        self._packed = PackedModel(model, self.data, scale=self._scale, signed=signed)
        self._spectral: SpectralModel | None = None
        self._swept: PackedModel | SpectralModel | None = None
        plain = beta == 1 and weights is None and not signed and model.dtype == np.float32
        if plain and (convolution := faster_convolution(model, self.data)):
            self._spectral = SpectralModel(convolution, self.data, self._scale, self._floor)
        elif compiled:
            self._packed.compile()

    def sweep(
        self, factor: Factor, only: Sequence[Parameter] | None = None, *, wants_cost: bool = False
    ) -> float:
        self._factor = factor
        cost = self._spectral.run(factor, wants_cost=wants_cost) if self._spectral else None
        self._swept = self._packed if cost is None or not self._spectral else self._spectral
        if cost is None:
            terms, wanted = self.model.terms(factor), set(only or ())
            groups = [n for n, t in terms if only is None or not wanted.isdisjoint(t.parameters)]
            target = self.data, self.weights, self.beta, self._floor
            cost = self._packed.current().run(*target, factor, groups, wants_cost)
        return self._with_penalties(cost) if wants_cost else 0.0

    def gradient_halves(self, parameters: Sequence[Parameter]) -> list[Floats]:
        if compiled := self._packed.compiled:
            found = compiled.gradient_halves(self._factor, parameters)
            return [self._with_penalty(*each) for each in zip(parameters, found, strict=True)]
        totals: dict[Parameter, Floats] = {}
        for group, term in self.model.terms(self._factor):
            if wanted := [parameter for parameter in parameters if parameter in term.parameters]:
                owner, halves = (self._swept or self._packed).gradient_halves(self._factor, group)
                for parameter in wanted:
                    pulled = owner.pull(halves, parameter)
                    totals[parameter] = (
                        totals[parameter] + pulled if parameter in totals else pulled
                    )
        return [self._with_penalty(parameter, totals[parameter]) for parameter in parameters]

    def step(self, parameters: Sequence[Parameter], exponent: float) -> None:
        if compiled := self._packed.compiled:
            self.gradient_halves(parameters)
            return compiled.step(parameters, exponent)
        whole = self._packed.whole_factors if self._swept is self._packed else {}
        if others := [parameter for parameter in parameters if parameter not in whole]:
            super().step(others, exponent)
        for parameter in parameters:
            if parameter in whole:
                self._packed.step(parameter, exponent)


def readable(data: Floats, dtype: np.dtype) -> Floats:
    """The data (channels, bins, frames), copied only if the kernels cannot read it as it lies."""
    fast = 1 if bins_adjacent(data) else 2
    in_place = data.strides[fast] == data.itemsize and data.flags.aligned and data.dtype == dtype
    if in_place:
        return data
    if abs(data.strides[1]) < abs(data.strides[2]):
        return np.array(data.swapaxes(1, 2), dtype, order="C").swapaxes(1, 2)
    return np.array(data, dtype, order="C")


def _laid_out_like(data: Floats, weights: Floats) -> Floats:
    """Weights of the data's shape, copied only along the axes on which they vary."""
    weights = weights[(None,) * (3 - weights.ndim)]
    fast = 1 if bins_adjacent(data) else 2
    lines = weights.swapaxes(fast, 2)
    lines = np.broadcast_to(lines, (*lines.shape[:2], data.shape[fast]))
    lines = np.require(lines, data.dtype, ["C", "A"])
    return np.broadcast_to(lines.swapaxes(fast, 2), data.shape)
