"""Getting a certified answer out of a general solver: scale, solve, polish, refine, and try other units.

Every point is judged on the original program, so none of these steps can make a verdict wrong.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate
from dantzig_lab.core.certificates.kkt import adrift_columns, certify_program
from dantzig_lab.core.certificates.residuals import Residuals, admissible, clipped
from dantzig_lab.core.errors import TooLargeError, UnsupportedError
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.chain import Chain
from dantzig_lab.presolve.idle import WithoutIdleExtremes
from dantzig_lab.presolve.recentring import Recentred
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import LOOSEST_OPTIMAL, General, Settings, Solver, SolverResult, Start
from dantzig_lab.solvers.external.isolation import solve_in_time

from .diagnosis import Diagnosis, crossed_bounds, diagnose
from .generation import solve_by_generation
from .polish import drawn_in, polished, restated, snapped, tidied
from .reduced_proof import reduced_diagnosis

REFINEMENTS = 3
FAR = 1e3  # in scaled units, where the data are about one
FASTEST_SETUP = 1e7  # entries a second; writing a matrix out and scaling it is slower, and cannot be interrupted
LARGE = 200_000  # entries; a larger program is not solved again in other units
# A point that passes with a violation above this is not right to rounding error. It may yet be bettered, or a
# contradiction too small for the certificate may be proved.
EXACT_VIOLATION = 1e-9
EXACT_GAP = 1e-11
NEARLY_EXACT_VIOLATION = 1e-8
MOST_POLISHED = 3000  # rows and columns
WORTH_POLISHING = 1e3  # a larger error means that the solver did not come near the optimum
WORTH_POLISHING_FIRST = 1e-3  # the same, where another solver could be tried
NEARLY_FEASIBLE = 1e-6
UNIT_QUANTILES = (0.5, 1.0, 0.0)  # of the bounds and costs, from which other units are taken

Judge = Callable[[Point], Certificate]


@dataclass
class CertifiedResult:
    result: SolverResult
    """With its point in the program's own units."""
    certificate: Certificate | None = None
    diagnosis: Diagnosis | None = None
    cleaned: Program | None = None
    """The program that was solved, if rounding error had to be taken out of its bounds."""

    @property
    def attempt(self) -> SolverResult:
        """The released name of `result`."""
        return self.result

    @property
    def point(self) -> Point | None:
        x = self.result.primal
        multipliers = self.result.dual
        return None if x is None or multipliers is None else Point(x, multipliers)

    @property
    def error(self) -> float:
        if self.certificate is None:
            return np.inf
        gap = float(self.certificate.gap)
        violation = float(self.certificate.violation)
        return math.inf if math.isnan(gap + violation) else max(gap, violation)


class Workspace:
    """A program, and what several solvers can share as they take their turns on it."""

    def __init__(self, program: Program, judge: Judge | None = None, is_solvable: bool = False) -> None:
        """`judge` is an unchanged problem's own certificate, and `is_solvable` says that it must have an optimum."""
        self.program = program
        self.is_unchanged = judge is not None
        self.is_solvable = is_solvable
        self.judge = judge or (lambda point: certify_program(program, *point))
        self._diagnosis: list[Diagnosis | None] = []
        self._reduced_diagnosis: list[Diagnosis | None] = []

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.program.explicit, by_component=self.is_unchanged)

    def reduced_diagnosis(self, settings: Settings) -> Diagnosis | None:
        """The quick part of `diagnosis`, which does not write the matrix out."""
        if not (self.is_solvable or self._reduced_diagnosis) and settings.seconds_left:
            self._reduced_diagnosis.append(reduced_diagnosis(self.program, settings))
        return next(iter(self._reduced_diagnosis), None)

    def diagnosis(self, settings: Settings) -> Diagnosis | None:
        if found := self.reduced_diagnosis(settings):
            return found
        if self.is_solvable or not (self._diagnosis or settings.seconds_left):
            return None
        if not self._diagnosis:
            self._diagnosis.append(diagnose(self.program.explicit, settings))
        return self._diagnosis[0]


