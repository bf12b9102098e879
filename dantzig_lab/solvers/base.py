"""What a solver declares, what it is given and what it returns."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from numbers import Integral, Real
from typing import Any

from dantzig_lab.core.console import printable
from dantzig_lab.core.errors import InputError, UnavailableError, unknown
from dantzig_lab.core.kinds import Kind
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import CATEGORIES, Feature, Program
from dantzig_lab.core.solution import Status

DEFAULT_TOL = 1e-7
# A looser `tol` stops a solver early, but no answer worse than this is called optimal.
LOOSEST_OPTIMAL = 1e-6

# How far outside its bound an exact method may leave a slack: relative to the bound, or to λ's floor where
# the rounding error of Xᵀr would swamp that.
FEASIBLE = 1e-10
FEASIBLE_AT_FLOOR = 5e-9
# After this many steps of no length, ties are broken at random, which ends a cycle with probability one.
PATIENCE = 10


def slack_tolerance(lam: float, lam_floor: float) -> float:
    return max(FEASIBLE * lam, FEASIBLE_AT_FLOOR * lam_floor)


Rule = tuple[str, Callable[[Any], bool]]
"""What an option must be: in words, and as a test."""


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


FLAG: Rule = ("true or false", lambda value: isinstance(value, bool))
POSITIVE: Rule = ("a positive number", lambda value: _is_number(value) and 0 < value < math.inf)
SHARED: dict[str, Rule] = {
    "tol": POSITIVE,
    "max_iterations": (
        "a whole number, 0 or more",
        lambda v: _is_number(v) and isinstance(v, Integral) and int(v) >= 0,
    ),
    "time_limit": ("a number of seconds, 0 or more", lambda value: _is_number(value) and value >= 0),
    "working_set": FLAG,
    "scale": FLAG,
    "verbose": FLAG,
}


@dataclass
class Meter:
    """The clock and the iteration count. Every stage of a solve draws on the same one."""

    iterations: int = 0
    started: float = field(default_factory=time.perf_counter)


@dataclass(frozen=True)
class Options:
    """One solve's options. `dataclasses.replace` gives a variation that shares the meter."""

    tol: float = DEFAULT_TOL
    max_iterations: int | None = None
    time_limit: float | None = None
    working_set: bool | None = None
    scale: bool = True
    verbose: bool = False
    own: Mapping[str, Any] = field(default_factory=dict)
    """The back end's own options."""
    meter: Meter = field(default_factory=Meter, compare=False)
    is_automatic: bool = False
    """Whether `auto` chose the solver, which may then suit its own settings to the program."""
    watcher: Callable[..., None] | None = None
    """Hears the solver's state after each of its steps."""


class Settings(Options):
    """The options, and what is left of their limits."""

    def __init__(self, *options: Any, iterations: int = 0, started: float | None = None, **named: Any) -> None:
        named.setdefault("meter", Meter(iterations, time.perf_counter() if started is None else started))
        super().__init__(*options, **named)

    @property
    def iterations(self) -> int:
        return self.meter.iterations

    @iterations.setter
    def iterations(self, count: int) -> None:
        self.meter.iterations = count

    @property
    def started(self) -> float:
        return self.meter.started

    @started.setter
    def started(self, moment: float) -> None:
        self.meter.started = moment

    def aside(self, **options: Any) -> Settings:
        """For a helping solve, which has the time that is left and whose iterations are not counted."""
        return Settings(time_limit=self.seconds_left, **options)

    @property
    def required(self) -> float:
        """The gap and violation that earn `optimal`."""
        return min(self.tol, LOOSEST_OPTIMAL)

    @property
    def iterations_left(self) -> int:
        most = 2**31 - 1  # the back ends count in 32 bits
        return most if self.max_iterations is None else min(max(self.max_iterations - self.iterations, 0), most)

    @property
    def seconds_left(self) -> float:
        if self.time_limit is None:
            return math.inf
        return max(self.time_limit - (time.perf_counter() - self.started), 0.0)

    def limit(self) -> Status | None:
        """The limit that has been reached, if any."""
        if self.max_iterations is not None and self.iterations >= self.max_iterations:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.seconds_left == 0 else None

    def as_asked(self, result: SolverResult, own_limits: Iterable[str]) -> SolverResult:
        """A limit that the user did not set is our guard against a stall, and is reported as one."""
        shared = {Status.ITERATION_LIMIT: self.max_iterations, Status.TIME_LIMIT: self.time_limit}
        if result.status in shared and shared[result.status] is None and self.own.keys().isdisjoint(own_limits):
            result.status = Status.INACCURATE
            result.message = "no further progress"
        return result

    def log(self, line: str) -> None:
        if self.verbose:
            print(printable(line))


@dataclass(eq=False)
class SolverResult:
    """A solver's last point. `optimal` here is only a claim: the caller recomputes the certificate.

    For a Program the point is x and the rows' multipliers; for a Problem it is β and `Solution.dual`.
    """

    status: Status
    message: str
    primal: Array | None = None
    dual: Array | None = None
    basis: tuple[Array, Array] | None = None
    """A simplex solver's column and row statuses, from which it can start again."""
    bound: float | None = None
    """With integer variables, the solver's lower bound on the objective."""
    solver: str = ""
    """The solver that found the point, if the one that was called left the work to another."""
    iterations: int = 0
    """Those that no settings have counted, as in a sweep."""


@dataclass(eq=False)
class Start:
    """Where a solver may begin, in the same terms as its result. Any part may be missing."""

    primal: Array | None = None
    dual: Array | None = None
    basis: tuple[Array, Array] | None = None

    # A start was a result in release 0.2.0, so a plug-in may read these.
    status = Status.INACCURATE
    message = ""


