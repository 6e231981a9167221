from stemfold._arrays import Floats, Integers

def spread(
    groups: Integers, starts: Integers, amplitudes: Floats, envelope: Floats, out: Floats
) -> None: ...
def pull(
    groups: Integers,
    starts: Integers,
    amplitudes: Floats,
    envelope: Floats,
    parts: Floats,
    to_envelope: bool,
) -> Floats: ...
def open_spans(
    before: float,
    after: float,
    edge: float,
    decay: float,
    rows: Integers,
    onsets: Floats,
    ends: Floats,
    times: Floats,
    out: Floats,
) -> None: ...
