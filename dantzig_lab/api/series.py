"""One formulation on one data set, at one λ after another."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.columns import COARSE, Refinement
from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.algebra.compiler.compilation import Compilation
from dantzig_lab.algebra.expressions.labels import Labels, aligned
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.design import as_real, require_finite
from dantzig_lab.core.problem import Problem, as_parameter
from dantzig_lab.core.solution import Solution, Status
from dantzig_lab.pipeline.capabilities import AUTO, starts_warm
from dantzig_lab.pipeline.certify import Answer
from dantzig_lab.pipeline.prepare import Queue, Stopwatch, WarmStart, prepare_formulation
from dantzig_lab.pipeline.routes import Route, suits_sweep
from dantzig_lab.solvers import find_solver
from dantzig_lab.solvers.base import Settings, SolverResult, Start

from .compiled_model import CompiledModel, Options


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


def _as_start(start: Any, problem: Problem) -> Start | None:
    if start is None:
        return None
    if isinstance(start, Solution):
        beta = as_real(start.beta, "start")
    else:
        beta = as_real(aligned(start, Labels.of_index_set(range(problem.p), problem.names)), "start")
    if beta.shape != (problem.p,):
        raise InputError(f"start must have p = {problem.p} coefficients, not shape {beta.shape}")
    require_finite(beta, "start")
    if not isinstance(start, Solution):
        return Start(beta)
    beta = np.where(np.isin(np.arange(problem.p), start.support), beta, 0.0)
    return Start(beta, start.dual if start.dual.shape == beta.shape else None)


class Series(CompiledModel):
    """The compiled model of X, y and λ. Its Pyomo model is built only when a solver first needs the matrices."""

    first_refinement = COARSE

    def __init__(
        self, form: Formulation, problem: Problem, solver: str = "auto", options: Options = None, start: Any = None
    ) -> None:
        self.use(solver, options)
        self.form = form
        self.problem = form.own_problem(problem)
        self.model = None
        self.warm = WarmStart(_as_start(start, problem))
        self.answer: Answer | None = None
        """Of the last solve."""
        self.seconds_left: float | None = None
        """What is left of a time limit that all the solves share."""

    def start_from(self, beta: Array) -> None:
        self.warm.start = Start(beta)

    def share_time_limit(self) -> None:
        self.seconds_left = self.solver.settings(self.options).time_limit

    @property
    def is_out_of_time(self) -> bool:
        return self.seconds_left == 0

    def _matrices(self, problem: Problem, clock: Stopwatch, refinement: Refinement | None) -> Compiled:
        """The model is built again only if `m.lam` does not reach all of it."""
        has_lam = self.form.parameter_name is not None
        if self.model is None or (has_lam and not self.model.origin.lam_is_live and refinement is None):
            with clock.timed("build"):
                self.model = self.form(problem)
            self._compilation = Compilation(self.model, self.first_refinement)
        elif has_lam and not np.isnan(problem.lam):
            self.model.lam = problem.lam
        return self._compilation.current(refinement)

    def _settings(self) -> Settings:
        settings = self.solver.settings(self.options)
        return settings if self.seconds_left is None else replace(settings, time_limit=self.seconds_left)

    def at(self, lam: float | None) -> Solution:
        began = time.perf_counter()
        settings = self._settings()
        problem = self.problem.but(lam=parameter_of(self.form, lam))
        prepared = prepare_formulation(self.form, problem)
        prepared.compile = partial(self._matrices, problem, prepared.clock)
        self.answer = answer = self._run(prepared, settings)
        solution = answer.solution
        self.warm.infeasibility = answer.diagnosis
        if self.form.is_unchanged:  # a general solver starts cold on it, so that its timings can be compared
            self.warm.last = self.warm.kept = None
        has_beta = solution.status == Status.OPTIMAL and solution.beta.shape == (problem.p,) and not self.warm.queue
        if has_beta and self.form.solves and not self.form.extensions and settings.max_iterations is None:
            self.warm.start = _as_start(solution, problem) if starts_warm(self.solver, self.form, settings) else None
        solution.timings["total"] = seconds = time.perf_counter() - began
        if self.seconds_left is not None:
            self.seconds_left = max(self.seconds_left - seconds, 0.0)
        return solution

    def queue(self, lams: Sequence[Any] | Array) -> Queue | None:
        """A solver that keeps its work from each of these values to the next, where there is one."""
        form = self.form
        kind = form.solves
        is_plain = self.solver is AUTO and form.is_unchanged and not (self.options or form.is_dual)
        if not (is_plain and kind and kind.preferred and len(lams) > 1 and suits_sweep(kind, self.problem, lams[0])):
            return None
        solver = find_solver(kind.path or kind.preferred[0].solver)
        if kind not in solver.sweeps or kind.why_not(self.problem.at(lams[-1])):
            return None
        results = solver.sweeps[kind](self.problem, np.array(lams, float))
        return Queue(solver.name, lambda _: next(results, SolverResult(Status.ERROR, "its sweep has ended")))

    def down(self, lams: Sequence[Any] | Array) -> Iterator[Solution]:
        """A solution for each of these falling values, each found only when it is asked for."""
        queue = self.queue(lams)
        for done, lam in enumerate(lams, 1):
            self.warm.queue = queue
            solution = self.at(lam)
            self.warm.queue = None
            assert self.answer is not None
            if queue and self.answer.step and self.answer.step.route is not Route.QUEUED:  # its state is in doubt
                queue = self.queue(lams[done:])
            yield solution
