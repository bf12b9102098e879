"""Stage 4: from a solver's result to a Solution, whose status only a recomputed certificate can make `optimal`."""

from dataclasses import dataclass

import numpy as np

from dantzig_lab.algebra.canonical.columns import Refinement
from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.certificates.certificate import Certificate
from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.certificates.residuals import Residuals
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.solution import LIMITS, Solution, Status
from dantzig_lab.core.tables import Table
from dantzig_lab.solvers.base import Settings, SolverResult
from dantzig_lab.solvers.driver import CertifiedResult
from dantzig_lab.solvers.driver.diagnosis import Diagnosis
from dantzig_lab.solvers.driver.polish import polished

from .execute import Result
from .grading import INTEGER_PROOF, LOCAL_PROOF, diagnosed, dust_in_words, graded, unproved, without_point
from .points import completed, further_variables, read_component
from .prepare import Prepared, Source
from .routes import Step

MOST_VALUES = 100_000  # of a model with no β, kept by name in its Solution
MISFIT = "its answer does not fit the model's own rows, so the model is not the problem that it declares"
# A point that is filled in from β repeats β to rounding error. Its rows and objective only have to show that the
# model is the declared problem, since the certificate has already been computed from X, y and λ.
SAME_BETA = 1e-9
SAME_PROBLEM = 1e-5


@dataclass(eq=False)
class Answer:
    """A Solution, with what it takes to load it into its model or to start the next solve from it."""

    solution: Solution
    compiled: Compiled | None = None
    x: Array | None = None
    multipliers: Array | None = None
    diagnosis: Diagnosis | None = None
    cleaned: Program | None = None
    """The program that was solved, if rounding error had to be taken out of its bounds."""
    step: Step | None = None
    result: Result | None = None

    @property
    def optimum(self) -> Point | None:
        if self.solution.status != Status.OPTIMAL or self.x is None or self.multipliers is None:
            return None
        return Point(self.x, self.multipliers)

    def refinement(self, may_rescale: bool) -> Refinement | None:
        return self.compiled.refined(self.x, self.solution.status, may_rescale) if self.compiled else None


def _graded_from_data(
    source: Source, result: SolverResult, beta: Array, certificate: Certificate, settings: Settings
) -> Solution:
    """A dual formulation's objective is its problem's bound, negated."""
    solution = graded(result, beta, certificate, settings)
    if source.form.is_dual:
        factor = source.problem.lam if source.form.times_lam else 1
        solution.objective, solution.bound = 0.0 - solution.bound * factor, 0.0 - solution.objective * factor
    return unproved(solution)


def _fits(compiled: Compiled, source: Source, point: Point, solution: Solution) -> bool:
    """Whether the point that is about to be loaded is the answer that was certified."""
    program = compiled.structured
    at = Residuals(program, *point)
    beta = read_component(compiled, source.form.beta, *point)
    has_beta = np.allclose(beta, solution.beta, rtol=SAME_BETA, atol=SAME_BETA * np.abs(solution.beta).max())
    meets_rows = program.row_excess(at.x).max(initial=0) <= SAME_PROBLEM * at.row_terms.max(initial=0)

    terms = abs(program.c) @ abs(at.x) + abs(program.offset) + at.x @ (program.Q @ at.x)
    allowed = SAME_PROBLEM * terms + 2 * abs(solution.objective - solution.bound)
    has_objective = abs(compiled.sense * program.objective(at.x) - solution.objective) <= allowed
    return bool(has_beta and meets_rows and has_objective)


def _held_to_own_rows(prepared: Prepared, result: SolverResult, point: Point, settings: Settings) -> Answer:
    """A user's formulation is certified from its matrices, whatever kind it declares."""
    program = prepared.matrices.structured
    certificate = certify_program(program, *point)
    if result.status not in LIMITS and not certificate.passes(settings.required) and certificate.violation < 1:
        for candidate in polished(prepared.workspace.scaling, program.explicit, point, settings=settings):
            point = candidate
            certificate = certify_program(program, *candidate)
            if certificate.passes(settings.required):
                break
    judged = CertifiedResult(SolverResult(result.status, result.message, *point), certificate)
    answer = _from_program(prepared, judged, settings)
    if answer.solution.status == Status.INACCURATE:
        answer.solution.message = MISFIT
    return answer


def _refuted(source: Source, result: SolverResult, settings: Settings) -> Solution:
    """If the result's ray is a proof, the solution's `bound` is the smallest feasible λ."""
    solution = without_point(result, source.problem.p, settings)
    refutes = source.kind.refutes
    if refutes is None or result.dual is None or result.bound is None or not refutes(source.problem, result.dual):
        return unproved(solution)
    solution.bound = result.bound
    solution.proof = "some of that column's rows add up to a contradiction, in which every variable cancels"
    return solution


