from collections.abc import Sequence
from enum import Enum

from stemfold._arrays import Floats, Integers

class Wanted(Enum):
    activations = 0
    weights = 1
    filter = 2
    gains = 3

class PartialSweep:
    def __init__(self, data: Floats, scale: float, floor: float, level: str) -> None: ...
    def add_source(
        self,
        shapes: Floats,
        kinds: Integers,
        starts: Integers,
        *,
        notes: int,
        lags: int,
        partials: int,
        step: int,
    ) -> None: ...
    def run(
        self, wanted: Wanted, wants_cost: bool, sources: Sequence[Sequence[Floats]], threads: int
    ) -> tuple[list[Floats], float]: ...
