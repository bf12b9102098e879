"""Solving a program that is much like the last one, from what its solver has kept."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dantzig_lab.core.program import Point
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, Solver, SolverResult, stopped
from dantzig_lab.solvers.external.highs import SIMPLEX, KeptSimplex

from .continuous import CertifiedResult, Driver, Workspace
from .deadline import within
from .face import REGULARISATIONS, Equations, Face, KeptEquations

ACTIVE_SET = Solver(
    "active-set", "Newton's method on the bounds that were tight, revised until they are the right ones"
)

MOST_FACES = 15  # a barrier method would need no more factorisations than this from a cold start
MOST_STEPS = 4  # with one factorisation
SETTLED = 1e-10  # a step of this share of the point leaves only rounding error
WORTH_PATTERN = 20_000  # entries; with more, leaving out the idle rows and columns saves more than the ordering costs
LONGEST_REST = 64  # solves


class KeptState:
    """A method that fails twice running is left out of some solves: twice as many after each further failure."""

    def __init__(self) -> None:
        self.solves = 0
        self._failures = Counter[str]()
        self._due = Counter[str]()
        self._simplex = KeptSimplex()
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

    def _active_set(self, workspace: Workspace, settings: Settings, start: Point) -> Iterator[SolverResult]:
        """The primal-dual active-set method. It yields each point at which the face needs no revising."""
        face = Face(self._equations_for(workspace), workspace.program.explicit, start)
        for _ in range(MOST_FACES):
            try:
                within(settings.seconds_left, partial(face.factor, REGULARISATIONS[0]))
            except RuntimeError:  # it is exactly singular
                return
            settings.iterations += 1
            length = face.step()
            if face.revise():
                continue
            is_settled = length < SETTLED or any(face.step() < SETTLED for _ in range(MOST_STEPS - 1))
            if not face.revise() and is_settled:
                yield stopped(Status.OPTIMAL, *face.point)
                return

    def _results(
        self, workspace: Workspace, solver: Solver, settings: Settings, start: Point
    ) -> Iterator[SolverResult]:
        program = workspace.program.explicit
        if solver is ACTIVE_SET:
            yield from self._active_set(workspace, settings, start)
        elif solver is SIMPLEX:
            yield self._simplex.solve(program, settings, start)
        elif solver.general:  # a barrier method starts afresh, and the kept equations make its point exact
            result = solver.general(program, settings, None)
            if result.status == Status.OPTIMAL and (point := CertifiedResult(result).point):
                for exact in self._active_set(workspace, settings.aside(), point):
                    yield replace(exact, message=result.message)
            yield result

    @np.errstate(all="ignore")  # a wild point fails its certificate through NaN
    def solve(self, workspace: Workspace, solver: Solver, settings: Settings, start: Point) -> CertifiedResult:
        """With no point, unless it has one as exact as a cold start would give."""
        found = Driver(workspace, solver, settings).first_exact(self._results(workspace, solver, settings, start))
        name = solver.name
        self._failures[name] = 0 if found else self._failures[name] + 1
        if self._failures[name] > 1:
            self._due[name] = self.solves + min(2 ** self._failures[name], LONGEST_REST)
        if not found and solver is not ACTIVE_SET:  # the units may no longer suit the numbers
            self._equations = None
        return found or CertifiedResult(SolverResult(Status.INACCURATE, "no exact optimum was reached"))
