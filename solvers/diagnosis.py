"""Is a program infeasible or unbounded? HiGHS's simplex method settles it, whichever solver gave up."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status

from .base import Settings
from .highs import load, new_highs, solve_with

# Making a conflict irreducible takes an LP for each member, so it is tried only for a while.
SECONDS_FOR_A_SMALL_CONFLICT = 5.0
FROM_LP, IRREDUCIBLE = 2, 4  # HiGHS's iis_strategy bits
FREE = 1  # IisBoundStatus: this column's bounds play no part


@dataclass
class Diagnosis:
    status: Status
    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    """With `rows`, the constraints and bounds that conflict."""


def _conflict_by_least_violation(program: Program, settings: Settings) -> Diagnosis | None:
    """For when HiGHS cannot make up its mind: minimising the rows' violations always has an optimum."""
    relaxed = program.with_elastic_columns(1.0)
    best = solve_with("ipx", relaxed, Settings(time_limit=settings.seconds_left))
    if best.status != Status.OPTIMAL or best.primal is None or best.dual is None or relaxed.c @ best.primal < 1e-6:
        return None
    return Diagnosis(Status.INFEASIBLE, np.flatnonzero(np.abs(best.dual) > 1e-9).tolist())


def _conflict(program: Program, settings: Settings) -> Diagnosis | None:
    rows, columns = (
        np.flatnonzero(program.row_lower > program.row_upper),
        np.flatnonzero(program.lower > program.upper),
    )
    if rows.size or columns.size:
        return Diagnosis(Status.INFEASIBLE, rows.tolist(), columns.tolist())
    highs = new_highs({
        "solver": "simplex",
        "presolve": "off",
        "primal_feasibility_tolerance": 1e-9,
        "small_matrix_value": 1e-12,
        "time_limit": settings.seconds_left,
        "iis_strategy": FROM_LP | IRREDUCIBLE,
        "iis_time_limit": min(SECONDS_FOR_A_SMALL_CONFLICT, settings.seconds_left),
    })  # fmt: skip
    load(highs, program)
    highs.run()
    if highs.getModelStatus().name not in ("kOptimal", "kInfeasible", "kTimeLimit"):
        return _conflict_by_least_violation(program, settings)
    if highs.getModelStatus().name != "kInfeasible":
        return None
    _, has_ray, ray = highs.getDualRay()
    _, iis = highs.getIis()
    if iis.valid_ and iis.row_index_:
        bounded = [j for j, bound in zip(iis.col_index_, iis.col_bound_, strict=True) if bound > FREE]
        return Diagnosis(Status.INFEASIBLE, list(iis.row_index_), bounded)
    # Farkas's ray also names a conflict, though perhaps not the smallest.
    weights = np.abs(ray) if has_ray else np.zeros(0)
    return Diagnosis(Status.INFEASIBLE, np.flatnonzero(weights > 1e-9 * weights.max(initial=0)).tolist())


def _has_descent_ray(program: Program, settings: Settings) -> bool:
    """Is there a feasible direction d with Qd = 0 and cᵀd < 0?"""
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
