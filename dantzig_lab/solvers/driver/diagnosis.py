"""Is a program infeasible or unbounded? A helping solve suggests a proof, and the original matrices judge it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np
from scipy import sparse

from dantzig_lab.core.certificates.proofs import farkas_errors, proves_descent, proves_infeasible, recession
from dantzig_lab.core.certificates.residuals import Residuals, admissible
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.presolve.chain import Chain
from dantzig_lab.presolve.idle import WithoutIdleExtremes
from dantzig_lab.presolve.recentring import Recentred
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import Settings
from dantzig_lab.solvers.external import clarabel
from dantzig_lab.solvers.external.highs import solve_with

from .polish import polished, tidied

ROUNDS = 4  # each looks at what the last one left, in units up to 1e9 times smaller
# Making a conflict irreducible takes an LP for each member, so it is tried only on a few rows.
MOST_ROWS_REDUCED = 20
LARGE = 100_000  # entries from which the barrier method is the quicker
FEASIBLE = 1e-7  # the violation of the point that a ray starts from
CLEARLY_FEASIBLE = 1e-10  # with a smaller violation, no contradiction is left to find
HELPING_TOL = 1e-8  # a proof needs more digits than an optimum
NEGLIGIBLE = 1e-11  # in scaled units: a violation, weight or step that may be rounding error


@dataclass
class Diagnosis:
    status: Status
    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    """With `rows`, the constraints and bounds that conflict."""
    proof: Array | None = None
    """The rows' weights, or the ray. None if the conflict is a lower bound above its upper bound."""
    is_solvers_word: bool = False
    """Whether only the integers conflict, of which there is no proof short enough to check."""
    advice: str = ""
    """What would make the program feasible, where that is known."""
    is_gradual: bool = False
    """Whether the objective improves ever more slowly along the ray."""
    only_approaches: bool = False
    """Whether it then has a limit, which it never reaches."""

    @classmethod
    def of_weights(cls, program: Program, weights: Array | None, advice: str = "") -> "Diagnosis":
        """From the rows' weights in a proof that has been checked."""
        assert weights is not None
        reduced, _, errors = farkas_errors(program, weights)
        bounded = (reduced != 0) & (errors == 0) & program.is_plain
        is_small = np.count_nonzero(weights) <= MOST_ROWS_REDUCED
        rows = np.flatnonzero(weights).tolist()
        columns = np.flatnonzero(bounded & is_small).tolist()
        return cls(Status.INFEASIBLE, rows, columns, weights, advice=advice)

    def also_holds_for(self, program: Program) -> bool:
        if self.status != Status.INFEASIBLE or self.proof is None or len(self.proof) != program.shape[0]:
            return False
        return proves_infeasible(program, self.proof)


def _solve(program: Program, settings: Settings) -> Point | None:
    if not settings.seconds_left:
        return None
    aside = settings.aside(tol=HELPING_TOL, is_automatic=True)
    if program.cones:
        found = clarabel.solve(program, aside)
    else:
        found = solve_with("ipx" if program.A.nnz > LARGE else "simplex", program, aside)
    return None if found.primal is None or found.dual is None else Point(found.primal, found.dual)


def _candidates(program: Program, point: Point, settings: Settings) -> Iterator[Point]:
    """Of an optimum of a program that is already scaled."""
    unscaled = Scaling.none(program)
    return chain([point, tidied(unscaled, program, point)], polished(unscaled, program, point, settings=settings))


def _without_objective(program: Program) -> Program:
    return replace(program.with_objective(np.zeros(program.shape[1])), integers=np.zeros(0, int))


