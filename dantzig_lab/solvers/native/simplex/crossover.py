"""From any point to a basis near it."""

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dgetrf

from dantzig_lab.core.kinds import DANTZIG
from dantzig_lab.core.linalg.blas import Array, largest
from dantzig_lab.solvers.native.gram import WorkingGram
from dantzig_lab.solvers.native.parametric.entries import KnownGram
from dantzig_lab.solvers.native.parametric.follower import Basis, inverse_on

# A pivot this small, with X's columns scaled to norm one, would start the simplex on a near-singular block.
SINGULAR = 1e-8


def _significant(value: Array, room: Array) -> Array:
    """Where a value is larger than its complementary slack, most clearly so first."""
    size = np.abs(value)
    score = size / (size.sum() / np.count_nonzero(size)) / np.maximum(room, 1e-9) if size.any() else size
    return largest(score, np.count_nonzero(score > 1))


def _without_weak_pivots(block: Array) -> tuple[Array, Array] | None:
    """The rows and columns of a nonsingular part, by LU, which is far cheaper than QR and nearly always serves."""
    columns = np.arange(min(block.shape))
    for _ in range(3):
        factors, swaps, _ = dgetrf(block[:, columns])
        if (is_strong := np.abs(factors.diagonal()) > SINGULAR).all():
            rows = list(range(len(block)))
            for place, other in enumerate(swaps.tolist()):
                rows[place], rows[other] = rows[other], rows[place]
            return np.array(rows[: len(columns)]), columns
        if not (columns := columns[is_strong]).size:
            break
    return None


def nearby_basis(work: WorkingGram, beta: Array, z: Array) -> tuple[Array, Array]:
    """Columns J and rows I, from the supports of β and z, on which XᵀX is square and nonsingular."""
    problem = work.problem
    J, I = np.flatnonzero(beta), np.flatnonzero(z)  # noqa: E741 (the names of §5)
    G = work.block(I, J)
    correlation = np.abs(problem.Xty[I] - np.einsum("ij,j->i", G, beta[J]))
    rows = _significant(z[I], 1 - correlation / max(problem.lam_unit, correlation.max(initial=0) * 1e-9))
    columns = _significant(beta[J], 1 - np.abs(np.einsum("ij,i->j", G, z[I])))
    k = min(len(rows), len(columns))
    if not k:
        return J[:0], I[:0]
    norms = np.sqrt(work.matrix.diagonal())
    block = G[rows][:, columns] / np.outer(norms[work.include(I[rows])], norms[work.include(J[columns])])
    if np.abs(dgetrf(block[:k, :k])[0].diagonal()).min() > SINGULAR:
        return J[columns[:k]], I[rows[:k]]
    if found := _without_weak_pivots(block):
        return J[columns[found[1]]], I[rows[found[0]]]
    R, order = qr(block, mode="r", pivoting=True)
    kept = order[: np.count_nonzero(np.abs(R.diagonal()) > SINGULAR)]
    if not kept.size:
        return J[:0], I[:0]
    return J[columns[kept]], I[rows[qr(block[:, kept].T, mode="r", pivoting=True)[1][: len(kept)]]]


def basis_near(work: WorkingGram, beta: Array, z: Array | None) -> Basis | None:
    z = DANTZIG.dual_guess(work.problem, beta) if z is None else z
    support, tight = nearby_basis(work, beta, z)
    if not support.size:
        return None
    held = np.union1d(support, tight)
    G = KnownGram(work.block(held, held)).entries
    try:
        inverse = inverse_on(G, np.searchsorted(held, tight), np.searchsorted(held, support))
    except np.linalg.LinAlgError:
        return None
    return Basis(support, np.sign(beta[support]), beta[support], tight, np.sign(z[tight]), z[tight], inverse)
