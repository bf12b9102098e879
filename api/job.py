"""One model on its way through one or more solvers, and the grading of what they return."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from .core.blas import Array
from .core.certificate import BPDN, DANTZIG, Certificate
from .core.compiler import Compiled, compile_model
from .core.formulation import Formulation, Model
from .core.kkt import certify_program
from .core.problem import Problem
from .core.scaling import Scaling
from .core.solution import LIMITS, Solution, Status
from .model_point import load_point, paper_point, read_component
from .solvers.active_set import GREEDY
from .solvers.barrier import DENSE_BARRIER
from .solvers.base import Attempt, Settings, Solver
from .solvers.diagnosis import diagnose
from .solvers.generation import solve_by_generation
from .solvers.simplex.crossover import like_dual

MOST_NAMED = 12  # members of a conflict that the message lists


class Job:
    """A stock problem (`form` and `problem`), a Pyomo model, or both.

    A stock problem is certified from X, y and λ, and its model is built only if a solver needs it. Any other
    model is certified from its own matrices.
    """

    def __init__(self, name: str, form: Formulation | None, problem: Problem | None, model: Model = None) -> None:
        self.name, self.form, self.problem, self.model = name, form, problem, model
        self.change = ""
        """How the model differs from the stock one, if it does."""
        self.base: Formulation | None = None
        """The formulation that a changed model began as."""
        self.timings = dict.fromkeys(("build", "compile", "solve", "certify"), 0.0)
        self._points: dict[int, Attempt] = {}

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.timings[stage] += time.perf_counter() - started

    @cached_property
    def compiled(self) -> Compiled:
        if self.model is None:
            assert self.form is not None
            assert self.problem is not None
            with self.timed("build"):
                self.model = self.form(self.problem)
        with self.timed("compile"):
            return compile_model(self.model)

    @cached_property
    def scaling(self) -> Scaling:
        program = self.compiled.program
        with self.timed("solve"):
            return Scaling.of(program)

    @property
    def category(self) -> str:
        return self.form.category if self.form else self.compiled.program.category

    def run(self, solver: Solver, settings: Settings, native: bool, start: Attempt | None = None) -> Solution:
        form, problem = self.form, self.problem
        if form and form.solves and problem and form.solves.is_trivial(problem):
            attempt = Attempt(Status.OPTIMAL, "β = 0 needs no solver", np.zeros(problem.p))
            return self._grade_stock(attempt, solver, settings)
        if not native:
            return self._run_general(solver, settings)
        assert form is not None
        assert form.solves is not None
        assert problem is not None
        with self._solving(settings):
            attempt = solver.native[form.solves](problem, settings, start)
        return self._grade_stock(attempt, solver, settings)

    @contextmanager
    def _solving(self, settings: Settings) -> Iterator[None]:
        """`time_limit` counts the time spent solving, and not that spent building or compiling."""
        settings.started = time.perf_counter() - self.timings["solve"]
        with self.timed("solve"):
            yield

    def _run_general(self, solver: Solver, settings: Settings) -> Solution:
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

        solution = self._grade_general(attempt, solver, settings)
        always_solvable = self.form and self.form.solves and self.form.solves.parameter
        if solution.status not in (Status.OPTIMAL, *LIMITS):
            if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):  # not on the solver's word alone
                solution.status = Status.ERROR if attempt.primal is None else Status.INACCURATE
            if not always_solvable:
                self._explain(solution, settings)
        self._points[id(solution)] = attempt
        return solution

    def _hint(self, scaling: Scaling, settings: Settings) -> tuple[Array, Array] | None:
        """Where a Dantzig selector's working set starts: at BPDN's answer, or for a changed one at the stock one's."""
        form, problem = self.form or self.base, self.problem
        if form is None or form.solves is not DANTZIG or form.is_dual or problem is None or DANTZIG.is_trivial(problem):
            return None
        solver, kind = (GREEDY, BPDN) if self.form else (DENSE_BARRIER, DANTZIG)
        near = solver.native[kind](problem, Settings(time_limit=settings.seconds_left, working_set=True), None)
        assert near.primal is not None
        z = like_dual(problem, near.primal) if near.dual is None else near.dual
        return scaling.apply(*paper_point(form, problem, self.compiled, near.primal, z))

    def _grade_general(self, attempt: Attempt, solver: Solver, settings: Settings) -> Solution:
        compiled, x, multipliers = self.compiled, attempt.primal, attempt.dual
        if x is None or multipliers is None:
            return self._solution(attempt, None, None, solver, settings)
        if self.form is None:
            scaling = self.scaling
            with self.timed("certify"), np.errstate(all="ignore"):
                found = certify_program(scaling.program, *scaling.apply(x, multipliers))
                objective = compiled.sense * compiled.program.objective(x)
            certificate = Certificate(objective, np.nan, found.gap, found.violation, compiled.sense * multipliers)
            return self._solution(attempt, compiled.beta(x), certificate, solver, settings)
        assert self.problem is not None
        with self.timed("certify"):
            beta = read_component(compiled, self.form.beta, x, multipliers)
            dual = read_component(compiled, self.form.dual or "", x, multipliers)
        dual = dual / self.problem.lam if self.form.times_lam else dual
        return self._grade_stock(Attempt(attempt.status, attempt.message, beta, dual), solver, settings)

    def _grade_stock(self, attempt: Attempt, solver: Solver, settings: Settings) -> Solution:
        form, problem = self.form, self.problem
        assert form is not None
        assert form.solves is not None
        assert problem is not None
        if attempt.primal is None:
            return self._solution(attempt, None, None, solver, settings)
        with self.timed("certify"), np.errstate(all="ignore"):  # a wild point fails through NaN
            certificate = form.solves.certify(problem, attempt.primal, attempt.dual)
        solution = self._solution(attempt, attempt.primal, certificate, solver, settings)
        if form.is_dual:
            solution.objective = 0.0 - float(certificate.bound) * (problem.lam if form.times_lam else 1)
        return solution

    def _solution(
        self, attempt: Attempt, beta: Array | None, certificate: Certificate | None, solver: Solver, settings: Settings
    ) -> Solution:
        status = Status(attempt.status)
        if beta is None or certificate is None:
            beta = np.full(self.problem.p if self.form and self.problem else self.compiled.beta_offset.size, np.nan)
            certificate = Certificate(np.nan, np.nan, np.nan, np.nan, np.zeros(0))
        if status not in LIMITS and certificate.passes(settings.required):
            status = Status.OPTIMAL
        elif status == Status.OPTIMAL:
            status = Status.INACCURATE
        return Solution(
            beta=beta,
            dual=certificate.dual,
            objective=float(certificate.objective),
            gap=float(certificate.gap),
            violation=float(certificate.violation),
            status=status,
            iterations=settings.iterations,
            message=attempt.message,
            model=self.name,
            solver=solver.name,
            timings=self.timings,
        )

    def _explain(self, solution: Solution, settings: Settings) -> None:
        program, compiled = self.scaling.program, self.compiled
        with self.timed("certify"):
            diagnosis = diagnose(program, settings)
        if diagnosis is None:
            return
        solution.status, solution.beta = diagnosis.status, np.full(len(solution.beta), np.nan)
        solution.objective = solution.gap = solution.violation = np.nan
        solution.dual = np.zeros(0)
        # A user's own constraints come last in the model, and first in the message.
        names = [compiled.constraints[i].name for i in sorted(diagnosis.rows, reverse=True)]
        solution.conflict = (*names, *(f"bounds of {compiled.variables[j].name}" for j in diagnosis.columns))
        if solution.conflict:
            more = len(solution.conflict) - MOST_NAMED
            listed = ", ".join(solution.conflict[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
            solution.message += f"; in conflict: {listed}"

    def load(self, solution: Solution) -> None:
        """Put the solution's values and duals into the model. With no point, old ones are cleared."""
        attempt = self._points.get(id(solution))
        if np.isnan(solution.objective):
            load_point(self.compiled, None, None)
        elif attempt:
            load_point(self.compiled, attempt.primal, attempt.dual)
        else:
            assert self.form is not None
            assert self.problem is not None
            load_point(
                self.compiled, *paper_point(self.form, self.problem, self.compiled, solution.beta, solution.dual)
            )
