"""Solving a program that is much like the last one, from what its solver has kept."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dantzig_lab.core.program import Point
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, Solver, SolverResult, stopped
from dantzig_lab.solvers.external.clarabel import ConeForm
from dantzig_lab.solvers.external.highs import SIMPLEX, KeptSimplex

from .continuous import CertifiedResult, Driver, Workspace
from .deadline import within
from .equations import REGULARISATIONS, Equations, KeptEquations
from .face import Face

ACTIVE_SET = Solver(
    "active-set", "Newton's method on the bounds that were tight, revised until they are the right ones"
)

MOST_FACES = 8  # when every fault is mended at once; with more, the method is most likely cycling
MOST_CAREFUL_FACES = 30  # when one is mended at a time; a barrier method would be quicker than more
MOST_STEPS = 4  # with one factorisation
NEAR = 1e-4  # after a longer step, the cones have turned so far that they need a new factorisation
SETTLED = 2e-11  # a step of this share of the point leaves only rounding error
WORTH_PATTERN = 20_000  # entries; with more, leaving out the idle rows and columns saves more than the ordering costs
ROUGH_TOL = 1e-3  # Clarabel aims well inside it, and only has to show the face
LONGEST_REST = 64  # solves


def _optimum_from(face: Face, settings: Settings, with_care: bool) -> SolverResult | None:
    """The active-set method: solve on the face, and revise it, until it has no fault."""
    revise = face.revise_with_care if with_care else face.revise
    if with_care:
        face.begin_with_care()
    before = np.inf
    for _ in range(MOST_CAREFUL_FACES if with_care else MOST_FACES):
        try:
            within(settings.seconds_left, partial(face.factor, REGULARISATIONS[0]))
        except RuntimeError:  # it is exactly singular
            break
        settings.iterations += 1
        length = face.step()
        if revise():
            before = np.inf
            continue
        if face.program.cones and length > NEAR:
            if length > 2 * before:  # Newton's method is diverging
                break
            before = length
            continue
        is_settled = length < SETTLED or any(face.step() < SETTLED for _ in range(MOST_STEPS - 1))
        if not revise() and is_settled:
            return stopped(Status.OPTIMAL, *face.without_specks())
    return None


class KeptState:
    """A method that fails twice running is left out of some solves: twice as many after each further failure."""

    def __init__(self) -> None:
        self.solves = 0
        self._failures = Counter[str]()
        self._due = Counter[str]()
        self._needs_care = False
        self._simplex = KeptSimplex()
        self._form: ConeForm | None = None
        self._equations: KeptEquations | None = None

    def is_resting(self, name: str) -> bool:
        return self.solves < self._due[name]

    def _equations_for(self, workspace: Workspace) -> Equations:
        program = workspace.program.explicit
        if program.A.nnz + program.Q.nnz > WORTH_PATTERN:
            return Equations(workspace.scaling, program)
        if self._equations is None or not self._equations.takes(program):
            self._equations = KeptEquations(workspace.scaling, program)
        return self._equations

    def _by_active_set(self, workspace: Workspace, settings: Settings, start: Point) -> Iterator[SolverResult]:
        """The way of revising the face that served last is tried first."""
        equations = self._equations_for(workspace)
        for with_care in (True,) if self._needs_care else (False, True):
            result = _optimum_from(Face(equations, start, is_of_another=True), settings, with_care)
            self._needs_care = with_care and result is not None
            if result:
                yield result

    def _by_clarabel(self, workspace: Workspace, settings: Settings) -> Iterator[SolverResult]:
        """It starts afresh, and the kept equations make its point exact."""
        program = workspace.program.explicit
        if self._form is None or not self._form.suits(program):
            self._form = ConeForm(program)
        result = self._form.solve(program, replace(settings, tol=ROUGH_TOL))
        if result.status == Status.OPTIMAL and (point := CertifiedResult(result).point):
            exact = _optimum_from(Face(self._equations_for(workspace), point), settings.aside(), with_care=False)
            if exact:
                yield replace(exact, message=result.message)
        yield result

    def _points(self, workspace: Workspace, solver: Solver, settings: Settings, start: Point) -> Iterable[SolverResult]:
        if solver is SIMPLEX:
            return [self._simplex.solve(workspace.program.explicit, settings, start)]
        if solver is ACTIVE_SET:
            return self._by_active_set(workspace, settings, start)
        return self._by_clarabel(workspace, settings)

    @np.errstate(all="ignore")  # a wild point fails its certificate through NaN
    def solve(self, workspace: Workspace, solver: Solver, settings: Settings, start: Point) -> CertifiedResult:
        """With no point, unless it has one as exact as a cold start would give."""
        found = Driver(workspace, solver, settings).first_exact(self._points(workspace, solver, settings, start))
        name = solver.name
        self._failures[name] = 0 if found else self._failures[name] + 1
        if self._failures[name] > 1:
            self._due[name] = self.solves + min(2 ** self._failures[name], LONGEST_REST)
        if not found and solver is not ACTIVE_SET:  # the units may no longer suit the numbers
            self._equations = None
        return found or CertifiedResult(SolverResult(Status.INACCURATE, "no exact optimum was reached"))
