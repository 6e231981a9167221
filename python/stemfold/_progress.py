"""How long work tells its caller where it stands."""

from collections.abc import Callable

Progress = Callable[[str, float], object]
"""Called with a stage's name and the fraction of that stage that is done, from 0 to 1."""


def no_progress(stage: str, fraction: float) -> None:
    """The `Progress` that shows nothing."""
