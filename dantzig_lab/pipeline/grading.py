"""From a solver's claim and a recomputed certificate to a Solution."""

import numpy as np

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.certificates.certificate import Certificate
from dantzig_lab.core.certificates.proofs import farkas_errors, least_of_terms
from dantzig_lab.core.certificates.relaxations import convex_relaxation
from dantzig_lab.core.certificates.residuals import pointed_at
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import LIMITS, Solution, Status, listed
from dantzig_lab.solvers.base import Settings, SolverResult
from dantzig_lab.solvers.driver.diagnosis import Diagnosis
from dantzig_lab.solvers.driver.dust import removed_dust

MOST_NAMED = 12  # members of a conflict that the message lists
FAILED = "the solver stopped, and its point fails the certificate"
INTEGER_PROOF = "the point and its objective are checked; that no better point exists is the solver's word"
LOCAL_PROOF = "the model is not convex; the conditions of a local optimum hold, and a better point may exist"
NOT_ATTAINED = "the objective only approaches its limit, and no point attains it"


def graded(result: SolverResult, beta: Array, certificate: Certificate, settings: Settings) -> Solution:
    """Only the certificate makes a solution optimal. A limit keeps its own status."""
    status = Status(result.status)
    message = result.message
    if status not in LIMITS and certificate.passes(settings.required):
        status, message = Status.OPTIMAL, message if status == Status.OPTIMAL else "certified"
    elif status == Status.OPTIMAL:
        status = Status.INACCURATE
        message = FAILED
    errors = float(certificate.gap), float(certificate.violation)
    objective = float(certificate.objective) + 0.0
    bound = float(certificate.bound)
    return Solution(beta, certificate.dual, objective, *errors, status, settings.iterations, message, bound=bound)


def without_point(result: SolverResult, p: int, settings: Settings) -> Solution:
    return graded(result, np.full(p, np.nan), Certificate(np.nan, np.nan, np.nan, np.nan, np.zeros(0)), settings)


def unproved(solution: Solution) -> Solution:
    """A solver's word is not taken for infeasible or unbounded."""
    if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        solution.message = f"the solver says {solution.message!r}, and no proof of that was found"
        solution.status = Status.ERROR if np.isnan(solution.objective) else Status.INACCURATE
    return solution


def _infeasibility_in_words(compiled: Compiled, weights: Array, named: dict[str, float]) -> str:
    program = convex_relaxation(compiled.structured)
    reduced, terms, errors = farkas_errors(program, weights)
    left = np.flatnonzero((reduced != 0) & (errors == 0) & program.is_plain)
    asked = weights @ pointed_at(weights, program.row_lower, program.row_upper)
    summed = f"add the rows with the weights {listed(named, '{value:.6g} × {name}')}"
    most = 0.0 - reduced[left] @ pointed_at(reduced, program.lower, program.upper)[left]
    if program.smooth:
        most -= least_of_terms(program, reduced, terms)[0].sum()
    if not (left.size or program.cones or program.smooth):
        return f"{summed}: every variable cancels, which leaves 0 ≥ {asked:.6g}"
    return f"{summed}: the sum must be at least {asked:.6g}, and within the variables' bounds it is at most {most:.6g}"


def dust_in_words(compiled: Compiled, cleaned: Program) -> str:
    n_rows = cleaned.shape[0]
    dust = removed_dust(compiled.structured, cleaned)
    named = {
        compiled.row_name(k) if k < n_rows else compiled.column_name(k - n_rows): float(dust[k])
        for k in np.flatnonzero(dust).tolist()
    }
    return f"these bounds are rounding error, and were taken to be zero: {listed(named, '{value:.2g} in {name}')}"


def diagnosed(solution: Solution, diagnosis: Diagnosis, compiled: Compiled, settings: Settings) -> Solution:
    """An infeasible or unbounded model's solution, with its proof in the model's own names."""
    is_infeasible = diagnosis.status == Status.INFEASIBLE
    proof = diagnosis.proof
    words = "the constraints cannot all hold" if is_infeasible else "the objective has no limit"
    if diagnosis.is_gradual:
        words = (
            NOT_ATTAINED if diagnosis.only_approaches else "the objective improves for ever, though ever more slowly"
        )
    verdict = without_point(SolverResult(diagnosis.status, words), len(solution.beta), settings)
    # A user's own constraints come last in the model, and first in the message.
    owners = (compiled.row_owner(i) for i in sorted(diagnosis.rows, reverse=True))
    names = dict.fromkeys(owner.name for owner in owners if owner is not compiled.objective)
    bounded = (compiled.column_name(j) for j in diagnosis.columns if j not in compiled.added_columns)
    verdict.conflict = (*names, *(f"bounds of {name}" for name in bounded))
    if verdict.conflict:
        more = len(verdict.conflict) - MOST_NAMED
        verdict.message += f"; in conflict: {', '.join(verdict.conflict[:MOST_NAMED])}"
        verdict.message += f" and {more} more" if more > 0 else ""
    if diagnosis.advice:
        verdict.message += f"; {diagnosis.advice}"
    if diagnosis.is_solvers_word:
        verdict.proof = "fractions could meet the constraints; that whole numbers cannot is the solver's word"
    elif proof is None:
        verdict.proof = "a lower bound is above its upper bound"
    else:
        proof = proof / np.exp2(np.floor(np.log2(np.abs(proof).max())))
        name = compiled.row_name if is_infeasible else compiled.column_name
        named = {name(k): float(proof[k]) for k in np.flatnonzero(proof).tolist()}
        if is_infeasible:
            verdict.farkas = named
            verdict.proof = _infeasibility_in_words(compiled, proof, named)
        elif diagnosis.is_gradual:
            verdict.ray = {name(k): float(proof[k]) for k in compiled.places[proof[compiled.places] != 0].tolist()}
            verdict.proof = (
                f"from a feasible point, each step of {listed(verdict.ray, '{name} by {value:+.6g}')} breaks no "
                "constraint and lets the objective improve, by less each time"
            )
        else:
            gain = -compiled.structured.c @ proof
            verdict.ray = named
            verdict.proof = (
                f"from a feasible point, each step of {listed(named, '{name} by {value:+.6g}')} breaks no "
                f"constraint and {'lowers' if compiled.sense == 1 else 'raises'} the objective by {gain:.6g}"
            )
    return verdict
