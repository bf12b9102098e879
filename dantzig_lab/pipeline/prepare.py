"""Stage 1: from a model, or a formulation and its data, to all that the later stages need to know of it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dantzig_lab.algebra.canonical.columns import EXACT, Refinement
from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.algebra.compiler.compilation import Compilation
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.algebra.transforms.changes import first_change
from dantzig_lab.algebra.transforms.rebuilding import present_origin
from dantzig_lab.core.certificates.certificate import Certificate
from dantzig_lab.core.kinds import Kind
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Point
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.solvers.base import Settings, SolverResult, Start
from dantzig_lab.solvers.driver import Workspace
from dantzig_lab.solvers.driver.again import KeptState
from dantzig_lab.solvers.driver.diagnosis import Diagnosis

from .points import LastAnswer, read_component

NO_KIND = "it declares no kind of problem"


class Stopwatch:
    """Wall seconds by stage. One is shared by everything that is made for one solve."""

    def __init__(self) -> None:
        self.timings = dict.fromkeys(("build", "compile", "solve", "certify"), 0.0)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Less the time of any stage within it."""
        started = time.perf_counter()
        counted = sum(self.timings.values())
        try:
            yield
        finally:
            within = sum(self.timings.values()) - counted
            self.timings[stage] += time.perf_counter() - started - within

    @contextmanager
    def solving(self, settings: Settings) -> Iterator[None]:
        """`time_limit` counts the time spent solving, and not that spent building or compiling."""
        settings.started = time.perf_counter() - self.timings["solve"]
        with self.timed("solve"):
            yield


class Source(NamedTuple):
    """What a model is built from."""

    form: Formulation
    problem: Problem

    @property
    def kind(self) -> Kind:
        assert self.form.solves is not None
        return self.form.solves

    def read(self, compiled: Compiled, point: Point) -> tuple[Array, Array]:
        """β and the dual point, from the components that the formulation declares."""
        beta = read_component(compiled, self.form.beta, *point)
        dual = read_component(compiled, self.form.dual or "", *point)
        return beta, dual / self.problem.lam if self.form.times_lam else dual

    @np.errstate(all="ignore")  # a wild point fails through NaN
    def certify(self, beta: Array, dual: Array | None) -> Certificate:
        return self.kind.certify(self.problem, beta, dual)


class Queue(NamedTuple):
    """A solver that was given several problems at once, and has their results in order."""

    solver: str
    next_result: Callable[[Settings], SolverResult]


@dataclass
class WarmStart:
    """What one compiled model keeps from its earlier solves. None of it can change a verdict."""

    start: Start | None = None
    """β, and perhaps the dual point."""
    last: LastAnswer | None = None
    """The last optimum of the model's matrices."""
    infeasibility: Diagnosis | None = None
    """The last proof that there was no feasible point, which may serve again."""
    queue: Queue | None = None
    kept: KeptState | None = None
    """None until a general solver has found an optimum."""


@dataclass(eq=False)
class Prepared:
    name: str
    source: Source | None
    """None for a model that the user built without a formulation."""
    change: str
    """Why the model is not simply its formulation's kind of problem; or "" if it is."""
    compile: Callable[[Refinement | None], Compiled] | None = None
    compiled: Compiled | None = None
    """None until a solver needs the matrices. An unchanged shipped problem may never be built at all."""
    warm: WarmStart = field(default_factory=WarmStart)
    clock: Stopwatch = field(default_factory=Stopwatch)
    is_part: bool = False
    """Whether the compiled program is only one independent part of the model's."""

    @property
    def declared(self) -> Source | None:
        """The source, if the model is still the kind of problem that it declares."""
        return None if self.change else self.source

    @property
    def shipped(self) -> Source | None:
        """The same, if the project's tests vouch for the declaration. X, y and λ then suffice for a certificate."""
        return self.declared if self.declared and self.declared.form.is_shipped else None

    @property
    def matrices(self) -> Compiled:
        """The model is built and compiled when they are first asked for."""
        return self.compiled or self.compile_with(None)

    def compile_with(self, refinement: Refinement | None) -> Compiled:
        assert self.compile is not None
        vars(self).pop("workspace", None)
        with self.clock.timed("compile"):
            self.compiled = self.compile(refinement)
        return self.compiled

    @property
    def last_point(self) -> Point | None:
        return self.warm.last.within(self.matrices) if self.warm.last else None

    @cached_property
    def workspace(self) -> Workspace:
        compiled = self.matrices
        shipped = self.shipped
        clock = self.clock
        if shipped is None or shipped.form.dual is None:
            return Workspace(compiled.structured)

        def judge(point: Point) -> Certificate:
            with clock.timed("certify"):
                return shipped.certify(*shipped.read(compiled, point))

        return Workspace(compiled.structured, judge, shipped.kind.always_solvable)


def prepare_formulation(form: Formulation, problem: Problem) -> Prepared:
    """Nothing is built yet."""
    change = ""
    if form.extensions:
        change = "it has been extended"
    elif form.solves is None:
        change = NO_KIND
    elif problem.k > 1 and not form.joint:
        change = "it has several responses"
    if problem.outcomes is None:
        problem = form.own_problem(problem)
    if form.solves and not change:
        change = form.solves.why_not(problem)
    return Prepared(form.name, Source(form, problem), change)


class HeldModel:
    """A model that the user holds, and may change at any time."""

    def __init__(self, model: Model, refinement: Refinement) -> None:
        self._compilation = Compilation(model, refinement)
        self._compared_at = -1  # the count of edits when it was last compared with its formulation
        self._change = ""

    def prepare(self) -> Prepared:
        """Bring its matrices up to date, and find whether it has been changed since it was built."""
        m = self._compilation.model
        origin = present_origin(m)
        if origin and origin.form:
            prepared = prepare_formulation(origin.form, origin.problem)
        else:
            own_name = "model" if m.name == "unknown" else m.local_name
            prepared = Prepared(origin.name if origin else own_name, None, NO_KIND)
        prepared.compile = self._compilation.current
        compiled = prepared.matrices
        if prepared.change or origin is None or origin.form is None:
            return prepared
        if self._compared_at != self._compilation.edits:
            with prepared.clock.timed("compile"):
                self._change = first_change(compiled, origin.form, origin)
            self._compared_at = self._compilation.edits
        return replace(prepared, name=f"{prepared.name} (changed)", change=self._change) if self._change else prepared


def prepare_model(m: Model) -> Prepared:
    """For one look at a model as it stands, with no part of it relaxed."""
    return HeldModel(m, EXACT).prepare()
