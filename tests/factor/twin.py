"""The engine in float64 numpy, straight from the equations.

V is (channels, bins, frames), W (bins, rank, lags), H (rank, frames) and G (channels, rank).
"""

import numpy as np


def delayed(H, lags):
    """[k, τ, t] holds H[k, t − τ]."""
    return np.stack([np.pad(H, ((0, 0), (lag, 0)))[:, : H.shape[1]] for lag in range(lags)], 1)


def model(W, H, G):
    return np.einsum("ck,fkl,klt->cft", G, W, delayed(H, W.shape[2]), optimize=True)


def divergence(v, y, beta):
    if beta == 0:
        return v / y - np.log(v / y) - 1
    if beta == 1:
        return v * np.log(v / y) - v + y
    return (v**beta + (beta - 1) * y**beta - beta * v * y ** (beta - 1)) / (beta * (beta - 1))


def contract(name, X, W, H, G):
    """Σ X · ∂V̂/∂θ for one factor θ."""
    lags = W.shape[2]
    if name == "templates":
        return np.einsum("cft,ck,klt->fkl", X, G, delayed(H, lags), optimize=True)
    if name == "gains":
        return np.einsum("cft,fkl,klt->ck", X, W, delayed(H, lags), optimize=True)
    each = np.einsum("cft,ck,fkl->klt", X, G, W, optimize=True)
    return sum(np.pad(each[:, lag, lag:], ((0, 0), (0, lag))) for lag in range(lags))


def fit(V, W, H, G, *, beta, iterations, weights=1.0, sparsity=0.0, fixed=()):
    """Returns W, H, G and the costs."""
    floor = 10 ** (-24 / (2 - min(beta, 0))) * V.max()
    V = V.astype(float) + floor
    W, H, G = (np.array(factor, float) for factor in (W, H, G))
    gamma = 1 / (2 - beta) if beta < 1 else 1 if beta <= 2 else 1 / (beta - 1)

    def cost():
        return np.sum(weights * divergence(V, model(W, H, G) + floor, beta)) + sparsity * H.sum()

    costs = [cost()]
    for _ in range(iterations):
        for name, factor in (("activations", H), ("templates", W), ("gains", G)):
            if name in fixed:
                continue
            Y = model(W, H, G) + floor
            above = contract(name, weights * V * Y ** (beta - 2), W, H, G)
            below = contract(name, weights * Y ** (beta - 1), W, H, G)
            below += sparsity * (name == "activations")
            factor *= np.divide(above, below, out=np.ones_like(above), where=below > 0) ** gamma
        costs.append(cost())
    return W, H, G, np.array(costs)
