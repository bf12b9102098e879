"""HiGHS, through highspy: simplex, barrier and the active-set QP method."""

from functools import cache, partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status

from .base import SHARED, Attempt, Rule, Settings, Solver
from .console import captured_output

AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)  # HighsBasisStatus
TIGHTEST = 1e-10  # HiGHS takes no smaller feasibility tolerance

STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kModelEmpty": Status.OPTIMAL,
    "kUnknown": Status.INACCURATE,
    "kObjectiveBound": Status.INACCURATE,
    "kObjectiveTarget": Status.INACCURATE,
    "kInfeasible": Status.INFEASIBLE,
    "kUnboundedOrInfeasible": Status.INFEASIBLE,  # the caller settles which
    "kUnbounded": Status.UNBOUNDED,
    "kTimeLimit": Status.TIME_LIMIT,
    "kIterationLimit": Status.ITERATION_LIMIT,
}
ITERATION_LIMITS = ("simplex_iteration_limit", "ipm_iteration_limit", "qp_iteration_limit")


@cache
def _swallow_banner() -> None:
    """The first HiGHS in a process prints a banner before any option can silence it."""
    import highspy

    with captured_output():
        highspy.Highs()


def new_highs(options: dict[str, Any]) -> Any:
    """A quiet HiGHS with these options. HiGHS only returns a code for a bad one, so each is checked."""
    import highspy

    _swallow_banner()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        status, declared = highs.getOptionType(name)
        if status != highspy.HighsStatus.kOk:
            raise InputError(unknown("HiGHS option", name, [*SHARED, "basis", *dir(highspy.HighsOptions)]))
        kind, convert, words = {
            "kBool": (bool, bool, "true or false"),
            "kInt": (Integral, int, "a whole number"),
            "kDouble": (Real, float, "a number"),
            "kString": (str, str, "text"),
        }[declared.name]
        if kind is str and isinstance(value, bool):
            value = "on" if value else "off"  # YAML reads a bare `off` as false
        if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
            raise InputError(f"HiGHS option {name} must be {words}, not {value!r}")
        if value != value or highs.setOptionValue(name, convert(value)) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not accept {value!r} for its option {name}")
    return highs


def load(highs: Any, program: Program) -> bool:
    import highspy

    (m, n), A, Q = program.shape, program.A, sparse.tril(program.Q, format="csc")
    none = np.zeros(0, np.int32)
    statuses = [
        highs.addCols(n, program.c, program.lower, program.upper, 0, none, none, np.zeros(0)),
        highs.addRows(m, program.row_lower, program.row_upper, A.nnz, A.indptr, A.indices, A.data),
    ]
    if Q.nnz:
        statuses.append(
            highs.passHessian(n, Q.nnz, int(highspy.HessianFormat.kTriangular), Q.indptr, Q.indices, Q.data)
        )
    return highspy.HighsStatus.kError not in statuses


def resting_statuses(program: Program) -> np.ndarray:
    """Every column nonbasic, at a bound if it has one."""
    use_lower = np.isfinite(program.lower) & (np.abs(program.lower) <= np.abs(program.upper))
    return np.select([use_lower, np.isfinite(program.upper)], [AT_LOWER, AT_UPPER], AT_ZERO)


