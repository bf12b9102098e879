"""One model on its way through one or more solvers."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.certificates.certificate import Certificate
from dantzig_lab.core.certificates.kkt import Residuals, certify_program
from dantzig_lab.core.kinds import BPDN, Kind
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import CATEGORIES, Feature, Point
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import LIMITS, Solution, Status
from dantzig_lab.solvers import find_solver
from dantzig_lab.solvers.base import Attempt, Settings, Solver
from dantzig_lab.solvers.driver.continuous import Effort, Outcome, Task
from dantzig_lab.solvers.driver.diagnosis import Diagnosis
from dantzig_lab.solvers.driver.integers import solve_with_integers
from dantzig_lab.solvers.driver.polish import polished

from .grading import INTEGER_PROOF, diagnosed, graded, unproved, without_point
from .model_point import LastAnswer, completed, load_point, read_component

MOST_VALUES = 100_000  # of a model with no β, kept by name in its Solution
HINT_TOL = 100.0  # the hint's solver aims a thousand times inside its `tol`, so this is a tenth of λ
MISFIT = "its answer does not fit the model's own rows, so the model is not the problem that it declares"


class Stock(NamedTuple):
    """A stock problem: a formulation of one kind of problem on some data, with nothing changed."""

    form: Formulation
    problem: Problem

    @property
    def kind(self) -> Kind:
        assert self.form.solves is not None
        return self.form.solves


class Job:
    """A stock problem, a Pyomo model, or both.

    A shipped stock problem is certified from X, y and λ, and its model is built only if a solver needs it. Any
    other model is certified from its own matrices, whichever solver answered.
    """

    def __init__(self, name: str, stock: Stock | None, model: Model = None) -> None:
        self.name, self.stock, self.model = name, stock, model
        self.base: Stock | None = stock
        """What the model was built from, whether or not it has been changed since."""
        self.change = ""
        """How the model differs from a stock one, if it does."""
        self.will_load = False
        self.compile: Callable[[Model], Compiled] = compile_model
        self.last: LastAnswer | None = None
        self.diagnosis: Diagnosis | None = None
        self.suspected: Diagnosis | None = None
        """The proof that a nearby model had no feasible point, which may serve for this one."""
        self.timings = dict.fromkeys(("build", "compile", "solve", "certify"), 0.0)
        self.points: dict[Solution, tuple[Array, Array | None]] = {}

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Less the time of any stage within it."""
        started, inner = time.perf_counter(), sum(self.timings.values())
        try:
            yield
        finally:
            self.timings[stage] += time.perf_counter() - started - (sum(self.timings.values()) - inner)

    @contextmanager
    def _solving(self, settings: Settings) -> Iterator[None]:
        """`time_limit` counts the time spent solving, and not that spent building or compiling."""
        settings.started = time.perf_counter() - self.timings["solve"]
        with self.timed("solve"):
            yield

    @cached_property
    def compiled(self) -> Compiled:
        if self.model is None and self.base:
            with self.timed("build"):
                self.model = self.base.form(self.base.problem)
        with self.timed("compile"):
            return self.compile(self.model)

    @property
    def trusted(self) -> Stock | None:
        """The stock problem, if its own certificate speaks for the model."""
        return self.stock if self.stock and self.stock.form.is_shipped else None

    @property
    def needs(self) -> frozenset[Feature]:
        if self.trusted and self.trusted.form.dual:
            return frozenset({CATEGORIES[self.trusted.form.category]})
        return self.compiled.structured.needs

    @cached_property
    def task(self) -> Task:
        program, stock = self.compiled.structured, self.trusted
        if stock is None or stock.form.dual is None:
            return Task(program)
        return Task(
            program, lambda point: self._certify_stock(stock, *self._read(stock, point)), stock.kind.always_solvable
        )

    def run(self, solver: Solver, settings: Settings, native: bool, start: Attempt | None = None) -> Solution:
        stock = self.stock
        is_trivial = stock and stock.kind.is_trivial(stock.problem) and (native or stock is self.trusted)
        if stock and is_trivial and (stock.form.dual or not self.will_load):
            solution = self._natively(
                stock, Attempt(Status.OPTIMAL, "β = 0 needs no solver", np.zeros(stock.problem.p)), settings
            )
        elif stock and native:
            if start is None and self.last and stock.form.dual:
                start = Attempt(Status.INACCURATE, "", *self._read(stock, self.last.within(self.compiled)))
            with self._solving(settings):
                attempt = solver.native[stock.kind](stock.problem, settings, start)
            solution = self._natively(stock, attempt, settings)
        else:
            solution = self._generally(solver, settings, start)
        return self._labelled(solution, solver.name)

    def judged(self, attempt: Attempt, settings: Settings) -> Solution:
        """Of a native solver's answer that was found outside this job."""
        assert self.stock is not None
        return self._labelled(self._natively(self.stock, attempt, settings), self.stock.kind.path or "")

    def _labelled(self, solution: Solution, solver: str) -> Solution:
        solution.model, solution.solver, solution.timings = self.name, solver, self.timings
        if self.base and len(solution.beta) == self.base.problem.p:
            solution.names, solution.norms = self.base.problem.names, self.base.problem.design.norms
        return solution

    def _read(self, stock: Stock, point: Point) -> tuple[Array, Array]:
        form = stock.form
        beta, dual = (read_component(self.compiled, name or "", *point) for name in (form.beta, form.dual))
        return beta, dual / stock.problem.lam if form.times_lam else dual

    def _certify_stock(self, stock: Stock, beta: Array, dual: Array | None) -> Certificate:
        with self.timed("certify"), np.errstate(all="ignore"):  # a wild point fails through NaN
            return stock.kind.certify(stock.problem, beta, dual)

    def _grade_stock(
        self, stock: Stock, attempt: Attempt, beta: Array, certificate: Certificate, settings: Settings
    ) -> Solution:
        solution = graded(attempt, beta, certificate, settings)
        if stock.form.is_dual:
            factor = stock.problem.lam if stock.form.times_lam else 1
            solution.objective, solution.bound = 0.0 - solution.bound * factor, 0.0 - solution.objective * factor
        return solution

    def _natively(self, stock: Stock, attempt: Attempt, settings: Settings) -> Solution:
        if attempt.primal is None:
            solution = without_point(attempt, stock.problem.p, settings)
            if attempt.status == Status.INFEASIBLE and not stock.kind.always_solvable:
                with self._solving(settings):
                    if diagnosis := self.task.diagnosis(settings):
                        return diagnosed(solution, diagnosis, self.compiled, settings)
            return unproved(solution)
        certificate = self._certify_stock(stock, attempt.primal, attempt.dual)
        solution = unproved(self._grade_stock(stock, attempt, attempt.primal, certificate, settings))
        if stock is self.trusted and not self.will_load:
            return solution
        with self.timed("certify"), np.errstate(all="ignore"):
            point = completed(self.compiled, stock.form, stock.problem.lam, solution.beta, solution.dual)
            if stock is not self.trusted:
                return self._on_own_matrices(attempt, point, settings)
            if solution.status == Status.OPTIMAL and not self._fits(point, solution):
                solution.status, solution.message = Status.INACCURATE, MISFIT
                solution.violation = np.inf
        self.points[solution] = point
        return solution

    def _fits(self, point: Point, solution: Solution) -> bool:
        """Whether the point that is about to be loaded is the answer that was certified."""
        program, stock = self.compiled.structured, self.stock
        assert stock is not None
        at, beta = Residuals(program, *point), read_component(self.compiled, stock.form.beta, *point)
        terms = abs(program.c) @ abs(at.x) + abs(program.offset) + at.x @ (program.Q @ at.x)
        return bool(
            np.allclose(beta, solution.beta, rtol=1e-9, atol=1e-9 * np.abs(solution.beta).max())
            and program.row_excess(at.x).max(initial=0) <= 1e-5 * at.row_terms.max(initial=0)
            and abs(self.compiled.sense * program.objective(at.x) - solution.objective)
            <= 1e-5 * terms + 2 * abs(solution.objective - solution.bound)
        )

    def _on_own_matrices(self, attempt: Attempt, point: Point, settings: Settings) -> Solution:
        """A user's formulation is held to its own rows, whatever kind it declares."""
        program = self.compiled.structured
        certificate = certify_program(program, *point)
        if attempt.status not in LIMITS and not certificate.passes(settings.required) and certificate.violation < 1:
            for point in polished(self.task.scaling, program.explicit, point):  # noqa: B020
                if (certificate := certify_program(program, *point)).passes(settings.required):
                    break
        solution = self._from_outcome(Outcome(Attempt(attempt.status, attempt.message, *point), certificate), settings)
        if solution.status == Status.INACCURATE:
            solution.message = MISFIT
        return solution

    def _start(self, solver: Solver, settings: Settings, start: Attempt | None) -> Point | None:
        """The last answer or the caller's β; or else, for a working set, a quick answer to a related problem."""
        if not (solver.starts_warm or settings.working_set):
            return None
        if self.last:
            return self.last.within(self.compiled)
        if self.base is None or self.base.form.is_dual:
            return None
        form, problem = self.base
        kind = form.solves
        if start is None and kind and kind.hint and settings.working_set and not kind.is_trivial(problem):
            rough = settings.aside(working_set=kind.hint.working_set, tol=HINT_TOL)
            start = find_solver(kind.hint.solver).native[BPDN](problem, rough, None)
        if start is None or start.primal is None:
            return None
        dual = kind.dual_guess(problem, start.primal) if kind else None
        return completed(self.compiled, form, problem.lam, start.primal, dual)

    def _generally(self, solver: Solver, settings: Settings, start: Attempt | None) -> Solution:
        task = self.task
        with self._solving(settings):
            if self.suspected and self.suspected.also_holds_for(task.program):
                outcome = Outcome(Attempt(Status.INFEASIBLE, ""), None, self.suspected)
            elif task.program.integers.size:
                outcome = solve_with_integers(task, solver, settings)
            else:
                outcome = Effort(task, solver, settings).run(self._start(solver, settings, start))
        self.diagnosis = outcome.diagnosis
        return self._from_outcome(outcome, settings)

    def _from_outcome(self, outcome: Outcome, settings: Settings) -> Solution:
        attempt, found, compiled = outcome.attempt, outcome.certificate, self.compiled
        if found is None or attempt.primal is None:
            solution = without_point(
                attempt, self.stock.problem.p if self.stock else len(compiled.beta_offset), settings
            )
            return (
                diagnosed(solution, outcome.diagnosis, compiled, settings) if outcome.diagnosis else unproved(solution)
            )
        point = Point(attempt.primal, np.zeros(compiled.structured.shape[0]) if attempt.dual is None else attempt.dual)
        # A changed dual form still has β as its multipliers.
        beta = read_component(compiled, self.base.form.beta if self.base else "beta", *point)
        if self.trusted and self.task.is_stock:
            solution = self._grade_stock(self.trusted, attempt, beta, found, settings)
        else:
            sense, duals = compiled.sense, np.zeros(0) if attempt.dual is None else compiled.duals(*point)
            turned = Certificate(
                sense * found.objective, sense * found.bound, found.gap, found.violation, 0.0 + sense * duals
            )
            solution = graded(attempt, beta, turned, settings)
        if compiled.structured.integers.size:
            solution.proof = INTEGER_PROOF
        if not len(beta) and len(compiled.variables) <= MOST_VALUES:
            solution.values = {
                each.name: value
                for each, value in zip(compiled.variables, point.x[compiled.places].tolist(), strict=True)
            }
        self.points[solution] = point.x, attempt.dual
        return unproved(solution)

    def answer(self, solution: Solution) -> LastAnswer | None:
        """What the next solve of this model can start from."""
        x, multipliers = self.points.get(solution, (None, None))
        if solution.status != Status.OPTIMAL or x is None or multipliers is None:
            return None
        return LastAnswer.of(self.compiled, Point(x, multipliers))

    def load(self, solution: Solution) -> None:
        """Put the solution's values and duals into the model. With no point, old ones are cleared."""
        load_point(self.compiled, *self.points.get(solution, (None, None)))
