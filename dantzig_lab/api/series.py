"""One model on one data set, at one λ after another."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.algebra.transforms.parametric import Parametric
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import as_real, require_finite
from dantzig_lab.core.problem import Problem, as_parameter
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.pipeline.job import Job, Stock
from dantzig_lab.pipeline.model_point import LastAnswer
from dantzig_lab.pipeline.routing import AUTO, choose_solver, route, starts_warm
from dantzig_lab.solvers import find_solver
from dantzig_lab.solvers.base import Attempt
from dantzig_lab.solvers.driver.diagnosis import Diagnosis

Options = Mapping[str, Any] | None
FEWEST_INTERPOLATED = 5


def parameter_of(form: Formulation, lam: Any) -> float:
    """λ, checked. NaN stands for none given to a model that may not need one."""
    if form.parameter_name is None:
        if lam is not None and as_parameter(lam) != 0 and form.is_shipped:
            raise InputError(f"{form.name} has no parameter; leave λ out, or pass None or 0")
        return 0.0
    if lam is None and not form.is_shipped:
        return np.nan
    form.check_parameter(value := as_parameter(lam, form.parameter_name))
    return value


def _as_start(start: Any, problem: Problem) -> Attempt | None:
    if start is None:
        return None
    beta = as_real(start.beta if isinstance(start, Solution) else start, "start")
    if beta.shape != (problem.p,):
        raise InputError(f"start must have p = {problem.p} coefficients, not shape {beta.shape}")
    require_finite(beta, "start")
    if not isinstance(start, Solution):
        return Attempt(Status.INACCURATE, "", beta)
    beta = np.where(np.isin(np.arange(problem.p), start.support), beta, 0.0)
    return Attempt(start.status, start.message, beta, start.dual if start.dual.shape == beta.shape else None)


class Series:
    """The model is built once, and each solve starts from the last."""

    def __init__(
        self, form: Formulation, problem: Problem, solver: str = "auto", options: Options = None, start: Any = None
    ) -> None:
        self.form, self.problem, self.solver, self.options = form, problem, choose_solver(solver), options
        self.start = _as_start(start, problem)
        self.model: Model = None
        self.job: Job | None = None
        """Of the last solve."""
        self._compile: Callable[[Model], Compiled] = compile_model
        self._last: LastAnswer | None = None
        self._range: tuple[float, float] | None = None
        self._parametric: Parametric | None = None
        self._diagnosis: Diagnosis | None = None

    def expect(self, lams: Sequence[float] | Array) -> None:
        """Many values of λ are to come, so the model need not be compiled for each."""
        if len(set(lams)) >= FEWEST_INTERPOLATED and not self.form.is_stock and self.form.parameter_name:
            self._range = min(lams), max(lams)

    def compile_with(self, compile: Callable[[Model], Compiled]) -> None:
        self._compile, self._parametric, self._last, self._diagnosis = compile, None, None, None

    def _prepare(self, job: Job, problem: Problem) -> None:
        """Give the job the model that is already built, if `m.lam` reaches all of it, and its matrices."""
        job.compile = self._compile
        if self._range and self.model is None:
            with job.timed("build"):
                self.model = self.form(problem)
        if self.model is None or not (self.form.parameter_name and self.model.origin.lam_is_live):
            return
        if self._range and self._parametric is None:
            with job.timed("compile"):
                self._parametric = Parametric.of(self.model, *self._range, self._compile)
            self._range = self._range if self._parametric else None
        job.model, job.last, job.suspected = self.model, None if self.form.is_stock else self._last, self._diagnosis
        job.model.lam = problem.lam
        if self._parametric and self._parametric.low <= problem.lam <= self._parametric.high:
            job.compiled = self._parametric.at(problem.lam)

    def _job_at(self, lam: Any) -> Job:
        form = self.form
        stock = Stock(form, self.problem.but(lam=parameter_of(form, lam)))
        self.job = job = Job(form.name, stock if form.solves and not form.extensions else None)
        job.base, job.change = stock, "it has been extended" if form.extensions else ""
        self._prepare(job, stock.problem)
        return job

    def at(self, lam: Any) -> Solution:
        began, settings, job = time.perf_counter(), self.solver.settings(self.options), self._job_at(lam)
        solution = route(job, self.solver, settings, self.start)
        self.model, self.start, self._last, self._diagnosis = job.model, None, None, job.diagnosis
        if solution.status == Status.OPTIMAL and settings.max_iterations is None:  # a count of steps needs a cold start
            self._last = job.answer(solution)
            if job.stock and len(solution.beta) == self.problem.p and starts_warm(self.solver, self.form, settings):
                self.start = _as_start(solution, self.problem)
        solution.timings["total"] = time.perf_counter() - began
        return solution

    def _sweep(self, lams: Array) -> Iterator[Attempt]:
        """Answers from the solver that can keep its work from one λ to the next, where there is one."""
        kind = self.form.solves
        if (
            self.solver is AUTO
            and not self.options
            and self.form.is_stock
            and not self.form.is_dual
            and kind
            and kind.path
        ):
            yield from find_solver(kind.path).sweeps[kind](self.problem, lams)

    def down(self, lams: Array) -> Iterator[Solution]:
        """A solution for each of these falling values, each found only when it is asked for."""
        self.expect(lams)
        attempts, settings = self._sweep(lams), AUTO.settings(None)
        for place, lam in enumerate(lams):
            if attempt := next(attempts, None):
                solution = self._job_at(lam).judged(attempt, settings)
                if solution.status == Status.OPTIMAL:
                    yield solution
                    continue
                attempts = self._sweep(lams[place + 1 :])
            yield self.at(lam)
