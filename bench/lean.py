"""The fastest plain numpy that we can write: BLAS products, and every other pass in place.

It does less than the engine does: it keeps no cost history, and guards no division.
"""

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.solver import Callback, monotone_exponent


def terms(V: Floats, Y: Floats, spare: Floats, beta: float) -> tuple[Floats, Floats | None]:
    """P and Q from the model Y, in the memory of Y and `spare`. Q is None where it is 1."""
    if beta == 1:
        return np.divide(V, Y, out=Y), None
    if beta == 1.5:
        return np.divide(V, np.sqrt(Y, out=Y), out=spare), Y
    if beta == 0:
        Q = np.divide(1, Y, out=Y)
        return np.multiply(np.multiply(V, Q, out=spare), Q, out=spare), Q
    if beta == 0.5:
        Q = np.divide(1, np.sqrt(Y, out=spare), out=spare)
    else:
        Q = np.power(Y, beta - 1, out=spare)
    return np.multiply(np.divide(V, Y, out=Y), Q, out=Y), Q


def nmf(
    V: Floats,
    W: Floats,
    H: Floats,
    *,
    beta: float,
    iterations: int,
    progress: Callback | None = None,
) -> tuple[Floats, Floats]:
    W, H = W.copy(), H.copy()
    Y, spare, exponent = np.empty_like(V), np.empty_like(V), monotone_exponent(beta)
    for iteration in range(1, iterations + 1):
        if beta == 2:
            H *= (W.T @ V) / ((W.T @ W) @ H)
            W *= (V @ H.T) / (W @ (H @ H.T))
        else:
            P, Q = terms(V, np.matmul(W, H, out=Y), spare, beta)
            ratio = (W.T @ P) / (W.sum(0)[:, None] if Q is None else W.T @ Q)
            H *= ratio if exponent == 1 else ratio**exponent
            P, Q = terms(V, np.matmul(W, H, out=Y), spare, beta)
            ratio = (P @ H.T) / (H.sum(1) if Q is None else Q @ H.T)
            W *= ratio if exponent == 1 else ratio**exponent
        if progress:
            progress(iteration, np.nan)
    return W, H
