"""Ipopt, through cyipopt, on the compiled matrices with their exact constant derivatives."""

import re
from contextlib import nullcontext, suppress
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.blas import Array
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import Status

from .base import SHARED, Attempt, Settings, Solver
from .console import captured_output

STATUSES = {
    0: Status.OPTIMAL,
    1: Status.OPTIMAL,  # "acceptable": the certificate decides
    2: Status.INFEASIBLE,
    3: Status.INACCURATE,
    4: Status.UNBOUNDED,
    -1: Status.ITERATION_LIMIT,
    -2: Status.INACCURATE,
    -4: Status.TIME_LIMIT,
    -5: Status.TIME_LIMIT,
}
INVALID_OPTION = -12
# A convex program takes a few dozen iterations; one that takes this many is not converging.
PATIENCE = 150


class _Callbacks:
    """The methods that cyipopt looks for by name."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.A, self.Q = program.A.tocoo(), sparse.tril(program.Q, format="coo")
        self.iterations = 0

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

    def intermediate(self, mode: int, iteration: int, *progress: float) -> None:
        self.iterations = iteration


def _new_problem(program: Program, callbacks: _Callbacks) -> Any:
    import cyipopt

    m, n = program.shape
    return cyipopt.Problem(n, m, callbacks, program.lower, program.upper, program.row_lower, program.row_upper)


def _tiny_problem() -> Any:
    one, group, unit = np.ones(1), np.zeros(1, int), sparse.csr_array([[1.0]])
    program = Program(one, unit, unit, -one, one, -one, one, group, group)
    return _new_problem(program, _Callbacks(program))


@cache
def _option_types() -> dict[str, type]:
    """Every option's name and type, from Ipopt's own documentation."""
    with captured_output() as text:
        problem = _tiny_problem()
        for name in ("print_options_documentation", "print_advanced_options"):
            problem.add_option(name, "yes")
        problem.solve(np.zeros(1))
    lines = re.findall(r"^([a-z]\w+) .*?\(\s*(\"?)([^)]*)\)", text.getvalue(), re.MULTILINE)
    return {name: str if quote else float for name, quote, _ in lines}


def _add_option(problem: Any, name: str, value: Any) -> None:
    if isinstance(value, bool):
        value = "yes" if value else "no"  # YAML reads a bare `yes` as true
    if isinstance(value, Integral):
        with suppress(TypeError, OverflowError):  # a real option may be written as a whole number
            return problem.add_option(name, int(value))
    problem.add_option(name, float(value) if isinstance(value, Real) else value)


def _check_option(name: str, value: Any) -> None:
    try:
        with captured_output():
            _add_option(_tiny_problem(), name, value)
    except TypeError:
        if name not in _option_types():
            raise InputError(unknown("Ipopt option", name, [*SHARED, *_option_types()])) from None
        kind = "word" if _option_types()[name] is str else "number"
        raise InputError(f"Ipopt does not accept {value!r} for its option {name}, which takes a {kind}") from None


def _options(settings: Settings) -> dict[str, Any]:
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
        "mehrotra_algorithm": "yes",
        "max_iter": PATIENCE if settings.max_iterations is None else settings.iterations_left,
        "max_wall_time": float(np.clip(settings.seconds_left, 1e-9, 1e19)),
    }
    return options | settings.own


def solve(program: Program, settings: Settings, start: Attempt | None = None) -> Attempt:
    callbacks = _Callbacks(program)
    problem, options = _new_problem(program, callbacks), _options(settings)
    # Ipopt complains aloud about a whole number for a real option, before _add_option tries it as a float.
    with captured_output() if settings.own else nullcontext():
        for name, value in options.items():
            _add_option(problem, name, value)
    x, info = problem.solve(program.rest)
    if info["status"] == INVALID_OPTION:
        raise InputError(f"Ipopt cannot run with the options {settings.own}; verbose: true shows why")
    settings.iterations += callbacks.iterations
    status = STATUSES.get(info["status"], Status.ERROR)
    if status == Status.ITERATION_LIMIT and settings.max_iterations is None and "max_iter" not in settings.own:
        status = Status.INACCURATE
    # Ipopt's Lagrangian adds its multipliers; the project's subtracts them.
    return Attempt(status, info["status_msg"].decode(), x, -info["mult_g"])


IPOPT = Solver(
    "ipopt",
    "Ipopt interior point, with Mehrotra's predictor-corrector",
    solve,
    ("lp", "diagonal-qp", "qp"),
    check_other_option=_check_option,
    requires=("cyipopt", 'pip install "cyipopt-wheels>=1.7.0.dev0" (the ipopt extra)'),
)
