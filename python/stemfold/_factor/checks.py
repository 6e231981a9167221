"""Checks of the arrays and numbers that users hand to the factorisations."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError

MOST_DENSE_VALUES = 2**27
"""A sparse matrix that no kernel serves is made dense up to this size: 1 GB in float64."""


def non_negative(values: ArrayLike, name: str, axes: Sequence[str] | None = None) -> Floats:
    """The values as an array with these axes, not copied if they are one already."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} cannot have masked values; pass {name}.filled(0) instead.")
    return _in_range(_numbers(values, name, axes), name)


def observed(
    values: ArrayLike, name: str, axes: Sequence[str] | None, weights: ArrayLike | None
) -> tuple[Floats, Floats | None]:
    """Data and its weights. A masked value has weight 0, and one of weight 0 may be anything."""
    array = _numbers(values, name, axes)
    weights = broadcast_weights(weights, array.shape)
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        present: Any = ~values.mask
        weights = present if weights is None else weights * present
    # Clear the missing values if one is invalid, or is the peak that would set the fit's scale.
    if weights is not None and not weights.all():
        is_hidden = np.broadcast_to(weights == 0, array.shape)
        if not array.min() >= 0 or array.max() > array.max(where=~is_hidden, initial=0):
            array = np.where(is_hidden, np.zeros((), array.dtype), array)
    return _in_range(array, name, " Mask a missing value, or give it weight 0."), weights


def is_in_range(values: Floats) -> bool:
    """Whether all the values are finite and non-negative. A NaN fails both comparisons."""
    return bool(values.min(initial=0) >= 0 and float(values.max(initial=0)) < math.inf)


def is_sparse(values: object) -> bool:
    return hasattr(values, "tocsr")


def sparse(values: Any, name: str, axes: Sequence[str]) -> Any:
    """A scipy matrix in compressed rows or columns, not copied if it is one already."""
    _check_form(values, name, axes)
    if max(values.shape) >= 2**31:
        raise InputError(f"{name} is too long: its shape is {values.shape}.")
    matrix = values if values.format in ("csr", "csc") else values.tocsr()
    if not is_in_range(matrix.data):
        stored = matrix.tocoo()
        n = _first_out_of_range(stored.data)
        raise _range_error(name, (stored.row[n], stored.col[n]), stored.data[n])
    return matrix


def made_dense(matrix: Any, name: str) -> Floats:
    if math.prod(matrix.shape) > MOST_DENSE_VALUES:
        raise InputError(
            f"A sparse {name} is fitted as it is only for β = 1 or 2 and with no weights, and one "
            f"of the shape {matrix.shape} is too large to be made dense unasked. If there is "
            f"memory for it, pass {name}.toarray()."
        )
    return matrix.toarray()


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


def _numbers(values: ArrayLike, name: str, axes: Sequence[str] | None) -> Floats:
    if is_sparse(values):
        raise InputError(f"{name} is a sparse matrix; pass {name}.toarray() instead.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array: {error}") from error
    _check_form(array, name, axes)
    return array


def _check_form(array: Floats, name: str, axes: Sequence[str] | None) -> None:
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; pass its magnitude, abs({name}), instead.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not values of type {array.dtype}.")
    if axes is not None and array.ndim != len(axes):
        raise InputError(f"{name} must have the shape ({', '.join(axes)}), not {array.shape}.")
    if 0 in array.shape:
        raise InputError(f"{name} is empty: its shape is {array.shape}.")


def _in_range(array: Floats, name: str, advice_on_nan: str = "") -> Floats:
    if not is_in_range(array):
        place = np.unravel_index(_first_out_of_range(array), array.shape)
        raise _range_error(name, place, array[place], advice_on_nan)
    return array


def _first_out_of_range(array: Floats) -> int:
    return int(np.argmin(np.isfinite(array) & (array >= 0)))


def _range_error(
    name: str, place: Sequence[object], value: Any, advice_on_nan: str = ""
) -> InputError:
    rule = "non-negative" if np.isfinite(value) else "finite (no NaN or infinity)"
    index = ", ".join(str(n) for n in place)
    advice = advice_on_nan if np.isnan(value) else ""
    return InputError(f"{name} must be {rule}, but {name}[{index}] is {value}.{advice}")
