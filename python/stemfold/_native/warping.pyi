from stemfold._arrays import Booleans, Floats, Integers

def segment(
    frame_sustain: Floats,
    frame_attack: Floats,
    state_sustain: Floats,
    state_attack: Floats,
    *,
    bias: Floats,
    durations: Floats,
    stiffness: Floats,
    earliest: Integers,
    latest: Integers,
) -> tuple[Integers, float]:
    """The frame at which each state starts, and that path's score; see segment.hpp."""

def sum_runs(table: Floats, bounds: Integers) -> Floats:
    """The sums (bounds − 1, columns) of the table's rows from each bound to the next."""

class RouteSearch:
    """The prices of a route's moves through a row of cells; see route.hpp."""

    def __init__(
        self,
        *,
        steps: Floats,
        jumps: Floats,
        rests: Integers,
        shortcuts: Integers,
        shortcut: float,
        cut: float,
        gap: float,
    ) -> None: ...
    def accumulate(self, totals: Floats) -> None: ...
    def trace(self, totals: Floats) -> tuple[Integers, Booleans, Booleans]: ...
