"""Getting a certified answer out of a general solver: scale, solve, polish, refine, and try other units.

Every point is judged on the original program, so none of these steps can make a verdict wrong.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate
from dantzig_lab.core.certificates.kkt import Residuals, admissible, certify_program
from dantzig_lab.core.errors import TooLargeError, UnsupportedError
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.chain import Chain
from dantzig_lab.presolve.idle import WithoutIdleExtremes
from dantzig_lab.presolve.recentring import Recentred
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import LOOSEST_OPTIMAL, Attempt, General, Settings, Solver

from .diagnosis import Diagnosis, crossed_bounds, diagnose
from .generation import solve_by_generation
from .polish import drawn_in, polished, tidied

REFINEMENTS = 3
FAR = 1e3  # in scaled units, where the data are about one
LARGE = 200_000  # entries; a larger program is not solved again in other units
# A point that passes with a violation above this is not right to rounding error. It may yet be bettered, or a
# contradiction too small for the certificate may be proved.
EXACT_VIOLATION, EXACT_GAP = 1e-9, 1e-11

Judge = Callable[[Point], Certificate]


@dataclass
class Outcome:
    attempt: Attempt
    """With its point in the program's own units."""
    certificate: Certificate | None = None
    diagnosis: Diagnosis | None = None

    @property
    def error(self) -> float:
        if self.certificate is None:
            return np.inf
        return float(np.nan_to_num(np.maximum(self.certificate.gap, self.certificate.violation), nan=np.inf))


class Task:
    """A program, and what several solvers can share as they take their turns on it."""

    def __init__(self, program: Program, judge: Judge | None = None, is_solvable: bool = False) -> None:
        """`judge` is a stock problem's own certificate, and `is_solvable` says that it must have an optimum."""
        self.program, self.is_stock, self.is_solvable = program, judge is not None, is_solvable
        self.judge = judge or (lambda point: certify_program(program, *point))
        self._diagnosis: list[Diagnosis | None] = []

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.program.explicit, by_component=self.is_stock)

    def diagnosis(self, settings: Settings) -> Diagnosis | None:
        if not self._diagnosis:
            self._diagnosis.append(None if self.is_solvable else diagnose(self.program.explicit, settings))
        return self._diagnosis[0]


