"""HiGHS, through highspy: simplex, barrier, the active-set QP method and branch and bound."""

import threading
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.program import Feature, Point, Program
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import SHARED, Rule, Settings, Solver, SolverResult, Start

from .isolation import interruptibly, solve_in_child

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
    "kSolutionLimit": Status.ITERATION_LIMIT,  # branch and bound's limit on nodes
}
ITERATION_LIMITS = ("simplex_iteration_limit", "ipm_iteration_limit", "qp_iteration_limit")
BARRIER_PATIENCE = 500
# A kept factorisation gathers rounding error, so each solve ends with a new one.
KEPT_OPTIONS = {"presolve": "off", "no_unnecessary_rebuild_refactor": False}
SPARSE = 0.02  # below this density, presolve earns its time
# The active-set method factorises its null space without looking at the clock. Of dimension k, that takes
# about k³ over this many seconds.
NULL_SPACE_RATE = 1e8
# What `set_threads` chose. Each thread has a pool of its own, and branch and bound runs in a new thread.
_POOL: dict[str, int] = {}


def new_highs(options: dict[str, Any]) -> Any:
    """A quiet HiGHS with these options. HiGHS only returns a code for a bad one, so each is checked."""
    import highspy

    highs = highspy._core._Highs()  # its subclass, Highs, prints a banner before any option can silence it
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

    m, n = program.shape
    A = program.A
    none = np.zeros(0, np.int32)
    statuses = [
        highs.addCols(n, program.c, program.lower, program.upper, 0, none, none, np.zeros(0)),
        highs.addRows(m, program.row_lower, program.row_upper, A.nnz, A.indptr, A.indices, A.data),
    ]
    if count := len(program.integers):
        statuses.append(highs.changeColsIntegrality(count, program.integers.astype(np.int32), np.ones(count, np.uint8)))
    if program.Q.nnz:
        Q = sparse.tril(program.Q, format="csc")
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


