"""The β-divergence between two arrays."""

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor import checks
from stemfold._factor.objective import relative_floor


def beta_divergence(
    V: ArrayLike, model: ArrayLike, beta: float = 1.0, *, weights: ArrayLike | None = None
) -> float:
    """Σ weights · d_β(V | model): the cost that the factorisations lower.

    β = 0 is the Itakura-Saito divergence, 1 is Kullback-Leibler, and 2 is half the squared
    distance. As in a fit, 1e-12 of V's peak is added to both arrays, so zeros give a finite cost.

    >>> round(beta_divergence([1.0, 2.0], [1.0, 4.0], beta=2), 6)
    2.0
    """
    data, weights = checks.observed(V, "V", None, weights)
    model = checks.non_negative(model, "model")
    if data.shape != model.shape:
        raise InputError(f"V has the shape {data.shape}, but the model has {model.shape}.")
    beta = checks.real_number(beta, "beta")
    floor = relative_floor(beta) * (float(data.max()) or 1.0)
    pieces = np.nditer(
        [data, model, np.asarray(1.0 if weights is None else weights)],
        flags=["external_loop", "buffered"],
        op_dtypes=[np.float64] * 3,
        casting="same_kind",
    )
    total = sum(np.sum(w * _divergences(v + floor, y + floor, beta)) for v, y, w in pieces)
    return max(float(total), 0.0)


def _divergences(v: Floats, y: Floats, beta: float) -> Floats:
    if beta == 0:
        return v / y - np.log(v / y) - 1
    if beta == 1:
        return v * np.log(v / y) - v + y
    if beta == 2:
        return (v - y) ** 2 / 2
    return (v**beta - y**beta - beta * y ** (beta - 1) * (v - y)) / (beta * (beta - 1))
