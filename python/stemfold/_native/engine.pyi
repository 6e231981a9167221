from collections.abc import Sequence
from enum import IntEnum

from stemfold._arrays import Floats, Integers

class Factor(IntEnum):
    none = 0
    templates = 1
    activations = 2
    gains = 3

class Sweep32:
    def __init__(
        self,
        groups: Sequence[tuple[int, int, int, int]],
        channels: int,
        bins: int,
        frames: int,
        bins_adjacent: bool,
        scale: float,
        is_signed: bool,
    ) -> None: ...
    def set(self, factor: Factor, group: int, values: Floats) -> None: ...
    def run(
        self,
        data: Floats,
        weights: Floats | None,
        beta: float,
        floor: float,
        factor: Factor,
        groups: Sequence[int],
        wants_cost: bool,
    ) -> float: ...
    def parts(self, group: int, out: Floats) -> None: ...
    def step(self, group: int, values: Floats, exponent: float) -> None: ...
    def place_stamps(
        self, group: int, shapes: Floats, kinds: Integers, starts: Integers
    ) -> None: ...
    def rebuild(self, out: Floats) -> None: ...

class Sweep64(Sweep32): ...

class Side(IntEnum):
    none = 0
    signals = 1
    filters = 2

class SpectralSweep:
    def __init__(self, signals: Sequence[int], filters: Sequence[int]) -> None: ...
    @staticmethod
    def relative_time(signals: Sequence[int], filters: Sequence[int]) -> float: ...
    def run(
        self,
        data: Floats,
        scale: float,
        floor: float,
        signals: Floats,
        filters: Floats,
        side: Side,
        wants_cost: bool,
        parts: Floats,
    ) -> float | None: ...

class SourceFactor(IntEnum):
    activations = 0
    weights = 1
    filter = 2
    gains = 3

class PartialSweep:
    def __init__(self, data: Floats, scale: float, floor: float) -> None: ...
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
        self, wanted: SourceFactor, wants_cost: bool, sources: Sequence[Sequence[Floats]]
    ) -> tuple[list[Floats], float]: ...

def update(values: Floats, parts: Floats, exponent: float) -> None: ...
def push(
    values: Floats,
    parts: Floats,
    exponent: float,
    weight: float,
    velocities: Floats,
    saved: Floats,
    keeps_totals: bool,
) -> None: ...
def summarise(values: Floats, scale: float) -> tuple[float, float, float, float]: ...
def stamp(
    shapes: Floats,
    kinds: Integers,
    starts: Integers,
    amplitudes: Floats,
    spectra: Floats,
    pull_back: bool,
) -> None: ...
def add_slices(slices: Floats, indices: Integers, out: Floats) -> None: ...
def supported_levels() -> list[str]: ...
def level_name() -> str: ...
def use_level(name: str) -> None: ...
def has_openmp() -> bool: ...
def thread_count() -> int: ...
def use_threads(count: int) -> None: ...
def limit_threads(count: int) -> None: ...
def time_loops(on: bool) -> list[tuple[int, float, float]]:
    """Each parallel loop since the last call: its tasks, their seconds, and the longest one's."""
