"""Ipopt, through cyipopt, on the compiled matrices with their exact derivatives."""

import html
import re
import tempfile
from functools import cache
from itertools import pairwise
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Feature, Program
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.solvers.base import SHARED, Settings, Solver, SolverResult, Start

from .local_search import search_from
from .nonlinear import Nonlinear, Watch, Whole

STATUSES = {
    0: Status.OPTIMAL,
    1: Status.OPTIMAL,  # "acceptable": the certificate decides
    2: Status.INFEASIBLE,
    3: Status.INACCURATE,
    4: Status.UNBOUNDED,
    5: Status.INACCURATE,  # stopped by the callback
    -1: Status.ITERATION_LIMIT,
    -2: Status.INACCURATE,
    -4: Status.TIME_LIMIT,
    -5: Status.TIME_LIMIT,
}
INVALID_OPTION = -12
# A convex program takes a few dozen iterations; one that takes this many is not converging.
PATIENCE = 150
NONLINEAR_PATIENCE = 500
NONLINEAR: dict[str, Any] = dict.fromkeys(("jac_c_constant", "jac_d_constant", "hessian_constant"), "no")
NONLINEAR["mu_strategy"] = "adaptive"
NEAR_START = dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-3)
# Mehrotra's algorithm fixes these options, and Ipopt refuses to run it if one of them is given.
SET_BY_MEHROTRA = {"mu_strategy", "mu_oracle", "adaptive_mu_globalization", "accept_every_trial_step", "corrector_type"}


class _Callbacks(Watch):
    """The methods that cyipopt looks for by name."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.A = program.A.tocoo()
        self.Q = sparse.tril(program.Q, format="coo")

    def objective(self, x: Array) -> float:
        return self.program.objective(x) - self.program.offset

    def gradient(self, x: Array) -> Array:
        return self.program.c + self.program.Q @ x

    def constraints(self, x: Array) -> Array:
        return self.program.A @ x

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self.A.coords

    def jacobian(self, x: Array) -> Array:
        return self.A.data

    def hessianstructure(self) -> tuple[Array, Array]:
        return self.Q.coords

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        return weight * self.Q.data


def _new_problem(program: Program, callbacks: Watch) -> Any:
    import cyipopt

    m, n = program.shape
    return cyipopt.Problem(n, m, callbacks, program.lower, program.upper, program.row_lower, program.row_upper)


def _tiny_problem() -> Any:
    one = np.ones(1)
    group = np.zeros(1, int)
    unit = sparse.csr_array([[1.0]])
    program = Program(one, unit, unit, -one, one, -one, one, group, group)
    return _new_problem(program, _Callbacks(program))


class _Option(NamedTuple):
    kind: type
    words: tuple[str, ...]
    """The values that a string option takes; none if it takes any."""
    rule: str
    """A number's range, such as "0 < mu_init"."""


