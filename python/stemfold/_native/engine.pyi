from collections.abc import Sequence
from enum import IntEnum

from stemfold._arrays import Booleans, Floats, Integers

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
    def parts(self, group: int, out: Floats) -> None:
        """Writes the gradient's halves. Throughout the kernels they are called `parts`."""

    def step(self, group: int, values: Floats, exponent: float) -> None: ...
    def place_stamps(
        self, group: int, shapes: Floats, kinds: Integers, starts: Integers
    ) -> None: ...
    def rebuild(self, out: Floats) -> None: ...

class Sweep64(Sweep32): ...

class Parameter:
    def __init__(self, values: Floats, parts: Floats) -> None: ...
    def leaf(self) -> Tree: ...

class Tree:
    def product(self, other: Tree, shape: Sequence[int], other_shape: Sequence[int]) -> Tree: ...
    def take(self, indices: Integers, outer: int, length: int, inner: int) -> Tree: ...
    def sum(self, outer: int, length: int, inner: int) -> Tree: ...
    def convolved(
        self, envelope: Tree, groups: Integers, starts: Integers, shape: Sequence[int]
    ) -> Tree: ...

class Forest:
    def __init__(
        self, sweep: Sweep32, factor: Factor, trees: Sequence[tuple[int, Tree]]
    ) -> None: ...
    def set(self) -> None: ...
    def pull(self, wanted: Sequence[Parameter]) -> None: ...

class Sharpening:
    def __init__(
        self,
        frames: Integers,
        follows: Booleans,
        variants: int,
        sharpness: float,
        sparsity: float,
        faintest: float,
        is_steady: bool,
    ) -> None: ...

def take_steps(steps: Sequence[tuple[Parameter, float, Sharpening | None]]) -> None: ...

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