def _from_beta(prepared: Prepared, source: Source, result: SolverResult, settings: Settings) -> Answer:
    compiled = prepared.compiled if prepared.shipped else prepared.matrices
    if result.primal is None:
        return Answer(_refuted(source, result, settings), compiled)
    solution = _graded_from_data(source, result, result.primal, source.certify(result.primal, result.dual), settings)
    if compiled is None:
        further = further_variables(source.problem, solution.beta)
        solution.tables = {name: Table(np.array(value), ()) for name, value in further.items()}
        return Answer(solution)
    point = completed(compiled, source.form, source.problem.lam, solution.beta, solution.dual)
    if not prepared.shipped:
        return _held_to_own_rows(prepared, result, point, settings)
    if solution.status == Status.OPTIMAL and not _fits(compiled, source, point, solution):
        solution.status = Status.INACCURATE
        solution.message = MISFIT
        solution.violation = np.inf
    return Answer(solution, compiled, *point)


def _without_optimum(prepared: Prepared, found: CertifiedResult, settings: Settings) -> Answer:
    compiled = prepared.matrices  # a proof is given in the model's own names
    p = prepared.declared.problem.p if prepared.declared else len(compiled.beta_offset)
    solution = without_point(found.result, p, settings)
    solution = diagnosed(solution, found.diagnosis, compiled, settings) if found.diagnosis else unproved(solution)
    return Answer(solution, compiled, diagnosis=found.diagnosis)


def _from_program(prepared: Prepared, found: CertifiedResult, settings: Settings) -> Answer:
    result = found.result
    certificate = found.certificate
    if certificate is None or result.primal is None:
        return _without_optimum(prepared, found, settings)
    compiled = prepared.matrices
    point = found.point or Point(result.primal, np.zeros(compiled.structured.shape[0]))
    # A changed dual formulation still has β as its multipliers.
    beta = read_component(compiled, prepared.source.form.beta if prepared.source else "beta", *point)
    if prepared.shipped and prepared.workspace.is_unchanged:
        solution = _graded_from_data(prepared.shipped, result, beta, certificate, settings)
        return Answer(solution, compiled, *point)

    sense = compiled.sense
    duals = np.zeros(0) if result.dual is None else 0.0 + sense * compiled.duals(*point)
    errors = certificate.gap, certificate.violation
    in_own_sense = Certificate(sense * certificate.objective, sense * certificate.bound, *errors, duals)
    solution = unproved(graded(result, beta, in_own_sense, settings))
    remarks = [INTEGER_PROOF] if compiled.structured.integers.size else []
    if found.cleaned:
        remarks.append(dust_in_words(compiled, found.cleaned))
    if not compiled.structured.is_convex:
        solution.bound = np.nan
        if solution.status == Status.OPTIMAL:
            solution.status = Status.STATIONARY
            remarks.append(LOCAL_PROOF)
    solution.proof = "; ".join(remarks)
    if not len(beta) and len(compiled.variables) <= MOST_VALUES:
        solution.values = dict(zip(compiled.variable_names, point.x[compiled.places].tolist(), strict=True))
    return Answer(solution, compiled, point.x, result.dual, cleaned=found.cleaned)


def _of_part(found: CertifiedResult, settings: Settings) -> Answer:
    """Only the verdict matters, since the whole is certified afresh."""
    if found.diagnosis:
        return Answer(without_point(SolverResult(found.diagnosis.status, ""), 0, settings), diagnosis=found.diagnosis)
    if found.certificate is None:
        return Answer(unproved(without_point(found.result, 0, settings)))
    return Answer(unproved(graded(found.result, np.zeros(0), found.certificate, settings)))


@np.errstate(all="ignore")  # a wild point fails through NaN
def certify(prepared: Prepared, result: Result, step: Step, settings: Settings) -> Answer:
    with prepared.clock.timed("certify"):
        if isinstance(result, CertifiedResult):
            answer = _of_part(result, settings) if prepared.is_part else _from_program(prepared, result, settings)
        else:
            assert prepared.declared is not None
            answer = _from_beta(prepared, prepared.declared, result, settings)
    answer.step = step
    answer.result = result
    solution = answer.solution
    source = prepared.source
    solution.model = prepared.name
    solution.solver = (result.result if isinstance(result, CertifiedResult) else result).solver or step.solver.name
    solution.timings = prepared.clock.timings
    if source and solution.beta.size == source.problem.p * source.problem.k:
        problem = source.problem
        solution.beta = solution.beta.reshape(problem.p, problem.k) if problem.k > 1 else solution.beta
        solution.names = problem.names
        solution.response_names = problem.response_names
        solution.norms = problem.design.norms
    if answer.compiled is not None and answer.x is not None:
        solution.tables = answer.compiled.tables(answer.x)
        shipped = set(getattr(answer.compiled.model, "_shipped", ())) - {"intercept"}
        solution.shipped_variables = frozenset(name for name in solution.tables if name.partition(".")[0] in shipped)
    return answer