def _basis_at(program: Program, x: np.ndarray, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The basis that a point suggests. HiGHS completes it if it is short."""
    columns = np.select([x <= program.lower, x >= program.upper], [AT_LOWER, AT_UPPER], BASIC)
    is_tight = [(multipliers > 0) & np.isfinite(program.row_lower), (multipliers < 0) & np.isfinite(program.row_upper)]
    return columns, np.select(is_tight, [AT_LOWER, AT_UPPER], BASIC)


def _set_basis(highs: Any, statuses: tuple[np.ndarray, np.ndarray]) -> bool:
    import highspy

    codes = [highspy.HighsBasisStatus(code) for code in range(5)]
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = ([codes[code] for code in part] for part in statuses)
    return highs.setBasis(basis) != highspy.HighsStatus.kError


def _patience(method: str, program: Program) -> dict[str, int]:
    """The active-set method can cycle and the barrier methods can stall, so neither runs without a limit."""
    limits = {"qpasm": {"qp_iteration_limit": 1000 + 50 * sum(program.shape)}}
    return limits.get(method, {"ipm_iteration_limit": BARRIER_PATIENCE})


def _options(method: str, program: Program, settings: Settings) -> dict[str, Any]:
    # In scaled units the data are about one, and λ may be a thousandth of that.
    feasibility = max(settings.tol * 1e-2, TIGHTEST)
    to_console = any((settings.verbose, settings.own.get("output_flag"), settings.own.get("log_to_console")))
    is_sparse = program.A.nnz < SPARSE * program.shape[0] * program.shape[1]
    presolves = method == "mip" or (settings.is_automatic and is_sparse and settings.max_iterations is None)
    options = {
        "solver": {"ipx": "hipo" if program.Q.nnz else "ipx", "mip": "choose"}.get(method, method),
        "output_flag": to_console or "log_file" in settings.own,
        "log_to_console": to_console,
        # Presolve finds little in dense rows, and a solve that it cuts short leaves no point to return.
        "presolve": "on" if presolves else "off",
        "primal_feasibility_tolerance": feasibility,
        "dual_feasibility_tolerance": feasibility,
        "ipm_optimality_tolerance": max(settings.tol * 1e-4, 1e-12),
        "qp_regularization_value": 1e-12,  # the default moves the optimum too far; 0 fails on a singular Q
        "small_matrix_value": 1e-12,  # HiGHS drops smaller entries; this is the least it takes
        "time_limit": settings.seconds_left,
    }
    if method == "mip":
        options |= {"mip_rel_gap": settings.tol / 10, "mip_abs_gap": 0.0, "mip_max_nodes": settings.iterations_left}
        options |= _POOL
        options["mip_feasibility_tolerance"] = feasibility  # times a big M, the default would switch a variable on
    else:
        options |= dict.fromkeys(ITERATION_LIMITS, settings.iterations_left)
        if settings.max_iterations is None:
            options |= _patience(method, program)
    return options | {name: value for name, value in settings.own.items() if name != "basis"}


def _branch_and_bound(highs: Any) -> None:
    """It may run for hours, so it must hear Ctrl-C."""
    import highspy

    is_asked_to_stop = threading.Event()

    def answer(kind: Any, message: str, state: Any, reply: Any, data: Any) -> None:
        reply.user_interrupt = is_asked_to_stop.is_set()

    highs.setCallback(answer, None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)
    interruptibly(highs.run, is_asked_to_stop.set)


def solve_with(method: str, program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    highs = new_highs(_options(method, program, settings))
    if not load(highs, program):
        return SolverResult(Status.ERROR, "HiGHS rejected the matrices")
    if "basis" in settings.own:
        if settings.working_set:
            raise InputError("option basis describes the whole LP, so it cannot be used with working_set")
        if not _set_basis(highs, _named_basis(program, settings.own["basis"])):
            raise InputError("HiGHS rejected the basis that option basis names")
    elif method == "simplex" and start and start.basis:
        _set_basis(highs, start.basis)  # only a hint
    elif method == "simplex" and start and start.primal is not None and start.dual is not None:
        _set_basis(highs, _basis_at(program, start.primal, start.dual))
    if "threads" in settings.own:  # the pool outlives a solve, and HiGHS refuses to resize it
        highs.resetGlobalScheduler(True)
    if method == "mip":
        _branch_and_bound(highs)
    else:
        highs.run()
    result = _result(highs, settings)
    if program.integers.size:
        result.bound = highs.getInfo().mip_dual_bound + program.offset
    elif (basis := highs.getBasis()).valid:
        result.basis = np.array([*map(int, basis.col_status)]), np.array([*map(int, basis.row_status)])
    return result


def _result(highs: Any, settings: Settings) -> SolverResult:
    info = highs.getInfo()
    status = highs.getModelStatus()
    point = highs.getSolution()
    counts = info.mip_node_count, info.ipm_iteration_count, info.qp_iteration_count, info.simplex_iteration_count
    settings.iterations += next((count for count in counts if count > 0), 0)  # a crossover's pivots do not count
    result = SolverResult(STATUSES.get(status.name, Status.ERROR), highs.modelStatusToString(status))
    if status.name == "kIterationLimit":
        result = settings.as_asked(result, ITERATION_LIMITS)
    if point.value_valid:
        result.primal = np.array(point.col_value)
        result.dual = np.array(point.row_dual) if point.dual_valid else None
    return result


class KeptSimplex:
    """One HiGHS for an LP that keeps changing. It is told only of the changes, and so keeps its factorised basis."""

    def __init__(self) -> None:
        self._highs: Any = None
        self._loaded: Program | None = None
        self._settings: tuple[float, bool] | None = None

    def _takes_changes(self, old: Program, program: Program) -> bool:
        """It does if the matrix is the one that HiGHS has, perhaps with more rows below it."""
        if old.shape[1] != program.shape[1]:
            return False
        highs = self._highs
        m, n = old.shape
        A = program.A
        if A is not old.A:
            parts = (A.indptr, old.A.indptr), (A.indices, old.A.indices), (A.data, old.A.data)
            if not all(np.array_equal(new[: len(before)], before) for new, before in parts):
                return False
            count = program.shape[0] - m
            known = old.A.nnz
            entries = A.indptr[m:] - known, A.indices[known:], A.data[known:]
            highs.addRows(count, program.row_lower[m:], program.row_upper[m:], A.nnz - known, *entries)
        columns = np.arange(n, dtype=np.int32)
        if program.c is not old.c:
            highs.changeColsCost(n, columns, program.c)
        if program.lower is not old.lower or program.upper is not old.upper:
            highs.changeColsBounds(n, columns, program.lower, program.upper)
        highs.changeRowsBounds(m, np.arange(m, dtype=np.int32), program.row_lower[:m], program.row_upper[:m])
        return True

    def solve(self, program: Program, settings: Settings, start: Point) -> SolverResult:
        old = self._loaded
        self._loaded = None  # until HiGHS is known to hold the new one
        if old is None or self._settings != (settings.tol, settings.verbose):
            self._settings = settings.tol, settings.verbose
            self._highs = new_highs(_options("simplex", program, settings) | KEPT_OPTIONS)
            old = None
        if old is None or not self._takes_changes(old, program):
            basis = self._highs.getBasis()
            self._highs.clearModel()
            if not load(self._highs, program):
                return SolverResult(Status.ERROR, "HiGHS rejected the matrices")
            if old is not None and old.shape == program.shape and basis.valid:
                self._highs.setBasis(basis)
            else:
                _set_basis(self._highs, _basis_at(program, *start))
        self._loaded = program
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + settings.seconds_left)
        self._highs.run()
        return _result(self._highs, settings)


def set_threads(count: int) -> None:
    """Size the thread pool that all of this process's HiGHS solves share."""
    _POOL["threads"] = count
    highs = new_highs(_POOL)
    highs.resetGlobalScheduler(True)
    highs.run()


def _check_option(name: str, value: Any) -> None:
    new_highs({name: value})


def _solve_by_active_set(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    unfixed = np.count_nonzero((program.lower < 0) & (program.upper > 0))
    null_space = unfixed - np.count_nonzero(program.row_lower == program.row_upper)
    if null_space**3 / NULL_SPACE_RATE > max(settings.seconds_left, 1):
        return solve_in_child(partial(solve_with, "qpasm"), program, settings)
    return solve_with("qpasm", program, settings, start)


def _solve_by_barrier(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    if program.Q.nnz and np.isinf(np.r_[program.row_lower, program.row_upper]).all():
        return _solve_by_active_set(program, settings, start)  # HiPO can crash the process when no row has a bound
    return solve_with("ipx", program, settings, start)


def _solve_suitably(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    solve = _solve_by_barrier if program.Q.nnz and not program.integers.size else _solve_with_integers
    return solve(program, settings, start)


def _solve_with_integers(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    return solve_with("mip" if program.integers.size else "simplex", program, settings, start)


_declare = partial(
    Solver, check_other_option=_check_option, prepare=set_threads, requires=("highspy", "pip install highspy")
)
NAMES: Rule = ("a list of variable names", lambda v: isinstance(v, list | tuple) and all(isinstance(n, str) for n in v))
LINEAR = frozenset({Feature.LINEAR})
QUADRATIC = frozenset({Feature.DIAGONAL_QUADRATIC, Feature.QUADRATIC})

SIMPLEX = _declare(
    "highs-simplex",
    "HiGHS dual simplex",
    partial(solve_with, "simplex"),
    features=LINEAR,
    options={"basis": NAMES},
    starts_warm=True,
)
BARRIER = _declare(
    "highs-barrier",
    "HiGHS interior point: IPX for LPs, HiPO for QPs",
    _solve_by_barrier,
    features=LINEAR | QUADRATIC,
)
ACTIVE_SET = _declare("highs-qp", "HiGHS active-set method for QPs", _solve_by_active_set, features=QUADRATIC)
MIP = _declare(
    "highs-mip",
    "HiGHS branch and bound, for LPs with integer variables",
    _solve_with_integers,
    features=LINEAR | {Feature.INTEGERS},
    starts_warm=True,
)
ANY = _declare(
    "highs",
    "HiGHS: simplex for an LP, barrier for a QP, branch and bound for integers",
    _solve_suitably,
    features=LINEAR | QUADRATIC | {Feature.INTEGERS},
    rank=lambda program: None,
    starts_warm=True,
)
