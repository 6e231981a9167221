"""Checks of the arrays and numbers that users hand to the factorisations."""

import math
import numbers
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError


def non_negative(values: ArrayLike, name: str, axes: Sequence[str] | None = None) -> Floats:
    """The values as an array with these axes, not copied if they are one already."""
    if hasattr(values, "toarray"):
        raise InputError(f"{name} is a sparse matrix; pass {name}.toarray() instead.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array: {error}") from error
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; pass its magnitude, abs({name}), instead.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not values of type {array.dtype}.")
    if axes is not None and array.ndim != len(axes):
        raise InputError(f"{name} must have the shape ({', '.join(axes)}), not {array.shape}.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}.")
    if not (array.min() >= 0 and np.isfinite(array.max())):
        place = np.unravel_index(np.argmin(np.isfinite(array) & (array >= 0)), array.shape)
        rule = "non-negative" if np.isfinite(array[place]) else "finite (no NaN or infinity)"
        index = ", ".join(str(n) for n in place)
        raise InputError(f"{name} must be {rule}, but {name}[{index}] is {array[place]}.")
    return array


def working_type(array: Floats) -> np.dtype:
    """float32 for floats of at most that precision, and float64 for everything else."""
    is_single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    return np.dtype(np.float32 if is_single else np.float64)


def whole_number(value: object, name: str, *, least: int) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def real_number(value: object, name: str, *, least: float = -math.inf) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or float(value) < least:
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}.")
    return float(value)


def broadcast_weights(weights: ArrayLike | None, shape: tuple[int, ...]) -> Floats | None:
    """Checked weights that broadcast to the data's shape."""
    if weights is None:
        return None
    array = non_negative(weights, "weights")
    try:
        np.broadcast_to(array, shape)
    except ValueError as error:
        raise InputError(f"weights has the shape {array.shape}, but V has {shape}.") from error
    return array
