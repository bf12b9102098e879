"""From the results for a program's independent parts to one for the whole, which is certified as a whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dantzig_lab.core.certificates.certificate import Certificate
from dantzig_lab.core.certificates.residuals import Residuals
from dantzig_lab.core.program import Point
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.parts import Part
from dantzig_lab.solvers.base import SolverResult

from .continuous import CertifiedResult, Workspace
from .integers import integer_gap


def _without_point(workspace: Workspace, part: Part, found: CertifiedResult) -> CertifiedResult:
    """One infeasible part makes the whole infeasible. A ray proves nothing while other parts are unsolved."""
    diagnosis = found.diagnosis
    if diagnosis is None or diagnosis.status != Status.INFEASIBLE:
        status = found.result.status if found.result.status in LIMITS else Status.ERROR
        return CertifiedResult(SolverResult(status, "a part has no optimum", solver=found.result.solver))
    proof = None if diagnosis.proof is None else scatter(workspace.program.shape[0], part.rows, diagnosis.proof)
    rows = part.rows[diagnosis.rows].tolist()
    columns = part.columns[diagnosis.columns].tolist()
    return CertifiedResult(found.result, None, replace(diagnosis, rows=rows, columns=columns, proof=proof))


def joined_results(workspace: Workspace, parts: Sequence[Part], results: Sequence[CertifiedResult]) -> CertifiedResult:
    """`results` may stop at the first part that has no optimum."""
    program = workspace.program
    point = Point(np.zeros(program.shape[1]), np.zeros(program.shape[0]))
    bound = program.offset
    for part, found in zip(parts, results, strict=False):
        if found.result.primal is None or found.certificate is None:
            return _without_point(workspace, part, found)
        point.x[part.columns] = found.result.primal
        point.multipliers[part.rows] = 0.0 if found.result.dual is None else found.result.dual
        bound += found.certificate.bound
    status = next((found.result.status for found in results if found.result.status in LIMITS), Status.OPTIMAL)
    solvers = " and ".join(dict.fromkeys(found.result.solver for found in results))
    result = SolverResult(status, f"{len(parts):,} independent parts, on {solvers}", point.x, solver=solvers)
    if not program.integers.size:
        return CertifiedResult(replace(result, dual=point.multipliers), workspace.judge(point))
    gap = integer_gap(program, point.x, bound)
    certificate = Certificate(program.objective(point.x), bound, gap, Residuals(program, *point).primal, np.zeros(0))
    return CertifiedResult(result, certificate)
