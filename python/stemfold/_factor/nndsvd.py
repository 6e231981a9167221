"""Start values from the leading singular vectors (Boutsidis and Gallopoulos, 2008)."""

from typing import Literal

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor import hals
from stemfold._factor.matrix import Matrix, times_transposed
from stemfold._factor.penalties import ElasticNet
from stemfold._native.matrix import Regression32

Variant = Literal["nndsvd", "nndsvda", "nndsvdar"]

OVERSAMPLING = 10
DENSE_POWER_ITERATIONS = 1
SPARSE_POWER_ITERATIONS = 7
"""The singular values of a sparse matrix fall slowly, so its vectors take longer to converge."""
WARM_ITERATIONS = 10
WARM_FILL = 0.3


def nndsvd(
    matrix: Matrix, rank: int, variant: Variant, random: np.random.RandomState
) -> tuple[Floats, Floats]:
    """Templates (rank, bins) and activations (rank, frames).

    Each pair of singular vectors gives its positive halves or its negative ones, whichever hold
    more. That leaves zeros, which "nndsvda" fills with the data's mean, and "nndsvdar" with random
    values of a hundredth of it. All this is done at a peak of 1, so the unit plays no part.
    """
    left, values, right = leading_singular_vectors(matrix, rank, random)
    positive, negative = (
        _norms(half(left, 0)) * _norms(half(right, 0)) for half in (np.maximum, np.minimum)
    )
    signs = np.where(positive >= negative, 1, -1).astype(matrix.dtype)
    lengths = np.sqrt(values * np.maximum(positive, negative))

    def factor(vectors: Floats) -> Floats:
        half = np.maximum(signs * vectors, 0)
        norms = _norms(half)
        half *= (lengths / np.where(norms > 0, norms, 1)).astype(matrix.dtype)
        if variant != "nndsvd":
            shares = 1 if variant == "nndsvda" else random.uniform(0, 0.02, half.shape)
            half += (half == 0) * np.asarray(shares * matrix.mean, matrix.dtype)
        return half / matrix.factor_scale

    return factor(left), factor(right)


def warm_start(matrix: Matrix, rank: int, random: np.random.RandomState) -> tuple[Floats, Floats]:
    """A start for multiplicative updates: NNDSVD after a few iterations of least squares, which
    are cheap and soon find what the components are.

    Those updates cannot leave a zero. So each component gets a share of the data's sums along the
    other axis, which are positive wherever there is data.
    """
    plain = ElasticNet(), ElasticNet()
    start = nndsvd(matrix, rank, "nndsvd", random)
    templates, activations, _ = hals.fit(
        matrix, *start, penalties=plain, iterations=WARM_ITERATIONS
    )

    def filled(factor: Floats, kernel: Regression32, depth: int) -> Floats:
        sums = kernel.multiply(np.ones((1, depth), matrix.dtype))
        return factor + sums / (sums.sum() or 1) * (WARM_FILL * factor.sum() / rank)

    bins, frames = matrix.shape
    return (
        filled(templates, matrix.for_templates(1), frames),
        filled(activations, matrix.for_activations(1), bins),
    )


def leading_singular_vectors(
    matrix: Matrix, rank: int, random: np.random.RandomState
) -> tuple[Floats, Floats, Floats]:
    """The left vectors (rank, bins), the values (rank, 1) and the right vectors (rank, frames) of
    the scaled data, by randomised subspace iteration (Halko, Martinsson and Tropp, 2011).
    """
    size = min(rank + OVERSAMPLING, *matrix.shape)
    kernels = matrix.for_activations(size), matrix.for_templates(size)
    is_wide = matrix.shape[0] <= matrix.shape[1]
    to_long, to_short = kernels if is_wide else kernels[::-1]
    short = random.standard_normal((min(matrix.shape), size)).T.astype(matrix.dtype, order="C")
    for _ in range(1 + (SPARSE_POWER_ITERATIONS if matrix.is_sparse else DENSE_POWER_ITERATIONS)):
        long, _, _ = _decomposed(to_long.multiply(short))
        short, values, rotation = _decomposed(to_short.multiply(long))
    long = times_transposed(rotation[:rank].astype(matrix.dtype), long.T)
    left, right = (short[:rank], long) if is_wide else (long, short[:rank])
    return left, values[:rank], right


def _decomposed(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The singular value decomposition  rows = rotation.T @ (values * basis), largest first.

    A direction that rounding hides gets a basis vector of zeros.
    """
    wide = rows.astype(np.float64, copy=False)
    squares, vectors = np.linalg.eigh(times_transposed(wide, wide))
    squares, rotation = squares[::-1, None], vectors.T[::-1]
    is_clear = squares > 1e-14 * squares[0]
    values = np.sqrt(np.where(is_clear, squares, 0))
    whitening = np.divide(rotation, values, out=np.zeros_like(rotation), where=is_clear)
    return times_transposed(whitening, wide.T).astype(rows.dtype, copy=False), values, rotation


def _norms(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("kn,kn->k", rows, rows))[:, None]
