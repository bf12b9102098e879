"""A Matrix that refers to its blocks behaves as the array that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from dantzig_lab.core.linalg.design import DenseDesign, SparseDesign
from dantzig_lab.core.linalg.kronecker import Repeated
from dantzig_lab.core.linalg.matrix import Matrix

SIZE = 6


def random_matrix(rng, depth):
    """A square Matrix, and the same as an array."""
    values = rng.standard_normal((SIZE, SIZE)) * (rng.random((SIZE, SIZE)) < 0.6)
    if not depth:
        small = values[:3, :3] + np.eye(3)
        return [
            (Matrix.of(values), values),
            (Matrix.of(DenseDesign(values)), values),
            (Matrix.of(SparseDesign(sparse.csr_array(values))), values),
            (Matrix.of(Repeated(DenseDesign(small), 2, on_left=True)), np.kron(small, np.eye(2))),
            (Matrix.of(Repeated(DenseDesign(small), 2, on_left=False)), np.kron(np.eye(2), small)),
        ][rng.integers(5)]
    (A, a), (B, b) = random_matrix(rng, depth - 1), random_matrix(rng, 0)
    chosen = rng.integers(SIZE, size=SIZE)
    return [
        (A + B, a + b),
        (A + A.scaled(-0.5), a / 2),
        (A @ B, a @ b),
        (A.T, a.T),
        (A[chosen], a[chosen]),
        (A[:, chosen], a[:, chosen]),
        (A.scaled(values[0]), values[0][:, None] * a),
        (A.above(B)[2 * np.arange(SIZE)], np.vstack([a, b])[::2]),
    ][rng.integers(8)]


@pytest.mark.parametrize("depth", range(4))
def test_products_submatrices_and_magnitudes(depth):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        matrix, array = random_matrix(rng, depth)
        v, rows, columns = rng.standard_normal(SIZE), np.array([4, 0, 1]), np.array([5, 2])
        assert_allclose(matrix.times(v), array @ v, atol=1e-10)
        assert_allclose(matrix.transposed_times(v), array.T @ v, atol=1e-10)
        assert_allclose(matrix.submatrix(rows, columns), array[np.ix_(rows, columns)], atol=1e-10)
        if all(block.design.has_entries for block in matrix.blocks):
            assert_allclose(matrix.tocsr().toarray(), array, atol=1e-10)
            assert (matrix.magnitudes(v) >= abs(array) @ abs(v) - 1e-10).all()


def test_two_uses_of_one_block_become_one():
    X = Matrix.of(DenseDesign(np.ones((2, 2))))
    plus, minus = (Matrix.of(np.eye(2, 4, k) * sign) for k, sign in ((0, 1), (2, -1)))
    assert len((X @ plus + X @ minus).blocks) == 1
    assert (X + X.scaled(-1.0)).blocks == ()
