from stemfold._arrays import Booleans, Complexes, Floats

FINE_BINS: int
BANDS: int
BAND_BINS: int
ROWS: int
BATCH: int
RING: int

def embed(
    weights: dict[str, Floats],
    active: Booleans,
    spectra: Complexes,
    levels: Floats,
    models: Floats,
    first: int,
    cells: Floats,
    shares: Floats,
) -> None: ...
def block(
    weights: dict[str, Floats],
    row_dilation: int,
    frame_dilation: int,
    active: Booleans,
    shares: Floats,
    cells: Floats,
    first: int,
    out: Floats,
) -> None: ...
def correct(
    weights: dict[str, Floats],
    active: Booleans,
    spectra: Complexes,
    levels: Floats,
    cells: Floats,
    first: int,
    out: Complexes,
) -> None: ...