class Driver:
    """One solver's turn on a program. `best` is the best result so far."""

    def __init__(self, workspace: Workspace, solver: Solver, settings: Settings) -> None:
        self.workspace = workspace
        self.solver = solver
        self.settings = settings
        self.best = CertifiedResult(SolverResult(Status.ERROR, "no solver ran"))
        # A user who sets a back end's own options is asking what that back end does with them.
        self.may_retry = settings.scale and not settings.own
        self.may_polish = not (workspace.is_unchanged and settings.own) or solver.rounds_answers

    @cached_property
    def _is_costly(self) -> bool:
        """Whether polishing a point that has passed would take as long as the solve did."""
        return sum(self.workspace.program.shape) > MOST_POLISHED

    @property
    def passes(self) -> bool:
        return self.best.error <= self.settings.required

    @property
    def is_done(self) -> bool:
        certificate = self.best.certificate
        tol = self.settings.tol
        if self.best.result.status in LIMITS or (tol > LOOSEST_OPTIMAL and self.best.error <= tol):
            return True
        if certificate is None or not self.passes:
            return False
        if self._is_costly:
            return certificate.violation <= NEARLY_EXACT_VIOLATION or self.workspace.is_unchanged
        is_exact = certificate.violation <= EXACT_VIOLATION and certificate.gap <= EXACT_GAP
        return is_exact or self.workspace.is_unchanged

    @property
    def _wants_more(self) -> bool:
        """Once the point passes, another solve is worth a violation, or a gap that may be all of one small part."""
        certificate = self.best.certificate
        program = self.workspace.program
        if self.is_done or certificate is None or not self.passes:
            return not self.is_done
        has_parts = program.matrix.nnz < LARGE and program.parts[1].any()
        is_rough = certificate.violation > EXACT_VIOLATION or (has_parts and certificate.gap > 10 * EXACT_GAP)
        return bool(is_rough and not program.cones)

    def _judged(self, result: SolverResult, point: Point | None) -> CertifiedResult:
        program = self.workspace.program
        if point is None:
            return CertifiedResult(SolverResult(result.status, result.message))
        point = Point(clipped(point.x, program.lower, program.upper) + 0.0, admissible(program, point.multipliers))
        return CertifiedResult(SolverResult(result.status, result.message, *point), self.workspace.judge(point))

    def _consider(self, result: SolverResult, point: Point | None) -> None:
        """Keep this point if it is the best so far. A limit ends the turn, unless a point has passed."""
        program = self.workspace.program
        if result.status in LIMITS:
            if not self.passes:
                origin = Point(program.nearest_to_zero, np.zeros(program.shape[0]))
                reached = self._judged(result, point or self.best.point or origin)
                if self.best.point and self.best.error < reached.error:
                    reached = self._judged(result, self.best.point)  # the earlier point, under the limit's status
                self.best = reached
            return
        found = self._judged(result, point)
        has_nothing = self.best.certificate is None and self.best.result.status == Status.ERROR
        if has_nothing or found.error < self.best.error:
            self.best = found

    def _solve(self, chain: Chain, start: Point | None = None) -> tuple[SolverResult, Point | None]:
        solver = self.solver
        settings = self.settings
        assert solver.general is not None
        start = start and chain.apply(*start)
        if settings.working_set and solver.structured is None:
            result = solve_by_generation(solver, chain.program, settings, start)
        else:
            result = solve_in_time(solver, chain.program, settings, start and Start(*start))
        if result.primal is None:
            return result, None
        multipliers = np.zeros(chain.program.shape[0]) if result.dual is None else result.dual
        return result, chain.postsolve(result.primal, multipliers)

    def _polish(self, result: SolverResult, point: Point | None, scaling: Scaling) -> Point | None:
        """Consider the point and its polished forms. Returns the point to refine, if there is one."""
        self._consider(result, point)
        claims_no_optimum = result.status in (Status.INFEASIBLE, Status.UNBOUNDED)
        if point is None or claims_no_optimum or not np.isfinite(np.r_[point]).all():
            return None
        if self.is_done or not self.may_polish:
            return point
        program = self.workspace.program.explicit
        if self._is_costly and program.category != "qp":
            self._consider(result, restated(self.workspace.program, point))
            if self.is_done:
                return point
        self._consider(result, tidied(scaling, program, point))
        if self.is_done:
            return point
        for candidate in polished(scaling, program, point, settings=self.settings):
            self._consider(result, candidate)
            if self.is_done or (self.passes and self.best.error <= EXACT_VIOLATION):
                break
        return point

    @np.errstate(all="ignore")
    def polished(self, result: SolverResult) -> SolverResult:
        """The best form of a point that was found elsewhere."""
        self._polish(result, CertifiedResult(result).point, self.workspace.scaling)
        return self.best.result

    def first_exact(self, results: Iterable[SolverResult]) -> CertifiedResult | None:
        """The first of these that needs no more than tidying, or that has reached a limit."""
        wanted = min(NEARLY_EXACT_VIOLATION, self.settings.required)
        for result in results:
            point = CertifiedResult(result).point
            if result.status not in (Status.OPTIMAL, *LIMITS):
                continue
            self._consider(result, point)
            if point and self.best.error > wanted and not self.is_done:
                self._consider(result, tidied(self.workspace.scaling, self.workspace.program.explicit, point))
            if self.best.error <= wanted or self.is_done:
                return self.best
        return None

    def _refine(self, point: Point | None, scaling: Scaling) -> None:
        """Solve again for the step from the point, in units as small as its errors."""
        program = self.workspace.program.explicit
        for _ in range(REFINEMENTS):
            if point is None or not self._wants_more or not self.settings.seconds_left:
                break
            chain = Chain(program, partial(Recentred, centre=point), Scaling.of, WithoutIdleExtremes)
            point = self._polish(*self._solve(chain), scaling)

    def _draw_in(self, scaling: Scaling) -> None:
        """A barrier method seeks the centre of the optimal points, which is at infinity if they are endless."""
        result = self.best.result
        far = self.best.point
        has_ended = result.status in LIMITS or (self.workspace.is_unchanged and self.is_done)
        if has_ended or far is None or not np.isfinite(self.best.error):
            return
        program = self.workspace.program.explicit
        columns = adrift_columns(program, *far) if self.passes else abs(scaling.apply(*far).x) > FAR
        if not columns.any():
            return
        for point in drawn_in(scaling, program, far, columns, self.settings):
            if (nearer := self._judged(result, point)).error <= self.settings.required:
                self.best = nearer
                return

    def _snap(self) -> None:
        """At a degenerate optimum, such as a cone's tip, a point and its multipliers both stay a little off zero."""
        result = self.best.result
        point = self.best.point
        program = self.workspace.program
        if self.passes or self.is_done or point is None or not self.may_polish or program.matrix.nnz >= LARGE:
            return
        for candidate in snapped(self.workspace.scaling, program.explicit, point, self.settings):
            self._consider(result, candidate)
            if self.passes:
                return

    def _solve_in_units(self, scaling: Scaling, drops_extremes: bool, start: Point | None) -> None:
        program = self.workspace.program.explicit
        chain = Chain(program, lambda _: scaling)
        if drops_extremes:
            chain.add(WithoutIdleExtremes)
        result, point = self._solve(chain, start)
        if result.status == Status.INACCURATE and self.workspace.diagnosis(self.settings):  # nothing to polish
            self._consider(result, point)
            return
        point = self._polish(result, point, scaling)
        if self.may_retry and not program.cones:
            self._refine(point, scaling)
            self._draw_in(scaling)

    def _other_units(self) -> Iterator[Scaling]:
        program = self.workspace.program.explicit
        yield Scaling.none(program)
        for share in UNIT_QUANTILES:
            yield Scaling.of(program, share=share)

    def _solve_by_structure(self, structured: General, start: Point | None) -> bool:
        """Returns whether anything else can be tried."""
        result = structured(self.workspace.program, self.settings, start and Start(*start))
        point = CertifiedResult(result).point
        self._consider(result, point)
        if self.passes or self.is_done:
            return False
        has_feasible_point = point is not None and Residuals(self.workspace.program, *point).primal < NEARLY_FEASIBLE
        is_far = self.best.error > WORTH_POLISHING_FIRST and result.status != Status.OPTIMAL
        if self.settings.is_automatic and has_feasible_point and is_far:
            return False  # there is no contradiction to find, and the next solver is waiting
        if is_far and not has_feasible_point and self.workspace.reduced_diagnosis(self.settings):
            return True
        is_near = self.best.error < WORTH_POLISHING or result.status == Status.OPTIMAL
        try:
            self._polish(result, point if is_near else None, self.workspace.scaling)
        except (UnsupportedError, TooLargeError):  # X is an operator, or too large to write out
            return False
        return True

    def _solve_once(self, start: Point | None) -> bool:
        """Returns whether anything else can be tried."""
        program = self.workspace.program
        settings = self.settings
        n_rows, n_columns = program.shape
        wants_structure = settings.scale and (settings.working_set or settings.is_automatic or program.cones)
        if not n_columns:
            only_point = Point(np.zeros(0), np.zeros(n_rows))
            self._consider(SolverResult(Status.OPTIMAL, "every variable is fixed"), only_point)
        elif self.solver.structured and wants_structure:
            return self._solve_by_structure(self.solver.structured, start)
        elif program.matrix.nnz >= max(LARGE, FASTEST_SETUP * settings.seconds_left):
            self._consider(SolverResult(Status.TIME_LIMIT, "time limit: too little is left to set the solver up"), None)
        elif settings.scale:
            if self.solver.equilibrates and self._is_costly and self.may_retry:
                unscaled = Scaling.none(program.explicit)
                self._polish(*self._solve(Chain(program.explicit), start), unscaled)
                if self.passes or self.is_done or self.best.result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
                    return True
            self._solve_in_units(self.workspace.scaling, True, start)
        else:
            self._solve_in_units(Scaling.none(program.explicit), False, start)
        return True

    def _try_other_units(self) -> None:
        program = self.workspace.program
        is_small = program.shape[1] > 0 and program.matrix.nnz < LARGE
        has_successors = self.settings.is_automatic and self.solver.structured is not None
        if not (self.may_retry and is_small) or has_successors:
            return
        for scaling in self._other_units():
            if self.passes or self.is_done or not self.settings.seconds_left:
                break
            self._solve_in_units(scaling, False, None)

    @np.errstate(all="ignore")  # a wild point fails its certificate through NaN
    def run(self, start: Point | None = None) -> CertifiedResult:
        if crossed := crossed_bounds(self.workspace.program):
            claim = SolverResult(Status.INFEASIBLE, "a lower bound is above its upper bound")
            return CertifiedResult(claim, None, crossed)
        if not self._solve_once(start):
            return self.best
        # A solver that gave up may have left a point so far out that a contradiction is lost in its rows' terms.
        if not self._wants_more and self.best.result.status in (Status.OPTIMAL, *LIMITS):
            return self.best
        if diagnosis := self.workspace.diagnosis(self.settings):
            return CertifiedResult(self.best.result, None, diagnosis)
        self._snap()
        self._try_other_units()
        if not (self.passes or self.settings.seconds_left):
            self._consider(replace(self.best.result, status=Status.TIME_LIMIT, message="time limit"), None)
        return self.best
