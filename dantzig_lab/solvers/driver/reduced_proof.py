"""Seeking a contradiction in the presolved constraints, where the program as it is written is far larger."""

import numpy as np
from scipy import sparse

from dantzig_lab.core.certificates.proofs import proves_infeasible
from dantzig_lab.core.certificates.residuals import admissible
from dantzig_lab.core.linalg.matrix import selection
from dantzig_lab.core.program import Program
from dantzig_lab.core.separable import Separable
from dantzig_lab.presolve.reductions import presolved
from dantzig_lab.solvers.base import Settings

from .diagnosis import LARGE, Diagnosis, farkas_or_point

WORTH_REDUCING = 0.5  # of the entries


def _as_program(constraints: Separable) -> Program:
    """Each row of a cone gets a column for its value."""
    m, n = constraints.shape
    coned = np.flatnonzero(constraints.cone_of >= 0)
    width = n + len(coned)
    is_coned = constraints.cone_of >= 0
    unbounded = np.full(len(coned), np.inf)
    heads = np.flatnonzero(constraints.is_cone_head[coned])
    entries = sparse.csr_array(constraints.A.submatrix(np.arange(m), np.arange(n)))
    return Program(
        c=np.zeros(width),
        Q=sparse.csr_array((width, width)),
        A=sparse.hstack([entries, -selection(coned, m).T], format="csr"),
        row_lower=np.where(is_coned, 0.0, constraints.rows.lower) - constraints.offset,
        row_upper=np.where(is_coned, 0.0, constraints.rows.upper) - constraints.offset,
        lower=np.r_[constraints.columns.lower, -unbounded],
        upper=np.r_[constraints.columns.upper, unbounded],
        row_group=np.zeros(m, int),
        column_group=np.zeros(width, int),
        cones=tuple(np.split(np.arange(n, width), heads)[1:]),
    )


@np.errstate(all="ignore")
def reduced_diagnosis(program: Program, settings: Settings) -> Diagnosis | None:
    """None unless the weights that are found there are a proof for the program itself."""
    if program.smooth or program.matrix.nnz <= LARGE:
        return None
    chain = presolved(program.with_objective(np.zeros(program.shape[1])))
    reduced = chain.program
    if not min(reduced.shape) > 0 or np.prod(reduced.shape, dtype=float) > WORTH_REDUCING * program.matrix.nnz:
        return None
    weights = farkas_or_point(_as_program(reduced), settings)[0]
    if weights is None:
        return None
    weights = admissible(program, chain.postsolve(np.zeros(reduced.shape[1]), weights).multipliers)
    return Diagnosis.of_weights(program, weights) if proves_infeasible(program, weights) else None
