"""`stemfold info`."""

import stemfold
from stemfold._cli.console import say
from stemfold._factor.runtime import get_threads, simd_level
from stemfold._native import engine


def command() -> None:
    """Show the version, the SIMD level and the number of threads."""
    level = simd_level()
    say(f"stemfold {stemfold.__version__}")
    say(f"SIMD level: {level} (this processor runs {', '.join(engine.supported_levels())})")
    missing = " (this build has no OpenMP, so only `batch` uses more cores)"
    say(f"Threads: {get_threads()}{'' if engine.has_openmp() else missing}")