class Effort:
    def __init__(self, task: Task, solver: Solver, settings: Settings) -> None:
        self.task, self.solver, self.settings = task, solver, settings
        self.best = Outcome(Attempt(Status.ERROR, "no solver ran"))
        # A user who sets a back end's own options is asking what that back end does with them.
        self.may_retry = settings.scale and not settings.own
        self.may_polish = not (task.is_stock and settings.own) or solver.rounds_answers

    @property
    def passes(self) -> bool:
        return self.best.error <= self.settings.required

    @property
    def is_done(self) -> bool:
        found, tol = self.best.certificate, self.settings.tol
        if self.best.attempt.status in LIMITS or (tol > LOOSEST_OPTIMAL and self.best.error <= tol):
            return True
        if found is None or not self.passes:
            return False
        is_exact = found.violation <= EXACT_VIOLATION and found.gap <= EXACT_GAP
        return is_exact or self.task.is_stock

    def _judged(self, attempt: Attempt, point: Point | None) -> Outcome:
        program = self.task.program
        if point is not None:
            point = Point(np.clip(point.x, program.lower, program.upper) + 0.0, admissible(program, point.multipliers))
        return Outcome(Attempt(attempt.status, attempt.message, *(point or ())), point and self.task.judge(point))

    def _consider(self, attempt: Attempt, point: Point | None) -> None:
        program = self.task.program
        if point is None and attempt.status in LIMITS:  # it stopped before it had a point of its own
            last, zero = self.best.attempt, np.zeros(program.shape[0])
            point = Point(
                program.nearest_to_zero if last.primal is None else last.primal,
                zero if last.dual is None else last.dual,
            )
        found = self._judged(attempt, point)
        is_cut_short = attempt.status in LIMITS and not self.passes
        has_nothing = self.best.certificate is None and self.best.attempt.status == Status.ERROR
        if is_cut_short or (attempt.status not in LIMITS and (has_nothing or found.error < self.best.error)):
            self.best = found

    def _solve(self, chain: Chain, start: Point | None = None) -> tuple[Attempt, Point | None]:
        solver, settings, program = self.solver, self.settings, chain.program
        assert solver.general is not None
        start = start and chain.apply(*start)
        if settings.working_set and solver.structured is None:
            attempt = solve_by_generation(solver, program, settings, start)
        else:
            attempt = solver.general(program, settings, start and Attempt(Status.INACCURATE, "", *start))
        if attempt.primal is None:
            return attempt, None
        return attempt, chain.invert(
            attempt.primal, np.zeros(program.shape[0]) if attempt.dual is None else attempt.dual
        )

    def _polish(self, attempt: Attempt, point: Point | None, scaling: Scaling) -> Point | None:
        """Consider the point and its polished forms. Returns the point to refine, if there is one."""
        self._consider(attempt, point)
        if (
            point is None
            or attempt.status in (Status.INFEASIBLE, Status.UNBOUNDED)
            or not np.isfinite(np.r_[point]).all()
        ):
            return None
        if self.may_polish and not self.is_done:
            program = self.task.program.explicit
            self._consider(attempt, tidied(scaling, program, point))
            for candidate in () if self.is_done else polished(scaling, program, point):
                self._consider(attempt, candidate)
                if self.is_done or (self.passes and self.best.error <= EXACT_VIOLATION):
                    break
        return point

    @np.errstate(all="ignore")
    def polished(self, attempt: Attempt) -> Attempt:
        """The best form of a point that was found elsewhere."""
        self._polish(attempt, Point(attempt.primal, attempt.dual), self.task.scaling)  # type: ignore[arg-type]
        return self.best.attempt

    @property
    def _wants_more(self) -> bool:
        """Once the point passes, another solve is worth a violation, or a gap that may be all of one small part."""
        found, program = self.best.certificate, self.task.program
        if self.is_done or found is None or not self.passes:
            return not self.is_done
        has_parts = program.matrix.nnz < LARGE and program.parts[1].any()
        is_rough = found.violation > EXACT_VIOLATION or (has_parts and found.gap > 10 * EXACT_GAP)
        return bool(is_rough and not program.cones)

    def _in_units(self, scaling: Scaling, drops_extremes: bool, start: Point | None) -> None:
        program = self.task.program.explicit
        chain = Chain(program, lambda _: scaling, *([WithoutIdleExtremes] if drops_extremes else []))
        attempt, point = self._solve(chain, start)
        if attempt.status == Status.INACCURATE and self.task.diagnosis(self.settings):  # there is nothing to polish
            return self._consider(attempt, point)
        point = self._polish(attempt, point, scaling)
        for _ in range(REFINEMENTS if self.may_retry and not program.cones else 0):
            if point is None or not self._wants_more:
                break
            chain = Chain(program, partial(Recentred, centre=point), Scaling.of, WithoutIdleExtremes)
            point = self._polish(*self._solve(chain), scaling)
        has_ended = self.best.attempt.status in LIMITS or (self.task.is_stock and self.is_done)
        if self.may_retry and np.isfinite(self.best.error) and not (has_ended or program.cones):
            self._draw_in(scaling)

    def _draw_in(self, scaling: Scaling) -> None:
        """A barrier method seeks the centre of the optimal points, which is at infinity if they are endless."""
        attempt, program = self.best.attempt, self.task.program.explicit
        far = Point(attempt.primal, attempt.dual)  # type: ignore[arg-type]
        columns = Residuals(program, *far).adrift if self.passes else abs(scaling.apply(*far)[0]) > FAR
        for point in drawn_in(scaling, program, far, columns) if columns.any() else ():
            if (nearer := self._judged(attempt, point)).error <= self.settings.required:
                self.best = nearer
                return

    def _other_units(self) -> Iterator[Scaling]:
        program = self.task.program.explicit
        yield Scaling.none(program)
        for share in (0.5, 1.0, 0.0):
            yield Scaling.of(program, share=share)

    def _by_structure(self, structured: General, start: Point | None) -> bool:
        """Returns whether anything else can be tried."""
        attempt = structured(self.task.program, self.settings, start and Attempt(Status.INACCURATE, "", *start))
        point = Point(attempt.primal, attempt.dual)  # type: ignore[arg-type]
        self._consider(attempt, point)
        if self.passes or self.is_done:
            return False
        is_near = self.best.error < 1e3 or attempt.status == Status.OPTIMAL
        try:
            self._polish(attempt, point if is_near else None, self.task.scaling)
        except (UnsupportedError, TooLargeError):  # X is an operator, or too large to write out
            return False
        return True

    @np.errstate(all="ignore")  # a wild point fails its certificate through NaN
    def run(self, start: Point | None = None) -> Outcome:
        task, settings, solver, (m, n) = self.task, self.settings, self.solver, self.task.program.shape
        if crossed := crossed_bounds(task.program):
            return Outcome(Attempt(Status.INFEASIBLE, "a lower bound is above its upper bound"), None, crossed)
        wants_structure = settings.scale and (settings.working_set or settings.is_automatic or task.program.cones)
        if not n:
            self._consider(Attempt(Status.OPTIMAL, "every variable is fixed"), Point(np.zeros(0), np.zeros(m)))
        elif solver.structured and wants_structure:
            if not self._by_structure(solver.structured, start):
                return self.best
        else:
            self._in_units(
                task.scaling if settings.scale else Scaling.none(task.program.explicit), settings.scale, start
            )
        # A solver that gave up may have left a point so far out that a contradiction is lost in its rows' terms.
        if not self._wants_more and self.best.attempt.status in (Status.OPTIMAL, *LIMITS):
            return self.best
        if diagnosis := task.diagnosis(settings):
            return Outcome(self.best.attempt, None, diagnosis)
        is_small, has_successors = n and task.program.matrix.nnz < LARGE, settings.is_automatic and solver.structured
        for scaling in self._other_units() if self.may_retry and is_small and not has_successors else ():
            if self.passes or self.is_done:
                break
            self._in_units(scaling, False, None)
        return self.best
