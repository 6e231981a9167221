"""The kernels for plain matrices, dense and sparse, against numpy and scipy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls

import stemfold
from stemfold._factor import hals
from stemfold._factor.checks import is_in_range
from stemfold._factor.matrix import Matrix
from stemfold._factor.nndsvd import leading_singular_vectors
from stemfold._factor.penalties import ElasticNet

FORMS = {
    "rows adjacent": np.ascontiguousarray,
    "columns adjacent": np.asfortranarray,
    "cropped": lambda V: np.pad(V, 3, constant_values=np.nan)[3:-3, 3:-3],
    "sparse rows": sparse.csr_array,
    "sparse columns": sparse.csc_matrix,
}


def problem(bins, frames, rank, dtype=np.float64):
    """Half-empty data with an empty row and column, and factors as the kernels take them."""
    generator = np.random.default_rng(0)
    shapes = (bins, frames), (rank, bins), (rank, frames)
    V, W, H = (generator.uniform(0.05, 2, shape).astype(dtype) for shape in shapes)
    V[V < 1] = V[1:2] = V[:, 1:2] = 0
    return V, W, H


def tolerance(dtype):
    return 2e-4 if dtype == np.float32 else 1e-9


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", ">f4", "i8"])
@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-1, 2:], np.s_[:, ::2]])
def test_the_sums_of_a_matrix_match_numpy_in_any_layout(dtype, view):
    values = np.random.default_rng(0).uniform(0, 99, (101, 333)).astype(dtype)[view]
    scaled = values.astype(float) / float(values.max())
    for matrix in Matrix(values), Matrix(values.T):
        expected = scaled.mean(), np.sum(scaled**2) / 2
        assert_allclose((matrix.mean, matrix.half_square), expected, 1e-12)


@pytest.mark.parametrize("wrong", [np.nan, np.inf, -np.inf, -1e-30])
@pytest.mark.parametrize("place", [0, 40_000, -1])
def test_one_wrong_value_among_huge_ones_is_noticed(wrong, place):
    values = np.full(70_001, 3e38, np.float32)
    assert is_in_range(values)
    values[place] = wrong
    assert not is_in_range(values)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 2), (9, 1, 2), (67, 530, 5), (35, 66, 70)])
def test_products_match_numpy(level, dtype, form, shape):
    V, W, H = problem(*shape, dtype)
    matrix = Matrix(FORMS[form](V))
    scaled = V * matrix.scale
    assert_allclose(matrix.for_activations(len(W)).multiply(W), W @ scaled, tolerance(dtype))
    assert_allclose(matrix.for_templates(len(H)).multiply(H), H @ scaled.T, tolerance(dtype))
    assert matrix.mean == pytest.approx(scaled.mean(), rel=1e-5)
    assert matrix.half_square == pytest.approx(np.sum(scaled**2) / 2, rel=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("form", ["rows adjacent", "sparse rows"])
def test_a_descent_matches_plain_coordinate_steps(level, dtype, form):
    V, W, H = problem(37, 70, 19, dtype)
    V, H, last, l1, l2 = V / V.max(), H / 50, H / 40, 0.3, 0.7
    kernel = Matrix(FORMS[form](V)).for_activations(len(W))
    solved, pushed, share = kernel.descend(W, H, last, 0.5, l1, l2, 2, True)

    expected = H.astype(float)
    for k in [*range(len(W))] * 2:
        slope = W[k] @ (W.T @ expected - V) + l1 + l2 * expected[k]
        expected[k] = np.maximum(expected[k] - slope / (W[k] @ W[k] + l2), 0)
    assert 0 < np.count_nonzero(expected) < expected.size
    assert_allclose(solved, expected, atol=tolerance(dtype) / 10)
    assert_allclose(pushed, np.maximum(1.5 * expected - 0.5 * last, 0), atol=tolerance(dtype) / 10)
    cost = np.sum((V - W.T @ expected) ** 2 - V**2) / 2 + ElasticNet(l1, l2).cost(expected)
    assert share == pytest.approx(cost, rel=tolerance(dtype))


@pytest.mark.parametrize("form", ["columns adjacent", "sparse columns"])
def test_many_passes_solve_non_negative_least_squares(form):
    V, W, _ = problem(20, 9, 4)
    found = hals.best_activations(Matrix(FORMS[form](V)), W, penalty=ElasticNet(), passes=300)
    assert_allclose(found.T, [nnls(W.T, frame)[0] for frame in V.T], atol=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("beta", [1, 2])
@pytest.mark.parametrize("shape", [(5, 3, 1), (23, 170, 5), (20, 24, 70)])
def test_a_sparse_matrix_is_fitted_as_its_dense_form_is(level, dtype, beta, shape):
    V, W, H = problem(*shape, dtype)
    options = {"templates": W.T, "activations": H, "beta": beta, "sparsity": 0.1, "iterations": 3}
    ours, dense = (stemfold.nmf(data, **options) for data in (sparse.coo_array(V), V))
    assert ours.templates.dtype == dtype
    for name in ("templates", "activations", "costs"):
        assert_allclose(getattr(ours, name), getattr(dense, name), 2e-4, atol=1e-7)


@pytest.mark.parametrize("beta", [1, 2])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_a_sparse_fit_is_the_same_in_any_unit(beta, unit):
    V, W, H = problem(23, 70, 5, np.float32)
    plain, scaled = (
        stemfold.nmf(
            sparse.csr_array(V * u),
            templates=W.T * u**0.5,
            activations=H * u**0.5,
            beta=beta,
            iterations=3,
        )
        for u in (1, unit)
    )
    assert_allclose(scaled.templates / unit**0.5, plain.templates, 2e-4)
    assert_allclose(scaled.costs / unit**beta, plain.costs, 2e-4)


@pytest.mark.parametrize("beta", [1, 2])
def test_repeated_and_unsorted_entries_are_added_up_in_a_copy(beta):
    V = sparse.csr_array(([1.0, 2, 3, 0, 4], [2, 0, 2, 1, 0], [0, 3, 5]))
    ours, dense = (stemfold.nmf(data, 1, beta=beta, iterations=2) for data in (V, V.toarray()))
    assert_allclose(ours.costs, dense.costs, 1e-6)
    assert V.indices.tolist() == [2, 0, 2, 1, 0]


@pytest.mark.parametrize("shape", [(30, 50), (50, 30)])
def test_the_leading_singular_vectors_match_numpy(shape):
    _, W, H = problem(*shape, 8)
    V = W.T @ H / (W.T @ H).max()
    left, values, right = leading_singular_vectors(Matrix(V), 3, np.random.RandomState(0))
    U, s, Vt = np.linalg.svd(V)
    assert_allclose(values[:, 0], s[:3], 1e-8)
    assert_allclose(left.T @ (values * right), U[:, :3] * s[:3] @ Vt[:3], atol=1e-8)


@pytest.mark.parametrize("form", ["rows adjacent", "sparse rows"])
@pytest.mark.parametrize("beta_loss", [1, 2])
def test_the_estimator_does_not_depend_on_the_thread_count(restore_threads, form, beta_loss):
    X = FORMS[form](problem(700, 600, 1, np.float32)[0])
    fits = []
    for threads in (1, 3, 32):
        stemfold.set_threads(threads)
        model = stemfold.NMF(9, beta_loss=beta_loss, max_iter=6, random_state=0)
        fits.append((model.fit_transform(X), model.components_, model.reconstruction_err_))
    for fit in fits[1:]:
        for ours, first in zip(fit, fits[0], strict=True):
            assert_array_equal(ours, first)
