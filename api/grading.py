"""From a solver's claim and a recomputed certificate to a Solution."""

import numpy as np

from .core.blas import Array
from .core.certificate import Certificate
from .core.compiler import Compiled
from .core.solution import LIMITS, Solution, Status
from .solvers.base import Attempt, Settings
from .solvers.diagnosis import Diagnosis

MOST_NAMED = 12  # members of a conflict that the message lists


def graded(attempt: Attempt, beta: Array, certificate: Certificate, settings: Settings) -> Solution:
    """Only the certificate makes a solution optimal. A limit keeps its own status."""
    status = Status(attempt.status)
    if status not in LIMITS and certificate.passes(settings.required):
        status = Status.OPTIMAL
    elif status == Status.OPTIMAL:
        status = Status.INACCURATE
    errors = float(certificate.gap), float(certificate.violation)
    return Solution(
        beta, certificate.dual, float(certificate.objective), *errors, status, settings.iterations, attempt.message
    )


def without_point(attempt: Attempt, p: int, settings: Settings) -> Solution:
    return graded(attempt, np.full(p, np.nan), Certificate(np.nan, np.nan, np.nan, np.nan, np.zeros(0)), settings)


def diagnosed(solution: Solution, diagnosis: Diagnosis, compiled: Compiled, settings: Settings) -> Solution:
    """An infeasible or unbounded model's solution, with any conflict in the model's own names."""
    result = without_point(Attempt(diagnosis.status, solution.message), len(solution.beta), settings)
    # A user's own constraints come last in the model, and first in the message.
    names = [compiled.constraints[i].name for i in sorted(diagnosis.rows, reverse=True)]
    result.conflict = (*names, *(f"bounds of {compiled.variables[j].name}" for j in diagnosis.columns))
    if result.conflict:
        more = len(result.conflict) - MOST_NAMED
        result.message += f"; in conflict: {', '.join(result.conflict[:MOST_NAMED])}"
        result.message += f" and {more} more" if more > 0 else ""
    return result