def _named_basis(program: Program, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The basis of these variables, such as {r, s} of (5.1), with the inequality rows' slacks."""
    for name in names:
        if name not in program.column_group_names:
            raise InputError("option basis: " + unknown("variable", name, program.column_group_names))
    basic = np.isin(program.column_group, [program.column_group_names.index(name) for name in names])
    equality = program.row_lower == program.row_upper
    if basic.sum() != equality.sum():
        raise InputError(f"option basis names {basic.sum()} variables for {equality.sum()} equality rows")
    return np.where(basic, BASIC, resting_statuses(program)), np.where(equality, AT_LOWER, BASIC)


def _set_basis(highs: Any, statuses: tuple[np.ndarray, np.ndarray]) -> bool:
    import highspy

    codes = [highspy.HighsBasisStatus(code) for code in range(5)]
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = ([codes[code] for code in part] for part in statuses)
    return highs.setBasis(basis) != highspy.HighsStatus.kError


def _options(method: str, program: Program, settings: Settings) -> dict[str, Any]:
    # In scaled units the data are about one, and λ may be a thousandth of that.
    feasibility = max(settings.tol * 1e-2, TIGHTEST)
    # The active-set method can cycle, so it never runs without a limit.
    patience = 1000 + 50 * sum(program.shape) if method == "qpasm" else settings.iterations_left
    to_console = any((settings.verbose, settings.own.get("output_flag"), settings.own.get("log_to_console")))
    options = {
        "solver": "hipo" if method == "ipx" and program.Q.nnz else method,
        "output_flag": to_console or "log_file" in settings.own,
        "log_to_console": to_console,
        # Presolve finds little in dense rows, and a solve that it cuts short leaves no point to return.
        "presolve": "off",
        "primal_feasibility_tolerance": feasibility,
        "dual_feasibility_tolerance": feasibility,
        "ipm_optimality_tolerance": max(settings.tol * 1e-4, 1e-12),
        "qp_regularization_value": 1e-12,  # the default moves the optimum too far; 0 fails on a singular Q
        "small_matrix_value": 1e-12,  # HiGHS drops smaller entries; this is the least it takes
        "time_limit": settings.seconds_left,
        **dict.fromkeys(ITERATION_LIMITS, min(settings.iterations_left, patience)),
    }
    return options | {name: value for name, value in settings.own.items() if name != "basis"}


def solve_with(method: str, program: Program, settings: Settings, start: Attempt | None = None) -> Attempt:
    highs = new_highs(_options(method, program, settings))
    if not load(highs, program):
        return Attempt(Status.ERROR, "HiGHS rejected the matrices")
    if "basis" in settings.own:
        if settings.working_set:
            raise InputError("option basis describes the whole LP, so it cannot be used with working_set")
        if not _set_basis(highs, _named_basis(program, settings.own["basis"])):
            raise InputError("HiGHS rejected the basis that option basis names")
    elif method == "simplex" and start and start.basis:
        _set_basis(highs, start.basis)  # only a hint
    if "threads" in settings.own:  # the pool outlives a solve, and HiGHS refuses to resize it
        highs.resetGlobalScheduler(True)
    highs.run()

    info, status, point, basis = (highs.getInfo(), highs.getModelStatus(), highs.getSolution(), highs.getBasis())
    counts = info.ipm_iteration_count, info.qp_iteration_count, info.simplex_iteration_count
    settings.iterations += next((count for count in counts if count > 0), 0)  # a crossover's pivots do not count
    attempt = Attempt(STATUSES.get(status.name, Status.ERROR), highs.modelStatusToString(status))
    if point.value_valid:
        attempt.primal = np.array(point.col_value)
        attempt.dual = np.array(point.row_dual) if point.dual_valid else None
    if basis.valid:
        attempt.basis = np.array([*map(int, basis.col_status)]), np.array([*map(int, basis.row_status)])
    return attempt


def set_threads(count: int) -> None:
    """Size the thread pool that all of this process's HiGHS solves share."""
    highs = new_highs({"threads": count})
    highs.resetGlobalScheduler(True)
    highs.run()


def _check_option(name: str, value: Any) -> None:
    new_highs({name: value})


def _declare(name: str, method: str, summary: str, *categories: str, **options: Rule) -> Solver:
    general = partial(solve_with, method)
    return Solver(name, summary, general, categories, options=options, check_other_option=_check_option)


NAMES: Rule = ("a list of variable names", lambda v: isinstance(v, list | tuple) and all(isinstance(n, str) for n in v))
SIMPLEX = _declare("highs-simplex", "simplex", "HiGHS dual simplex", "lp", basis=NAMES)
BARRIER = _declare("highs-barrier", "ipx", "HiGHS interior point: IPX for LPs, HiPO for QPs", "lp", "diagonal-qp", "qp")
ACTIVE_SET = _declare("highs-qp", "qpasm", "HiGHS active-set method for QPs", "diagonal-qp", "qp")
