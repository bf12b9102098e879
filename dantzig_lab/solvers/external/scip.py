"""SCIP, through pyscipopt: branch and bound for programs that have integer variables and squares or cones."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dantzig_lab.algebra.canonical.curvature import square_root
from dantzig_lab.core.certificates.residuals import NOISE
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.program import QUADRATIC_AND_CONES, Feature, Program
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import SHARED, Settings, Solver, SolverResult, Start

from .isolation import interruptibly

STATUSES = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,  # the certificate decides
    "infeasible": Status.INFEASIBLE,
    "inforunbd": Status.INFEASIBLE,  # the caller settles which
    "unbounded": Status.UNBOUNDED,
    "timelimit": Status.TIME_LIMIT,
}
# SCIP's tolerance on a square or a cone is absolute, and cannot be set below TIGHTEST. For a tighter `tol` they are
# given in smaller units instead, up to this factor. Past it, its LPs fail.
MOST_MAGNIFIED = 100.0
TIGHTEST = 1e-7  # SCIP may ask its LP solver for a thousandth of this, which is the least that it takes


def _new_model() -> Any:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    return model


def _set(model: Any, name: str, value: Any) -> None:
    known = model.getParams()
    if name not in known:
        raise InputError(unknown("SCIP option", name, [*SHARED, *known]))
    kind = {bool: bool, int: Integral, float: Real, str: str}[type(known[name])]
    try:
        if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
            raise TypeError
        model.setParam(name, value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"SCIP does not accept {value!r} for its option {name}") from None


def _check_option(name: str, value: Any) -> None:
    _set(_new_model(), name, value)


def _configure(model: Any, settings: Settings) -> None:
    model.hideOutput(not settings.verbose)
    model.setParam("numerics/feastol", max(settings.tol * 1e-2, TIGHTEST))
    model.setParam("limits/gap", settings.tol / 2)
    model.setParam("limits/absgap", 2 * TIGHTEST)  # it would search for ever to close a gap within its own tolerance
    model.setParam("misc/catchctrlc", False)
    # Its nonlinear heuristics relax each bound a little. A point that is better than the optimum then spoils its bound.
    model.setParam("nlp/disable", True)
    if math.isfinite(settings.seconds_left):
        model.setParam("limits/time", settings.seconds_left)
    if settings.max_iterations is not None:
        model.setParam("limits/nodes", settings.iterations_left)
    for name, value in settings.own.items():
        _set(model, name, value)


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def _as_squares(program: Program) -> tuple[Sparse, Array, Array]:
    """F, g and d, for which cᵀx + ½xᵀQx is ½‖Fx + g‖² + dᵀx − ½‖g‖².

    SCIP bounds a square by tangent planes. Where a variable has no bound, the first planes leave a linear term free
    to fall for ever, so as much of c as can be is moved into the squares.
    """
    F = square_root(program.Q)
    g = np.zeros(F.shape[0])
    is_curved = np.diff(program.Q.indptr) > 0
    if np.isinf(program.upper - program.lower)[is_curved].any():
        g = spsolve(sparse.csc_array(F @ F.T), F @ program.c).reshape(-1)
    rest = program.c - F.T @ g
    return F, g, np.where(abs(rest) <= NOISE * (abs(F).T @ abs(g)), 0.0, rest)


def _row(matrix: Sparse, i: int, x: list[Any]) -> Any:
    from pyscipopt import quicksum

    stored = slice(*matrix.indptr[i : i + 2])
    return quicksum(
        a * x[j] for j, a in zip(matrix.indices[stored].tolist(), matrix.data[stored].tolist(), strict=True)
    )


def _set_objective(model: Any, program: Program, x: list[Any], magnified: float) -> None:
    """SCIP's is linear, so each square is bounded by a variable. Planes fit one square far better than a sum."""
    from pyscipopt import quicksum

    F, g, costs = _as_squares(program)
    terms = [cost * x[j] for j, cost in enumerate(costs.tolist()) if cost]
    for i, shift in enumerate(g.tolist()):
        root = model.addVar(lb=None)
        square = model.addVar(lb=0.0)
        model.addCons(root == magnified**0.5 * (_row(F, i, x) + shift))
        model.addCons(root * root <= square)
        terms.append(square / (2 * magnified))
    model.setObjective(magnified * (quicksum(terms) + float(program.offset - g @ g / 2)))


def _load(model: Any, program: Program, magnified: float) -> list[Any]:
    from pyscipopt import ExprCons, quicksum, sqrt

    kinds = np.full(program.shape[1], "C")
    kinds[program.integers] = "I"
    columns = zip(program.lower.tolist(), program.upper.tolist(), kinds.tolist(), strict=True)
    x = [model.addVar(lb=_finite(lower), ub=_finite(upper), vtype=kind) for lower, upper, kind in columns]
    for i in np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper)).tolist():
        model.addCons(ExprCons(_row(program.A, i, x), _finite(program.row_lower[i]), _finite(program.row_upper[i])))
    for head, *tail in program.cones:
        model.chgVarLb(x[head], 0.0)
        model.addCons(magnified * sqrt(quicksum(x[j] * x[j] for j in tail)) <= magnified * x[head])
    _set_objective(model, program, x, magnified)
    return x


def solve(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    model = _new_model()
    _configure(model, settings)
    magnified = float(np.clip(TIGHTEST / settings.tol, 1, MOST_MAGNIFIED))
    try:
        x = _load(model, program, magnified)
        interruptibly(model.optimizeNogil, model.interruptSolve)
    except Exception as error:  # it raises the bare class
        return SolverResult(Status.ERROR, str(error))
    settings.iterations += model.getNNodes()
    word = model.getStatus()
    status = STATUSES.get(word, Status.ITERATION_LIMIT if word.endswith("limit") else Status.ERROR)
    result = settings.as_asked(
        SolverResult(status, word), [name for name in settings.own if name.startswith("limits/")]
    )
    if model.getNSols() and result.status != Status.UNBOUNDED:
        best = model.getBestSol()
        result.primal = np.array([best[variable] for variable in x])
        result.bound = model.getDualbound() / magnified
    return result


SCIP = Solver(
    "scip",
    "SCIP branch and bound, for integer variables together with squares or cones",
    solve,
    features=QUADRATIC_AND_CONES | {Feature.INTEGERS},
    only_with=Feature.INTEGERS,  # it meets a square by cutting planes, and gives no multipliers
    has_long_setup=True,
    check_other_option=_check_option,
    requires=("pyscipopt", "pip install pyscipopt (the scip extra)"),
)
