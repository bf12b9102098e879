"""`Job`, `job_for` and `route`, as release 0.2.0 had them. Each now calls the stages of the pipeline."""

from dataclasses import replace

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.pyomo_types import Model
from dantzig_lab.core.solution import Solution
from dantzig_lab.pipeline.certify import Answer
from dantzig_lab.pipeline.load import load
from dantzig_lab.pipeline.points import LastAnswer
from dantzig_lab.pipeline.prepare import NO_KIND, Hints, Prepared, Source, prepare_model, with_matrices
from dantzig_lab.pipeline.run import run
from dantzig_lab.solvers.base import Settings, Solver, Start


class Job:
    def __init__(self, name: str, stock: Source | None, model: Model = None) -> None:
        self.name = name
        self.stock = stock
        self.model = model
        self.prepared = Prepared(name, stock, "" if stock else NO_KIND)
        self.timings = self.prepared.clock.timings
        self.answers: dict[Solution, Answer] = {}

    @property
    def compiled(self) -> Compiled:
        self.prepared = with_matrices(self.prepared, self.model)
        self.model = self.prepared.matrices.model
        return self.prepared.matrices

    def run(self, solver: Solver, settings: Settings, native: bool = True, start: Start | None = None) -> Solution:
        prepared = self.prepared if self.model is None else with_matrices(self.prepared, self.model)
        change = prepared.change if native else "its matrices were asked for"
        answer = run(replace(prepared, change=change, hints=Hints(start)), solver, settings)
        self.answers[answer.solution] = answer
        return answer.solution

    def answer(self, solution: Solution) -> LastAnswer | None:
        return self.answers[solution].as_hint

    def load(self, solution: Solution) -> None:
        load(self.answers[solution])


def job_for(m: Model) -> Job:
    prepared = prepare_model(m)
    job = Job(prepared.name, prepared.declared, m)
    job.prepared = prepared
    job.timings = prepared.clock.timings
    return job


def route(job: Job, solver: Solver, settings: Settings, start: Start | None = None) -> Solution:
    return job.run(solver, settings, start=start)
