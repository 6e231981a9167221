from typing import overload

from stemfold._arrays import Floats, Integers

class Regression32:
    """scale · data (length, depth) ≈ own (rank, length).T @ other (rank, depth)"""

    @overload
    def __init__(self, data: Floats, rank: int, scale: float) -> None: ...
    @overload
    def __init__(
        self,
        starts: Integers,
        columns: Integers,
        values: Floats,
        depth: int,
        rank: int,
        scale: float,
    ) -> None: ...
    def multiply(self, other: Floats) -> Floats:
        """other @ (scale · data).T"""

    def descend(
        self,
        other: Floats,
        start: Floats,
        last: Floats,
        momentum: float,
        l1: float,
        l2: float,
        passes: int,
        wants_cost: bool,
    ) -> tuple[Floats, Floats, float]:
        """The solution, that pushed on from `last`, and its cost less ½ |scale · data|²."""

    def ratios(
        self, other: Floats, own: Floats, floor: float, wants_cost: bool, out: Floats
    ) -> float:
        """Writes own's gradient parts for β = 1, and returns the cost. No factor is scaled."""

    def products(self, other: Floats, own: Floats, out: Floats) -> float:
        """The same for β = 2, where the cost is less ½ |scale · data|²."""

class Regression64(Regression32): ...
