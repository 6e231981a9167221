from stemfold._arrays import Floats, Integers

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
    """The frame at which each state starts, and what that path earns; see segment.hpp."""
