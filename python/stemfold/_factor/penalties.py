"""Costs on a parameter itself, in the units of the divergence."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stemfold._arrays import Floats


class Penalty(Protocol):
    def cost(self, values: Floats) -> float: ...

    def gradient_halves(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        """The negative and the positive part of the cost's gradient."""


@dataclass(frozen=True)
class ElasticNet:
    """l1 · Σ θ + ½ · l2 · Σ θ². It is false where both are zero."""

    l1: float = 0.0
    l2: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.l1 or self.l2)

    def cost(self, values: Floats) -> float:
        if not self:
            return 0.0
        return float((values * (self.l1 + self.l2 / 2 * values)).sum(dtype=np.float64))

    def gradient_halves(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        return 0.0, self.l1 + self.l2 * values if self.l2 else self.l1


@dataclass(frozen=True, eq=False)
class Prior:
    """Draws θ towards `centre`: Σ weight·KL(centre | θ), as if that much of it had been seen."""

    centre: Floats
    weight: Floats | float

    def cost(self, values: Floats) -> float:
        ratio = self._ratio(values)
        logarithm = np.log(ratio, out=np.zeros_like(ratio), where=ratio > 0)
        terms = self.weight * (self.centre * (logarithm - 1) + values)
        return float(terms.sum(dtype=np.float64))

    def gradient_halves(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        return self.weight * self._ratio(values), self.weight

    def _ratio(self, values: Floats) -> Floats:
        return np.divide(self.centre, values, out=np.zeros_like(values), where=values > 0)
