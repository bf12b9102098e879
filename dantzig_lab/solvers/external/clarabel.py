"""Clarabel: an interior-point method for LPs, QPs and second-order cones."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array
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


def _ends(program: Program) -> tuple[Array, Array, Array]:
    """The lower and upper bounds of the rows and then the columns; and which are equal, finite above, finite below."""
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    is_range = lower != upper
    return lower, upper, np.array([~is_range, is_range & (upper < np.inf), is_range & (lower > -np.inf)])


class ConeForm:
    """A program's matrices in Clarabel's form: Gx + s = h, with s zero, then non-negative, then in each cone."""

    def __init__(self, program: Program) -> None:
        import clarabel

        self._program = program
        self._kinds = _ends(program)[2]
        m, n = program.shape
        equal, above, below = map(np.flatnonzero, self._kinds)
        self._sources = np.concatenate([equal, above, below, *(m + cone for cone in program.cones)])
        self._signs = np.where(np.arange(len(self._sources)) < len(equal) + len(above), 1.0, -1.0)
        chooser = selection(self._sources, m + n, self._signs)
        self._G = sparse.csc_array(chooser @ sparse.vstack([program.A, identity(n)], format="csr"))
        self._P = sparse.triu(program.Q, format="csc")
        self._cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))]
        self._cones += [clarabel.SecondOrderConeT(len(cone)) for cone in program.cones]

    def suits(self, program: Program) -> bool:
        """Whether the program differs only in its costs and in the values of its bounds."""
        own = self._program
        return program.A is own.A and program.Q is own.Q and np.array_equal(_ends(program)[2], self._kinds)

    def solve(self, program: Program, settings: Settings) -> SolverResult:
        import clarabel

        lower, upper, (is_equal, has_upper, has_lower) = _ends(program)
        sides = np.concatenate([upper[is_equal], upper[has_upper], -lower[has_lower]])
        h = np.concatenate([sides, np.zeros(len(self._sources) - len(sides))])
        options = _options(settings)
        try:
            found = clarabel.DefaultSolver(self._P, program.c, self._G, h, self._cones, options).solve()
        except Exception as error:  # it raises the bare class
            raise InputError(f"Clarabel cannot run with the options {settings.own}: {error}") from None
        settings.iterations += found.iterations
        multipliers = 0.0 - np.bincount(self._sources, self._signs * found.z, len(lower))[: program.shape[0]]
        status = STATUSES.get(str(found.status), Status.INACCURATE)
        return settings.as_asked(SolverResult(status, str(found.status), np.array(found.x), multipliers), ["max_iter"])


def solve(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    return ConeForm(program).solve(program, settings)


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
