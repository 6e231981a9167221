"""The scales on which a spectrogram is factorised."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._settings import Setting


class Representation(NamedTuple):
    """A function of the magnitudes, and its inverse."""

    apply: Callable[[Floats], Floats]
    invert: Callable[[Floats], Floats]
    exponent: float
    """Of the power law that it is, or resembles. Only such a law can undo each factor alone."""


def _power_law(exponent: float) -> Representation:
    return Representation(
        lambda values: values**exponent, lambda values: values ** (1 / exponent), exponent
    )


REPRESENTATIONS = {
    "compressed": _power_law(0.7),
    "magnitude": _power_law(1.0),
    "power": _power_law(2.0),
    # A model may overshoot the data by far, and its exponential must stay finite.
    "log": Representation(np.log1p, lambda values: np.expm1(np.minimum(values, 20)), 0.7),
}
Scale = Annotated[str, Setting("The spectrogram's scale.", choices=tuple(REPRESENTATIONS))]
