from stemfold._arrays import Complexes, Floats, Integers

MOST_CHANNELS: int
BIN_STEP: int

def solve(
    starts: Integers, shapes: Floats, links: Complexes, x: Complexes, precisions: Floats
) -> Complexes: ...
def measure(
    images: Complexes, bins: int, sums: Floats, clutter: Floats, amplitudes: Floats | None
) -> None: ...
def filter(
    images: Complexes,
    bins: int,
    covariances: Floats,
    variances: Floats,
    updates: int,
    trust: float,
    out: Complexes,
) -> None: ...