@cache
def _known_options() -> dict[str, _Option]:
    """From Ipopt's own documentation. Ipopt prints its complaint about a bad option, so it is never shown one."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        problem = _tiny_problem()
        path = Path(folder, "options.txt")
        asked = dict.fromkeys(("sb", "print_options_documentation", "print_advanced_options"), "yes")
        quiet = {"print_level": 0, "option_file_name": "", "output_file": str(path), "file_print_level": 5}
        for name, value in (asked | quiet | {"print_options_mode": "doxygen"}).items():
            problem.add_option(name, value)
        problem.solve(np.zeros(1))
        problem.close()
        entries = re.findall(r"\\anchor OPT_(\w+)(.*?)</blockquote>", path.read_text(errors="replace"), re.DOTALL)
    return {
        name: _described(html.unescape(re.sub(r"(\S*?)(?: &middot; )?10<sup>(.*?)</sup>", _exponent, text)))
        for name, text in entries
    }


def _exponent(power: re.Match[str]) -> str:
    return f"{power[1] or 1}e{power[2]}"


def _described(text: str) -> _Option:
    if number := re.search(r"valid range for this (integer|real) option is (.*?) and its default", text):
        return _Option(int if number[1] == "integer" else float, (), number[2])
    listed = text.partition("Possible values:")[2]
    words = re.findall(r"^ - ([^:\s]+)", listed, re.MULTILINE) or listed.replace(",", " ").split()
    return _Option(str, () if "*" in words else tuple(words), "")


def _is_in_range(value: float, name: str, rule: str) -> bool:
    parts = [] if name not in rule else rule.split()
    numbers = [value if part == name else float(part) for part in parts[::2]]
    return value == value and all(
        a < b if sign == "<" else a <= b for (a, b), sign in zip(pairwise(numbers), parts[1::2], strict=True)
    )


def _checked(name: str, value: Any) -> Any:
    """The value as Ipopt wants it."""
    if name not in _known_options():
        raise InputError(unknown("Ipopt option", name, [*SHARED, *_known_options()]))
    kind, words, rule = _known_options()[name]
    given: Any = ("yes" if value else "no") if isinstance(value, bool) else value  # YAML reads a bare `yes` as true
    if kind is str:
        if isinstance(given, str) and (not words or given.lower() in map(str.lower, words)):
            return given
        wanted = "a word" + (f": {', '.join(words)}" if words else "")
    else:
        is_number = isinstance(given, Integral if kind is int else Real) and (kind is float or abs(value) < 2**31)
        if is_number and _is_in_range(given, name, rule):
            return kind(given)
        wanted = f"a number ({'whole, ' * (kind is int)}{rule})"
    raise InputError(f"Ipopt does not accept {value!r} for its option {name}, which takes {wanted}")


def _options(settings: Settings, by_mehrotra: bool) -> dict[str, Any]:
    options = {
        "sb": "yes",
        "option_file_name": "",  # or an ipopt.opt in the working folder would override everything here
        "print_level": 5 if settings.verbose else 0,
        # Its tolerances are absolute, and an optimum near β = 0 has a small objective to be relative to.
        "tol": settings.tol * 1e-6,
        "mu_min": settings.tol * 1e-8,
        "acceptable_tol": settings.tol * 1e-3,
        "acceptable_iter": 4,
        "bound_relax_factor": 0.0,  # the default relaxes the bounds, and ends below the true optimum
        "jac_c_constant": "yes",
        "jac_d_constant": "yes",
        "hessian_constant": "yes",
        "nlp_scaling_method": "none",
        "mumps_permuting_scaling": 0,  # its default crashes the process when equality rows are redundant
        "mehrotra_algorithm": "yes" if by_mehrotra else "no",
        "max_iter": PATIENCE if settings.max_iterations is None else settings.iterations_left,
        "max_wall_time": float(np.clip(settings.seconds_left, 1e-9, 1e19)),
    }
    return options | {name: _checked(name, value) for name, value in settings.own.items()}


def _call(callbacks: Any, options: dict[str, Any], x: Array, settings: Settings) -> SolverResult:
    callbacks.may_restore = options["mehrotra_algorithm"] == "no"
    problem = _new_problem(callbacks.program, callbacks)
    for name, value in options.items():
        problem.add_option(name, value)
    x, info = problem.solve(x)
    if info["status"] == INVALID_OPTION:
        raise InputError(f"Ipopt cannot run with the options {settings.own}; verbose: true shows why")
    settings.iterations += callbacks.iterations
    multipliers = 0.0 - info["mult_g"]  # Ipopt's Lagrangian adds its multipliers; the project's subtracts them
    result = SolverResult(STATUSES.get(info["status"], Status.ERROR), info["status_msg"].decode(), x, multipliers)
    return settings.as_asked(result, ["max_iter", "max_wall_time", "max_cpu_time"])


def _run(program: Program, settings: Settings, by_mehrotra: bool) -> SolverResult:
    rows = np.flatnonzero(np.diff(program.A.indptr))  # a constant row is for the certificate to judge
    callbacks = _Callbacks(program.with_rows(rows))
    result = _call(callbacks, _options(settings, by_mehrotra), program.nearest_to_zero, settings)
    result.dual = scatter(program.shape[0], rows, result.dual)
    return result


def _run_nonlinear(nonlinear: Nonlinear, x: Array, settings: Settings, is_near: bool = False) -> SolverResult:
    """`is_near` keeps it near x, where the barrier would otherwise first push it towards the middle."""
    changes = NONLINEAR | (NEAR_START if is_near else {})
    changes |= {"nlp_scaling_method": "gradient-based"} if settings.scale else {}
    changes |= {"max_iter": NONLINEAR_PATIENCE} if settings.max_iterations is None else {}
    options = _options(settings, by_mehrotra=False)
    options |= {name: value for name, value in changes.items() if name not in settings.own}
    return _call(nonlinear, options, x, settings)


def _solve_smooth(program: Program, settings: Settings, start: Start | None) -> SolverResult:
    x = program.nearest_to_zero
    if not program.is_convex:
        x = x if start is None or start.primal is None else start.primal
        if (result := search_from(x, program, settings, _run_nonlinear)) is not None:
            return result
    else:
        x[program.smooth_columns[0]] = program.functions.centre
    whole = Whole(program.explicit)
    return whole.restored(_run_nonlinear(whole.nonlinear, whole.reduced(x), settings, not program.is_convex))


def solve(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    """Mehrotra's algorithm is the faster, but has no safeguards. Where it fails, the line search takes over."""
    if program.smooth:
        return _solve_smooth(program, settings, start)
    result = _run(program, settings, by_mehrotra=not settings.own.keys() & SET_BY_MEHROTRA)
    if result.status in (Status.OPTIMAL, *LIMITS) or settings.own:
        return result
    return _run(program, settings, by_mehrotra=False)


IPOPT = Solver(
    "ipopt",
    "Ipopt interior point, with Mehrotra's predictor-corrector",
    solve,
    features=frozenset(
        {Feature.LINEAR, Feature.DIAGONAL_QUADRATIC, Feature.QUADRATIC, Feature.SMOOTH, Feature.NONCONVEX}
    ),
    has_long_setup=True,
    check_other_option=_checked,
    requires=("cyipopt", 'pip install cyipopt where Ipopt is installed, or else "cyipopt-wheels>=1.7.0.dev0"'),
)
