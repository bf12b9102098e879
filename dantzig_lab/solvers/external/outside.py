"""`pyomo:NAME`: any solver that Pyomo can drive. It gets the scaled program as plain Pyomo, and our certificate."""

import math
import re
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial
from numbers import Real
from typing import Any

import numpy as np

from dantzig_lab.core.errors import InputError, UnavailableError, UnsupportedError, unknown
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import DEFAULT_TOL, Settings, Solver, SolverResult, Start

from .dialects import Dialect, dialect_of
from .multipliers import labels_of, multipliers_from_dual
from .pyomo_drivers import first_driver, mute_errors

PREFIX = "pyomo:"
# Pyomo runs any other name as a program on the PATH, so only these AMPL solvers are let through that way.
AMPL_SOLVERS = ("bonmin", "conopt", "couenne", "knitro", "knitroampl", "loqo", "minos", "snopt")
NOT_SOLVERS = re.compile(r"_.*|asl|py|.*_persistent")  # these need a command, or more than a call to solve
OPTION_NAME = re.compile(r"[A-Za-z][\w./-]*", re.ASCII)
OPTION_TEXT = re.compile(r"(\w[\w./\\: +-]*)?", re.ASCII)
NOT_OPTIONS = ("executable", "solver", "command")
LICENCE = re.compile(r"licen[cs]e|size limits|community edition|promotional", re.IGNORECASE)

STATUSES = {
    **dict.fromkeys(("optimal", "globallyOptimal", "locallyOptimal", "feasible", "other", "unknown"), Status.OPTIMAL),
    **dict.fromkeys(("infeasible", "infeasibleOrUnbounded"), Status.INFEASIBLE),
    "unbounded": Status.UNBOUNDED,
    "maxTimeLimit": Status.TIME_LIMIT,
    "maxIterations": Status.ITERATION_LIMIT,
    "maxEvaluations": Status.ITERATION_LIMIT,
}
PATIENCE, PATIENCE_PER_ENTRY = 2.0, 0.01  # seconds; far more than a solve that is not cycling takes


def _driver(name: str) -> AbstractContextManager[Any]:
    return first_driver(dialect_of(name).interfaces or (name,))


def _not_found(name: str) -> str:
    return f"Pyomo finds no {name} here: its program, its Python package or its licence is missing"


def _missing(name: str) -> str:
    with _driver(name) as driver:
        return _not_found(name) if driver is None else ""


def _one_sided(program: Program) -> tuple[Program, Any]:
    """Each range as two rows, since Pyomo's interfaces differ in the dual that they give a range."""
    ranged = np.flatnonzero(
        np.isfinite(program.row_upper - program.row_lower) & (program.row_lower < program.row_upper)
    )
    source = np.r_[np.arange(program.shape[0]), ranged]
    doubled = program.with_rows(source)
    doubled.row_upper[ranged] = np.inf
    doubled.row_lower[program.shape[0] :] = -np.inf
    return replace(doubled, offset=0.0), source


def _options(dialect: Dialect, program: Program, settings: Settings) -> dict[str, Any]:
    options = dialect.tol(settings.tol) if dialect.tol else {}
    if dialect.time_limit and math.isfinite(settings.seconds_left):
        options |= dialect.time_limit(settings.seconds_left)
    elif dialect.time_limit and dialect.can_cycle and not program.integers.size:
        options |= dialect.time_limit(PATIENCE + PATIENCE_PER_ENTRY * program.A.nnz)
    if dialect.max_iterations and settings.max_iterations is not None:
        options |= dialect.max_iterations(settings.iterations_left)
    taken = {name.casefold() for name in settings.own}
    return {name: value for name, value in options.items() if name.casefold() not in taken} | dict(settings.own)


def _iterations(driver: Any, results: Any) -> int:
    """Each interface keeps the count somewhere else, and some keep none."""
    from dantzig_lab.algebra.pyomo_internals import native_model

    model = native_model(driver)
    counters = (
        lambda: model.IterCount + model.BarIterCount,
        lambda: model.solution.progress.get_num_iterations(),
        lambda: results.solver.statistics.black_box.number_of_iterations,
    )
    for count in counters:
        try:
            return int(count())
        except Exception:
            continue
    return 0


def _run(name: str, program: Program, settings: Settings) -> SolverResult:
    with _driver(name) as driver:
        if driver is None:  # a shared licence can be taken between two solves
            raise UnavailableError(_not_found(name))
        return _run_on(driver, name, program, settings)


