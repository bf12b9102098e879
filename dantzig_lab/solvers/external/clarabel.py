"""Clarabel: an interior-point method for LPs, QPs and second-order cones."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.matrix import identity, selection
from dantzig_lab.core.program import Feature, Program
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import SHARED, Settings, Solver, SolverResult, Start

STATUSES = {
    "Solved": Status.OPTIMAL,
    "AlmostSolved": Status.OPTIMAL,  # the certificate decides
    "PrimalInfeasible": Status.INFEASIBLE,
    "AlmostPrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "AlmostDualInfeasible": Status.UNBOUNDED,
    "MaxIterations": Status.ITERATION_LIMIT,
    "MaxTime": Status.TIME_LIMIT,
}
PATIENCE = 200


def _set(options: Any, name: str, value: Any) -> None:
    names = [each for each in dir(options) if not each.startswith("_") and not callable(getattr(options, each))]
    if name not in names:
        raise InputError(unknown("Clarabel option", name, [*SHARED, *names]))
    try:
        if isinstance(value, bool) != isinstance(getattr(options, name), bool) or (
            isinstance(value, Real) and not float(value) >= 0
        ):
            raise TypeError
        setattr(options, name, value)
    except (TypeError, OverflowError):
        raise InputError(f"Clarabel does not accept {value!r} for its option {name}") from None


def _check_option(name: str, value: Any) -> None:
    import clarabel

    _set(clarabel.DefaultSettings(), name, value)


def _options(settings: Settings) -> Any:
    import clarabel

    options = clarabel.DefaultSettings()
    options.verbose = settings.verbose
    options.time_limit = settings.seconds_left
    options.max_iter = PATIENCE if settings.max_iterations is None else settings.iterations_left
    options.tol_gap_abs, options.tol_gap_rel, options.tol_feas = (settings.tol * share for share in (1e-6, 1e-5, 1e-5))
    for name, value in settings.own.items():
        _set(options, name, value)
    return options


def solve(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    """Clarabel's form is Gx + s = h, with s zero, then non-negative, then in each cone."""
    import clarabel

    m, n = program.shape
    lower = np.r_[program.row_lower, program.lower]
    upper = np.r_[program.row_upper, program.upper]
    equal = np.flatnonzero(lower == upper)
    above, below = (np.flatnonzero(np.isfinite(bound) & (lower != upper)) for bound in (upper, lower))
    coned = m + np.concatenate([np.zeros(0, int), *program.cones])
    signs = np.repeat([1.0, -1.0], [len(equal) + len(above), len(below) + len(coned)])
    chooser = selection(np.r_[equal, above, below, coned], m + n, signs)
    G = sparse.csc_array(chooser @ sparse.vstack([program.A, identity(n)], format="csr"))
    h = np.r_[upper[equal], upper[above], -lower[below], np.zeros(len(coned))]
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))]
    cones += [clarabel.SecondOrderConeT(len(cone)) for cone in program.cones]
    options = _options(settings)
    try:
        found = clarabel.DefaultSolver(sparse.triu(program.Q, format="csc"), program.c, G, h, cones, options).solve()
    except Exception as error:  # it raises the bare class
        raise InputError(f"Clarabel cannot run with the options {settings.own}: {error}") from None
    settings.iterations += found.iterations
    status = STATUSES.get(str(found.status), Status.INACCURATE)
    result = SolverResult(status, str(found.status), np.array(found.x), -(chooser.T @ np.array(found.z))[:m])
    return settings.as_asked(result, ["max_iter"])


CLARABEL = Solver(
    "clarabel",
    "Clarabel interior point, which also takes second-order cones",
    solve,
    features=frozenset(Feature) - {Feature.INTEGERS},
    equilibrates=True,
    has_long_setup=True,
    check_other_option=_check_option,
    requires=("clarabel", "pip install clarabel"),
)
