"""Is a program infeasible or unbounded? HiGHS settles it, whichever solver gave up."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from dantzig_lab.core.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status

from .base import Settings
from .highs import load, new_highs, solve_with

# In scaled units, a least total violation above this is not rounding error.
INFEASIBLE_ABOVE = 1e-8
# Making a conflict irreducible takes an LP for each member, so it is tried only on a few rows, for a while.
MOST_ROWS_REDUCED, SECONDS_REDUCING = 20, 5.0
FROM_LP, IRREDUCIBLE = 2, 4  # HiGHS's iis_strategy bits
FREE = 1  # IisBoundStatus: this column's bounds play no part


@dataclass
class Diagnosis:
    status: Status
    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    """With `rows`, the constraints and bounds that conflict."""


def _irreducible(program: Program, rows: Array, settings: Settings) -> Diagnosis:
    highs = new_highs(
        {
            "presolve": "off",
            "primal_feasibility_tolerance": 1e-9,
            "iis_strategy": FROM_LP | IRREDUCIBLE,
            "iis_time_limit": min(SECONDS_REDUCING, settings.seconds_left),
        }
    )
    load(highs, program.with_rows(rows))
    _, iis = highs.getIis()
    if not (iis.valid_ and iis.row_index_):
        return Diagnosis(Status.INFEASIBLE, rows.tolist())
    bounded = [j for j, bound in zip(iis.col_index_, iis.col_bound_, strict=True) if bound > FREE]
    return Diagnosis(Status.INFEASIBLE, rows[iis.row_index_].tolist(), bounded)


def _conflict(program: Program, settings: Settings) -> Diagnosis | None:
    """Minimise the rows' violations. That LP always has an optimum, and its priced rows are in conflict."""
    rows = np.flatnonzero(program.row_lower > program.row_upper)
    columns = np.flatnonzero(program.lower > program.upper)
    if rows.size or columns.size:
        return Diagnosis(Status.INFEASIBLE, rows.tolist(), columns.tolist())
    relaxed = program.with_elastic_columns(1.0)
    best = solve_with("ipx", relaxed, Settings(time_limit=settings.seconds_left))
    if best.status != Status.OPTIMAL or best.primal is None or best.dual is None:
        return None
    if relaxed.c @ best.primal <= INFEASIBLE_ABOVE:
        return None
    rows = np.flatnonzero(np.abs(best.dual) > 1e-9)
    if rows.size <= MOST_ROWS_REDUCED and program.shape[1]:
        return _irreducible(program, rows, settings)
    return Diagnosis(Status.INFEASIBLE, rows.tolist())


def _has_descent_ray(program: Program, settings: Settings) -> bool:
    """Is there a feasible direction d with Qd = 0 and cᵀd < 0?"""
    if not program.c.any():
        return False
    flat = np.zeros(program.shape[1])
    rays = replace(
        program,
        Q=sparse.csr_array(program.Q.shape),
        A=sparse.vstack([program.A, program.Q], format="csr"),
        row_lower=np.r_[np.where(np.isfinite(program.row_lower), 0, -np.inf), flat],
        row_upper=np.r_[np.where(np.isfinite(program.row_upper), 0, np.inf), flat],
        lower=np.where(np.isfinite(program.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(program.upper), 0.0, 1.0),
    )
    best = solve_with("simplex", rays, Settings(time_limit=settings.seconds_left))
    return best.status == Status.OPTIMAL and best.primal is not None and float(program.c @ best.primal) < -1e-7


def diagnose(program: Program, settings: Settings) -> Diagnosis | None:
    """None if the scaled `program` has an optimum, or if the time limit leaves that open."""
    constraints = replace(program, c=np.zeros(program.shape[1]), Q=sparse.csr_array(program.Q.shape))
    if conflict := _conflict(constraints, settings):
        return conflict
    return Diagnosis(Status.UNBOUNDED) if _has_descent_ray(program, settings) else None