def stopped(status: Status, primal: Array, dual: Array | None = None) -> SolverResult:
    """A native solver's point under its usual words for `status`."""
    words = {Status.OPTIMAL: "converged", Status.INACCURATE: "no further progress"}
    return SolverResult(status, words.get(status, status.replace("_", " ")), primal, dual)


General = Callable[[Program, Settings, Start | None], SolverResult]
Native = Callable[[Problem, Settings, Start | None], SolverResult]
Breakpoints = Callable[[Problem], Iterator[tuple[Any, ...]]]
"""Yields λ and β's support and values, then any dual point's, at each breakpoint down to `problem.lam`."""


class Breakdown(ArithmeticError):
    """A factorisation is singular to working precision."""


def most_pivots(problem: Problem) -> int:
    """Far more than any solve or path has needed; it keeps a numerical stall from running for ever."""
    rank = min(problem.n, problem.p)
    return 2000 + 300 * rank + rank**2


LAST = 100.0  # the rank of a solver that declares none


@dataclass(frozen=True, eq=False)
class Solver:
    """A back end. Each function's last argument is an earlier point to start from, which it may ignore.

    A function adds the iterations it takes to `settings.iterations`.
    """

    name: str
    summary: str
    general: General | None = None
    """Solves compiled matrices that need no more than its `features`."""
    categories: tuple[str, ...] = ()
    """The released way to declare features: `lp`, `diagonal-qp` and `qp`."""
    native: Mapping[Kind, Native] = field(default_factory=dict)
    """Solves an unchanged problem from X, y and λ."""
    native_when: Callable[[str, Settings], bool] = lambda model, settings: True
    """The released way to declare `prefers_native`, from the model's name."""
    crossover: General | None = None
    """A simplex method that takes an LP's working set from this solver's interior point to a vertex."""
    options: Mapping[str, Rule] = field(default_factory=dict)
    check_other_option: Callable[[str, Any], None] | None = None
    """Raises InputError for a bad option outside `options`. Without it, any such option is unknown."""
    requires: tuple[str, str] | None = None
    """An optional module, and the command that installs it."""
    features: frozenset[Feature] = frozenset()
    rank: Callable[[Program], float | None] = lambda program: LAST
    """Its place among the `RANKS` of pipeline/routes.py, if it is not listed there. None keeps it out of `auto`."""
    structured: General | None = None
    """Solves a program whose matrix refers to its blocks, on a working set of its own choosing."""
    paths: Mapping[Kind, Breakpoints] = field(default_factory=dict)
    sweeps: Mapping[Kind, Callable[[Problem, Array], Iterator[SolverResult]]] = field(default_factory=dict)
    """Solves an unchanged problem at each of some falling values of λ, keeping its work from one to the next."""
    starts_warm: bool = False
    """Whether `general` makes use of a starting point."""
    rounds_answers: bool = False
    """Whether its point may come back through a file, with too few digits to certify until it is polished."""
    missing: Callable[[], str] | None = None
    """Why it cannot run here, or "" if it can. Without it, `requires` decides."""
    check_settings: Callable[[Settings], None] | None = None
    """Raises InputError for a shared option that it cannot honour."""
    prepare: Callable[[int], None] | None = None
    """Loads its library and starts this many threads, so that a timed solve pays for neither."""
    prefers_native: Callable[[Program, Settings], bool] | None = None
    """For a solver that is both native and general: which it is for a formulation, judged from a miniature of it."""
    equilibrates: bool = False
    """Whether it scales a program well itself. A large one is then given to it in the model's own units first."""
    only_with: Feature | None = None
    """A feature without which it is the wrong tool, and is refused."""
    has_long_setup: bool = False
    """Whether it looks at the clock only after its first factorisation. It may then be run in a process of its own."""

    def takes(self, needs: frozenset[Feature]) -> bool:
        return needs <= self.features and self.only_with in (None, *needs)

    def __post_init__(self) -> None:
        features = frozenset({*self.features, *(CATEGORIES[name] for name in self.categories)})
        object.__setattr__(self, "features", features)
        object.__setattr__(self, "categories", tuple(name for name in CATEGORIES if CATEGORIES[name] in features))

    @property
    def why_unavailable(self) -> str:
        try:
            if self.requires:
                import_module(self.requires[0])
        except ImportError:
            return "{} needs the {} module: {}".format(self.name, *self.requires or ())
        return self.missing() if self.missing else ""

    @property
    def available(self) -> bool:
        return not self.why_unavailable

    def require_available(self) -> None:
        if reason := self.why_unavailable:
            raise UnavailableError(reason)

    def settings(self, options: Mapping[str, Any] | None) -> Settings:
        """Check `options` and split them into the shared settings and the back end's own."""
        if options is not None and not isinstance(options, Mapping):
            raise InputError(f"options must be a mapping of names to values, not {options!r}")
        rules = {**SHARED, **self.options}
        given = {name: value for name, value in (options or {}).items() if value is not None or name not in rules}
        for name, value in given.items():
            if name in rules:
                if not rules[name][1](value):
                    raise InputError(f"option {name} must be {rules[name][0]}, not {value!r}")
            elif self.check_other_option is None or not isinstance(name, str):
                raise InputError(unknown(f"{self.name} option", name, rules))
            elif self.available:
                self.check_other_option(name, value)
        if "scale" in given and self.general is None:
            raise InputError(f"option scale is for a named general solver; {self.name} has no scaling to set")
        own = {name: value for name, value in given.items() if name not in SHARED}
        settings = Settings(**{name: value for name, value in given.items() if name in SHARED}, own=own)
        if self.check_settings:
            self.check_settings(settings)
        return settings
