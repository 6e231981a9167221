"""The instruction set and the number of threads that the kernels use."""

import os
from functools import cache

from stemfold._errors import InputError
from stemfold._native import engine


@cache
def apply_environment() -> None:
    """Honour STEMFOLD_SIMD. This waits for the first use, so that a bad value is a clear error."""
    wanted = os.environ.get("STEMFOLD_SIMD", "").strip().lower()
    if not wanted:
        return
    if wanted not in engine.supported_levels():
        raise InputError(
            f"STEMFOLD_SIMD is {wanted!r}, but this processor runs only: "
            f"{', '.join(engine.supported_levels())}."
        )
    engine.use_level(wanted)


def simd_level() -> str:
    """The name of the instruction set in use."""
    apply_environment()
    return engine.level_name()


def get_threads() -> int:
    """The number of threads that a fit uses: all cores, unless OMP_NUM_THREADS says otherwise."""
    return engine.thread_count()


def set_threads(count: int) -> None:
    """Set the number of threads for this process. Results do not depend on it."""
    if not 1 <= count <= 4096:
        raise InputError(f"The number of threads must be from 1 to 4096, not {count}.")
    engine.use_threads(count)
