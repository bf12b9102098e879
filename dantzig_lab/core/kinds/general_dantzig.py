"""The general Dantzig problem: a given matrix G, and any number of right-hand sides h.

    minimise Σⱼ wⱼ|bⱼ|   subject to   |Gb − h| ≤ d, row by row

G is the problem's design, and each column of its y is an h. `params` holds the `widths` d and the `weights` w, as
matrices with a column for each h or with one for all. λ is added to every width. The Dantzig selector has G = XᵀX
and h = Xᵀy.
"""

import numpy as np
from scipy import sparse

from dantzig_lab.core.certificates.certificate import ROUNDING, Certificate, inner, max_norm, relative
from dantzig_lab.core.certificates.proofs import proves_infeasible
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.problem import FLOOR, Problem
from dantzig_lab.core.program import Program

from .kind import Kind, Step

AT_ONCE = 128  # columns; it bounds the work arrays


def widths_of(problem: Problem) -> Array:
    return np.broadcast_to(problem.params["widths"] + problem.lam, problem.Y.shape)


def _certify_columns(G: Design, H: Array, D: Array, W: Array, B: Array, Z: Array) -> tuple[Array, ...]:
    """Against max hᵀz − dᵀ|z| subject to |Gᵀz| ≤ w. Returns the objectives, bounds, gaps and violations."""
    excess = np.maximum(np.abs(H - G.times(B)) - D, 0)
    violation = relative(excess, D, FLOOR * max_norm(H)).max(axis=0)
    g = np.abs(G.correlate(Z))
    shrink = 1 / np.maximum((g / np.where(W > 0, W, np.inf)).max(axis=0), 1)
    # No shrinking brings Gᵀz to zero where there is no weight, so what is left there counts as a violation.
    violation = np.maximum(violation, relative((g * (W == 0)).max(axis=0), W.max(axis=0), ROUNDING))
    gain = shrink * inner(H, Z)
    objective = inner(W, np.abs(B))
    bound = gain - shrink * inner(D, np.abs(Z))
    return objective, bound, relative(objective - bound, objective, bound, FLOOR * gain), violation


def certify_each_column(problem: Problem, B: Array, Z: Array) -> Certificate:
    """Each of its numbers is an array, with an entry for each right-hand side."""
    H = problem.Y
    B = B.reshape(problem.p, problem.k)
    Z = Z.reshape(H.shape)
    arrays = H, widths_of(problem), np.broadcast_to(problem.params["weights"], B.shape)
    parts = [
        _certify_columns(problem.design, *(each[:, at : at + AT_ONCE] for each in (*arrays, B, Z)))
        for at in range(0, problem.k, AT_ONCE)
    ]
    objective, bound, gap, violation = map(np.concatenate, zip(*parts, strict=True))
    return Certificate(objective, bound, gap, violation, Z)


def certify_general(problem: Problem, B: Array, Z: Array, lam: float) -> Certificate:
    """The objective is the sum of the columns', and the gap and the violation are the worst column's."""
    each = certify_each_column(problem, B, Z)
    return Certificate(each.objective.sum(), each.bound.sum(), each.gap.max(), each.violation.max(), each.dual)


def program_of_column(problem: Problem, column: int) -> Program:
    """One right-hand side as an LP, in the positive and then the negative parts of b."""
    G = sparse.csr_array(problem.design.matrix)
    h = problem.Y[:, column]
    d = widths_of(problem)[:, column]
    w = np.broadcast_to(problem.params["weights"], (problem.p, problem.k))[:, column]
    size = 2 * problem.p
    rows = sparse.hstack([G, -G], format="csr"), h - d, h + d
    groups = np.zeros(len(h), int), np.zeros(size, int)
    return Program(np.r_[w, w], sparse.csr_array((size, size)), *rows, np.zeros(size), np.full(size, np.inf), *groups)


def _refutes(problem: Problem, rays: Array) -> bool:
    column = int(rays.any(axis=0).argmax())
    return proves_infeasible(program_of_column(problem, column), rays[:, column])


GENERAL_DANTZIG = Kind(
    "general DS",
    "λ",
    certify_general,
    is_trivial=lambda problem: False,
    dual_size=lambda problem: problem.n * problem.k,
    preferred=(Step("ds-simplex", False),),
    always_solvable=False,
    refutes=_refutes,
)
