"""SCIP, through pyscipopt: branch and bound for programs that have integer variables and squares or cones."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.program import Feature, Program
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import SHARED, Settings, Solver, SolverResult, Start

STATUSES = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,  # the certificate decides
    "infeasible": Status.INFEASIBLE,
    "inforunbd": Status.INFEASIBLE,  # the caller settles which
    "unbounded": Status.UNBOUNDED,
    "timelimit": Status.TIME_LIMIT,
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit", "sollimit"), Status.ITERATION_LIMIT),
}
OWN_LIMITS = ("limits/nodes", "limits/totalnodes", "limits/stallnodes", "limits/solutions", "limits/time")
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
    model.setParam("limits/gap", settings.tol / 10)
    model.setParam("misc/catchctrlc", False)
    if math.isfinite(settings.seconds_left):
        model.setParam("limits/time", settings.seconds_left)
    if settings.max_iterations is not None:
        model.setParam("limits/nodes", settings.iterations_left)
    for name, value in settings.own.items():
        _set(model, name, value)


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def _add_squares(model: Any, program: Program, x: list[Any]) -> Any:
    """SCIP's objective is linear, so the quadratic part is bounded by new variables, and their sum is returned."""
    from pyscipopt import quicksum

    entries = program.Q.tocoo()
    products = [
        q / 2 * x[i] * x[j]
        for i, j, q in zip(*(each.tolist() for each in (*entries.coords, entries.data)), strict=True)
    ]
    # Planes fit one square far better than they fit a sum of many.
    parts = products if program.category == "diagonal-qp" else [quicksum(products)] if products else []
    bounds = [model.addVar(lb=0.0) for _ in parts]
    for part, bound in zip(parts, bounds, strict=True):
        model.addCons(part <= bound)
    return quicksum(bounds)


def _load(model: Any, program: Program) -> list[Any]:
    from pyscipopt import ExprCons, quicksum

    kinds = np.full(program.shape[1], "C")
    kinds[program.integers] = "I"
    columns = zip(program.lower.tolist(), program.upper.tolist(), kinds.tolist(), strict=True)
    x = [model.addVar(lb=_finite(lower), ub=_finite(upper), vtype=kind) for lower, upper, kind in columns]
    A = program.A
    for i in np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper)):
        stored = slice(*A.indptr[i : i + 2])
        body = quicksum(a * x[j] for j, a in zip(A.indices[stored].tolist(), A.data[stored].tolist(), strict=True))
        model.addCons(ExprCons(body, _finite(program.row_lower[i]), _finite(program.row_upper[i])))
    for head, *tail in program.cones:
        model.chgVarLb(x[head], 0.0)
        model.addCons(quicksum(x[j] * x[j] for j in tail) <= x[head] * x[head])
    linear = quicksum(cost * x[j] for j, cost in enumerate(program.c.tolist()) if cost)
    model.setObjective(linear + _add_squares(model, program, x))
    return x


def solve(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    model = _new_model()
    _configure(model, settings)
    try:
        x = _load(model, program)
        model.optimizeNogil()
    except Exception as error:  # it raises the bare class
        return SolverResult(Status.ERROR, str(error))
    settings.iterations += model.getNNodes()
    result = settings.as_asked(
        SolverResult(STATUSES.get(model.getStatus(), Status.ERROR), model.getStatus()), OWN_LIMITS
    )
    if model.getNSols() and result.status != Status.UNBOUNDED:
        best = model.getBestSol()
        result.primal = np.array([best[variable] for variable in x])
        result.bound = model.getDualbound() + program.offset
    return result


SCIP = Solver(
    "scip",
    "SCIP branch and bound, for integer variables together with squares or cones",
    solve,
    features=frozenset(Feature),
    only_with=Feature.INTEGERS,  # it meets a square by cutting planes, and gives no multipliers
    rank=lambda program: 20,
    check_other_option=_check_option,
    requires=("pyscipopt", "pip install pyscipopt (the scip extra)"),
)
