"""One model on its way through one or more solvers."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .core.certificate import BPDN, DANTZIG, Certificate
from .core.compiler import Compiled, compile_model
from .core.formulation import Formulation, Model
from .core.kkt import certify_program
from .core.problem import Problem
from .core.scaling import Scaling
from .core.solution import LIMITS, Solution, Status
from .grading import diagnosed, graded, without_point
from .model_point import load_point, paper_point, read_component
from .solvers.active_set import GREEDY
from .solvers.barrier import DENSE_BARRIER
from .solvers.base import Attempt, Settings, Solver
from .solvers.diagnosis import diagnose
from .solvers.generation import solve_by_generation
from .solvers.reductions import Point
from .solvers.simplex.crossover import like_dual


class Stock(NamedTuple):
    """A shipped formulation of some data, unchanged."""

    form: Formulation
    problem: Problem


class Job:
    """A stock problem, a Pyomo model, or both.

    A stock problem is certified from X, y and λ, and its model is built only if a solver needs it. Any other
    model is certified from its own matrices.
    """

    def __init__(self, name: str, stock: Stock | None, model: Model = None) -> None:
        self.name, self.stock, self.model = name, stock, model
        self.base: Stock | None = None
        """What a changed model began as."""
        self.change = ""
        """How the model differs from a stock one, if it does."""
        self.timings = dict.fromkeys(("build", "compile", "solve", "certify"), 0.0)
        self._points: dict[Solution, Attempt] = {}

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.timings[stage] += time.perf_counter() - started

    @contextmanager
    def _solving(self, settings: Settings) -> Iterator[None]:
        """`time_limit` counts the time spent solving, and not that spent building or compiling."""
        settings.started = time.perf_counter() - self.timings["solve"]
        with self.timed("solve"):
            yield

    @cached_property
    def compiled(self) -> Compiled:
        if self.model is None and self.stock:
            with self.timed("build"):
                self.model = self.stock.form(self.stock.problem)
        with self.timed("compile"):
            return compile_model(self.model)

    @cached_property
    def scaling(self) -> Scaling:
        program = self.compiled.program
        with self.timed("solve"):
            return Scaling.of(program)

    @property
    def category(self) -> str:
        return self.stock.form.category if self.stock else self.compiled.program.category

    def run(self, solver: Solver, settings: Settings, native: bool, start: Attempt | None = None) -> Solution:
        stock = self.stock
        if stock and stock.form.solves.is_trivial(stock.problem):
            attempt = Attempt(Status.OPTIMAL, "β = 0 needs no solver", np.zeros(stock.problem.p))
            solution = self._grade_stock(stock, attempt, settings)
        elif stock and native:
            with self._solving(settings):
                attempt = solver.native[stock.form.solves](stock.problem, settings, start)
            solution = self._grade_stock(stock, attempt, settings)
        else:
            attempt = self._solve_matrices(solver, settings)
            solution = self._settle(self._grade_matrices(attempt, settings), settings)
            self._points[solution] = attempt
        solution.model, solution.solver, solution.timings = self.name, solver.name, self.timings
        return solution

    def _solve_matrices(self, solver: Solver, settings: Settings) -> Attempt:
        """A general solver's point, in the model's own units."""
        assert solver.general is not None
        scaling = self.scaling if settings.scale else Scaling.none(self.compiled.program)
        program = scaling.program
        with self._solving(settings):
            if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
                attempt = Attempt(Status.INFEASIBLE, "a lower bound is above its upper bound")
            elif not program.shape[1]:
                attempt = Attempt(Status.OPTIMAL, "every variable is fixed", np.zeros(0))
            elif settings.working_set:
                attempt = solve_by_generation(solver, program, settings, self._hint(scaling, settings))
            else:
                attempt = solver.general(program, settings, None)
        if attempt.primal is None and attempt.status in LIMITS:
            attempt.primal = program.rest  # it stopped before it had a point of its own
        if attempt.primal is not None:
            multipliers = np.zeros(program.shape[0]) if attempt.dual is None else attempt.dual
            attempt.primal, attempt.dual = scaling.restore(attempt.primal, multipliers)
        return attempt

    def _hint(self, scaling: Scaling, settings: Settings) -> Point | None:
        """Where a Dantzig selector's working set starts: at BPDN's answer, or for a changed one at the stock one's."""
        if (nearby := self.stock or self.base) is None:
            return None
        form, problem = nearby
        if form.solves is not DANTZIG or form.is_dual or DANTZIG.is_trivial(problem):
            return None
        solve = GREEDY.native[BPDN] if self.stock else DENSE_BARRIER.native[DANTZIG]
        near = solve(problem, Settings(time_limit=settings.seconds_left, working_set=True), None)
        assert near.primal is not None
        z = like_dual(problem, near.primal) if near.dual is None else near.dual
        return scaling.apply(*paper_point(form, problem, self.compiled, near.primal, z))

    def _grade_stock(self, stock: Stock, attempt: Attempt, settings: Settings) -> Solution:
        form, problem = stock
        if attempt.primal is None:
            return without_point(attempt, problem.p, settings)
        with self.timed("certify"), np.errstate(all="ignore"):  # a wild point fails through NaN
            certificate = form.solves.certify(problem, attempt.primal, attempt.dual)
        solution = graded(attempt, attempt.primal, certificate, settings)
        if form.is_dual:
            solution.objective = 0.0 - float(certificate.bound) * (problem.lam if form.times_lam else 1)
        return solution

    def _grade_matrices(self, attempt: Attempt, settings: Settings) -> Solution:
        compiled, x, multipliers = self.compiled, attempt.primal, attempt.dual
        if x is None or multipliers is None:
            return without_point(attempt, self.stock.problem.p if self.stock else compiled.beta_offset.size, settings)
        if self.stock:
            form, problem = self.stock
            with self.timed("certify"):
                beta, dual = (read_component(compiled, name, x, multipliers) for name in (form.beta, form.dual))
            point = Attempt(attempt.status, attempt.message, beta, dual / problem.lam if form.times_lam else dual)
            return self._grade_stock(self.stock, point, settings)
        scaling = self.scaling
        with self.timed("certify"), np.errstate(all="ignore"):
            found = certify_program(scaling.program, *scaling.apply(x, multipliers))
            objective = compiled.sense * compiled.program.objective(x)
        certificate = Certificate(objective, np.nan, found.gap, found.violation, compiled.sense * multipliers)
        name = self.base.form.beta if self.base else "beta"  # a changed dual form still has β as its multipliers
        return graded(attempt, read_component(compiled, name, x, multipliers), certificate, settings)

    def _settle(self, solution: Solution, settings: Settings) -> Solution:
        """After a failure, find out whether the model has an optimum at all. The solver's word is not taken."""
        if solution.status in (Status.OPTIMAL, *LIMITS):
            return solution
        if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            solution.status = Status.ERROR if np.isnan(solution.objective) else Status.INACCURATE
        if self.stock and self.stock.form.solves.parameter:  # each of these always has one
            return solution
        program = self.scaling.program
        with self.timed("certify"):
            diagnosis = diagnose(program, settings)
        return diagnosed(solution, diagnosis, self.compiled, settings) if diagnosis else solution

    def load(self, solution: Solution) -> None:
        """Put the solution's values and duals into the model. With no point, old ones are cleared."""
        if np.isnan(solution.objective):
            load_point(self.compiled, None, None)
        elif attempt := self._points.get(solution):
            load_point(self.compiled, attempt.primal, attempt.dual)
        elif self.stock:
            load_point(self.compiled, *paper_point(*self.stock, self.compiled, solution.beta, solution.dual))
