import numpy as np
import pytest
from scipy import sparse

from dantzig_lab.algebra.canonical.curvature import is_semidefinite, square_root


def gram(seed):
    """Of any rank and sparsity, with columns in very different units."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 60), rng.integers(2, 40)
    F = rng.normal(size=shape) * (rng.random(shape) < rng.uniform(0.03, 1)) * 10.0 ** rng.uniform(-8, 8, shape[1])
    return F.T @ F


def test_the_root_of_a_gram_matrix_gives_it_back():
    for Q in map(gram, range(100)):
        F, size = square_root(sparse.csr_array(Q)), np.sqrt(Q.diagonal())
        assert (abs((F.T @ F).toarray() - Q) <= 1e-11 * np.outer(size, size)).all()


@pytest.mark.parametrize(("least", "expected"), [(1e-6, True), (0.0, True), (-1e-9, False), (-0.01, False)])
def test_the_least_eigenvalue_decides(least, expected):
    for seed in range(40):
        Q = gram(seed)
        used = np.flatnonzero(Q.diagonal())
        Q, size = Q[np.ix_(used, used)], np.sqrt(Q.diagonal()[used])
        values = np.linalg.eigvalsh(Q / np.outer(size, size))
        if len(values) and values[0] < 0.9:
            moved = Q + (least - values[0]) * np.diag(size**2)
            assert is_semidefinite(sparse.csr_array(moved)) == expected


def test_a_long_chain_stays_sparse():
    def chain(link):
        return sparse.diags_array([link, 1.0, link], offsets=[-1, 0, 1], shape=(100_000, 100_000), format="csr")

    assert square_root(chain(0.25)).nnz < 300_000
    assert is_semidefinite(chain(0.5))
    assert not is_semidefinite(chain(0.501))
