"""Clarabel: an interior-point method for LPs, QPs, and second-order and exponential cones."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.matrix import identity, selection
from dantzig_lab.core.program import QUADRATIC_AND_CONES, Feature, Program
from dantzig_lab.core.smooth import ConvexFunction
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
    lower = np.concatenate([program.row_lower, np.where(program.is_plain, program.lower, -np.inf)])
    upper = np.concatenate([program.row_upper, program.upper])
    is_range = lower != upper
    return lower, upper, np.array([~is_range, is_range & (upper < np.inf), is_range & (lower > -np.inf)])


def _exponential_rows(program: Program) -> tuple[Sparse, Array]:
    """Mx + constants, which is in an exponential cone three rows at a time. Any helpers are the last columns."""
    width = program.shape[1]
    parts = []
    constants: list[Array] = []
    for function, arguments, values in program.smooth:
        assert isinstance(function, ConvexFunction)
        weights = np.array(function.cones).reshape(-1, 4)
        helpers = width + np.arange(len(values))
        width += len(values) if weights[:, 2].any() else 0
        rows = np.repeat(np.arange(len(values) * len(weights)), 3)
        columns = np.repeat(np.column_stack([arguments, values, helpers]), len(weights), axis=0).ravel()
        entries = np.tile(weights[:, :3].ravel(), len(values))
        used = entries != 0
        parts.append((entries[used], rows[used] + sum(len(each) for each in constants), columns[used]))
        constants.append(np.tile(weights[:, 3], len(values)))
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    offsets = np.concatenate(constants)
    return sparse.csr_array((entries, (rows, columns)), (len(offsets), width)), offsets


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
        self._constants = np.zeros(0)
        if program.smooth:
            rows, self._constants = _exponential_rows(program)
            self._G.resize((len(self._sources), rows.shape[1]))
            self._P.resize((rows.shape[1],) * 2)
            self._G = sparse.vstack([self._G, -rows], format="csc")
            self._cones += [clarabel.ExponentialConeT()] * (len(self._constants) // 3)

    def suits(self, program: Program) -> bool:
        """Whether the program differs only in its costs and in the values of its bounds."""
        own = self._program
        return program.A is own.A and program.Q is own.Q and np.array_equal(_ends(program)[2], self._kinds)

    def solve(self, program: Program, settings: Settings) -> SolverResult:
        import clarabel

        lower, upper, (is_equal, has_upper, has_lower) = _ends(program)
        sides = np.concatenate([upper[is_equal], upper[has_upper], -lower[has_lower]])
        h = np.concatenate([sides, np.zeros(len(self._sources) - len(sides)), self._constants])
        n_rows, n_columns = program.shape
        costs = np.concatenate([program.c, np.zeros(self._G.shape[1] - n_columns)])
        options = _options(settings)
        try:
            found = clarabel.DefaultSolver(self._P, costs, self._G, h, self._cones, options).solve()
        except Exception as error:  # it raises the bare class
            raise InputError(f"Clarabel cannot run with the options {settings.own}: {error}") from None
        settings.iterations += found.iterations
        prices = self._signs * found.z[: len(self._signs)]
        multipliers = 0.0 - np.bincount(self._sources, prices, len(lower))[:n_rows]
        status = STATUSES.get(str(found.status), Status.INACCURATE)
        x = np.array(found.x[:n_columns])
        return settings.as_asked(SolverResult(status, str(found.status), x, multipliers), ["max_iter"])


def solve(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    return ConeForm(program).solve(program, settings)


CLARABEL = Solver(
    "clarabel",
    "Clarabel interior point, which also takes second-order and exponential cones",
    solve,
    features=QUADRATIC_AND_CONES | {Feature.SMOOTH},
    equilibrates=True,
    has_long_setup=True,
    check_other_option=_check_option,
    requires=("clarabel", "pip install clarabel"),
)