def farkas_or_point(program: Program, settings: Settings) -> tuple[Array | None, bool]:
    """Weights that prove the program infeasible, if they are found; and whether a feasible point was.

    It minimises the rows' violations. That LP always has an optimum, and its multipliers are the weights.
    """
    m, n = program.shape
    x = program.nearest_to_zero
    scaling = Scaling.of(program)
    is_feasible = False
    for turn in range(ROUNDS):
        at = Residuals(program, x, np.zeros(m))
        is_feasible = is_feasible or at.primal <= FEASIBLE
        if at.primal <= CLEARLY_FEASIBLE or not settings.seconds_left or (program.cones and turn):
            break
        moved = Chain(program, *([] if program.cones else [partial(Recentred, centre=Point(x, np.zeros(m)))]))
        moved.add(Scaling.of)
        moved.add(WithoutIdleExtremes)
        relaxed = moved.program.with_elastic_columns(1.0)
        if (found := _solve(relaxed, settings)) is None:
            break
        if relaxed.c @ found.x > NEGLIGIBLE:
            for candidate in _candidates(relaxed, found, settings):
                for floor in (0, NEGLIGIBLE):
                    cleaned = np.where(abs(candidate.multipliers) > floor, candidate.multipliers, 0.0)
                    if proves_infeasible(program, weights := moved.postsolve(candidate.x[:n], cleaned).multipliers):
                        return admissible(program, weights), False
        x = tidied(scaling, program, Point(moved.postsolve(found.x[:n], found.multipliers).x, np.zeros(m))).x
    points = chain([Point(x, np.zeros(m))], polished(scaling, program, Point(x, np.zeros(m)), settings=settings))
    return None, is_feasible or any(Residuals(program, *point).primal <= FEASIBLE for point in points)


def _conflict(program: Program, weights: Array, settings: Settings) -> Diagnosis:
    """A small conflict is made irreducible: each row in turn is left out, if the others still prove it."""
    if np.count_nonzero(weights) <= MOST_ROWS_REDUCED:
        for row in np.flatnonzero(weights):
            if settings.seconds_left and weights[row] and (rest := np.setdiff1d(np.flatnonzero(weights), row)).size:
                fewer = farkas_or_point(program.with_rows(rest), settings)[0]
                weights = weights if fewer is None else scatter(len(weights), rest, fewer)
    return Diagnosis.of_weights(program, weights)


def descent_ray(program: Program, settings: Settings) -> Array | None:
    """A direction d that meets no bound, with Qd = 0 and cᵀd < 0."""
    curved = np.flatnonzero(np.diff(program.Q.indptr))
    row_lower, row_upper = (
        np.r_[bound, np.zeros(len(curved))] for bound in recession(program.row_lower, program.row_upper)
    )
    lower, upper = recession(program.lower, program.upper)
    movable = np.flatnonzero(lower < upper)  # the others' costs and entries must not sway the scaling
    rays = replace(
        _without_objective(program).with_objective(program.c),
        A=sparse.vstack([program.A, program.Q[curved]], format="csr"),
        row_lower=row_lower,
        row_upper=row_upper,
        row_group=np.r_[program.row_group, np.full(len(curved), program.row_group.max(initial=0) + 1)],
        lower=lower,
        upper=upper,
    ).with_columns(movable)
    if rays.c.any():
        for share in (None, 0.0):
            scaling = Scaling.of(rays, share=share)
            boxed = WithoutIdleExtremes(scaling.program).program
            box = np.where(boxed.cone_of < 0, 1.0, np.inf)
            boxed = replace(boxed, lower=np.maximum(boxed.lower, -box), upper=np.minimum(boxed.upper, box))
            if (found := _solve(boxed, settings)) is None or boxed.c @ found.x >= 0:
                continue
            for candidate in _candidates(boxed, found, settings):
                for floor in (0, NEGLIGIBLE):
                    ray = scatter(
                        len(lower), movable, np.where(abs(candidate.x) > floor, candidate.x, 0.0) * scaling.column
                    )
                    if proves_descent(program, ray):
                        return np.clip(ray, lower, upper)
    return None


def crossed_bounds(program: Program) -> Diagnosis | None:
    rows = np.flatnonzero(program.row_lower > program.row_upper)
    columns = np.flatnonzero(program.lower > program.upper)
    return Diagnosis(Status.INFEASIBLE, rows.tolist(), columns.tolist()) if rows.size or columns.size else None


@np.errstate(all="ignore")
def diagnose(program: Program, settings: Settings) -> Diagnosis | None:
    """None unless there is a proof. It treats integer variables as continuous."""
    if crossed := crossed_bounds(program):
        return crossed
    if not settings.seconds_left:
        return None
    constraints = _without_objective(program)
    weights, is_feasible = farkas_or_point(constraints, settings)
    if weights is not None:
        return _conflict(constraints, weights, settings)
    ray = descent_ray(program, settings) if is_feasible else None
    return None if ray is None else Diagnosis(Status.UNBOUNDED, proof=ray)