def _run_on(driver: Any, name: str, program: Program, settings: Settings) -> SolverResult:
    import pyomo.environ as pyo

    from dantzig_lab.algebra.pyomo_internals import log_of
    from dantzig_lab.algebra.transforms.plain import as_pyomo

    split, source = _one_sided(program)
    m, variables, constraints = as_pyomo(split, *labels_of(split), "program")
    dialect = dialect_of(name)
    if has_duals := dialect.gives_duals and not (program.integers.size or program.cones):
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if not settings.verbose:
        mute_errors(driver)
    if not settings.seconds_left:
        return SolverResult(Status.TIME_LIMIT, "no time was left")
    try:
        options = _options(dialect, split, settings)
        results = driver.solve(m, options=options, tee=settings.verbose, load_solutions=False)
        if has_point := len(results.solution) > 0:
            results.solver.status = pyo.SolverStatus.ok  # or Pyomo would not load the last point
            m.solutions.load_from(results)
    except Exception as error:  # the solver's own exceptions, and Pyomo's for a program that fails
        words = " ".join(str(error).split()) or type(error).__name__
        if LICENCE.search(words):
            raise UnavailableError(f"{PREFIX}{name}: {words}") from None
        if settings.own:
            raise InputError(f"{PREFIX}{name} cannot run with the options {settings.own}: {words}") from None
        return SolverResult(Status.ERROR, words)
    log = log_of(driver)
    if complaint := re.search(r"No match for (\S+)|Unknown parameter.*", log):
        raise InputError(f"{PREFIX}{name} did not take the options {settings.own}: {complaint[0]}")
    settings.iterations += _iterations(driver, results)
    condition = str(results.solver.termination_condition)
    status = STATUSES.get(condition, Status.ERROR)
    if condition != "optimal" and status in (Status.OPTIMAL, Status.ERROR):
        status = settings.limit() or (status if has_point else Status.ERROR)
    result = settings.as_asked(SolverResult(status, condition), settings.own)  # any of its own options may be a limit
    if has_point and status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        # A variable that no row or cost uses never reaches the solver.
        values = np.array([np.nan if variable.value is None else variable.value for variable in variables])
        result.primal = np.where(np.isnan(values), program.nearest_to_zero, values)
        if program.integers.size:
            stated = results.problem.lower_bound, results.problem.upper_bound
            lower, upper = (float(each) if isinstance(each, Real) else math.nan for each in stated)
            open_gap = dialect.open_gap(lower, upper, log, options)
            result.bound = program.objective(result.primal) - open_gap if math.isfinite(open_gap) else None
        if has_duals:
            duals = [0.0 if each is None else m.dual.get(each, 0.0) for each in constraints]
            result.dual = np.bincount(source, duals, program.shape[0])
    return result


def solve(name: str, program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    result = _run(name, program, settings)
    if result.status == Status.OPTIMAL and result.dual is None and not program.integers.size:
        result.dual = multipliers_from_dual(partial(_run, name), program, settings)
    return result


def _check_option(name: str, value: Any) -> None:
    """Pyomo puts an option on a command line or in a script, where other text could be a command."""
    if not OPTION_NAME.fullmatch(name) or name.casefold() in NOT_OPTIONS:
        raise InputError(f"{name!r} is not an option's name")
    if not isinstance(value, int | float | str) or (isinstance(value, str) and not OPTION_TEXT.fullmatch(value)):
        raise InputError(f"option {name} must be a number or a plain word, not {value!r}")


def _check_settings(name: str, settings: Settings) -> None:
    dialect = dialect_of(name)
    given = {"tol": settings.tol != DEFAULT_TOL, "time_limit": settings.time_limit is not None}
    for option, is_given in (given | {"max_iterations": settings.max_iterations is not None}).items():
        if is_given and getattr(dialect, option) is None:
            raise UnsupportedError(
                f"{PREFIX}{name} has no translation of the option {option}; use one of its own options"
            )


@cache
def outside_solver(full_name: str) -> Solver:
    import pyomo.environ as pyo

    name = full_name.removeprefix(PREFIX)
    known = [each for each in (*pyo.SolverFactory, *AMPL_SOLVERS) if not NOT_SOLVERS.fullmatch(each)]
    if name not in known:
        raise InputError(unknown("Pyomo solver", name, known) + " (it must be a name, not a path or a command)")
    return Solver(
        full_name,
        f"{name}, through Pyomo",
        partial(solve, name),
        features=dialect_of(name).features,
        rounds_answers=True,
        has_long_setup=True,
        check_other_option=_check_option,
        check_settings=partial(_check_settings, name),
        missing=partial(_missing, name),
    )
