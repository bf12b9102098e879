"""Rounding error in a model's bounds, such as the −2.8e-17 that 0.3 − 0.1 − 0.2 comes to.

Such a number is no proof that a model is infeasible. But no bound is small in itself: a whole model may be in tiny
units. So when a contradiction rests on tiny bounds alone, or a solver settles nothing, they are set to zero and the
program is solved again. They were dust if they are lost in the rounding error of that answer, and otherwise the first
result stands.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dantzig_lab.core.certificates.proofs import farkas_errors
from dantzig_lab.core.certificates.residuals import EPSILON, NOISE, Residuals, pointed_at
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program
from dantzig_lab.core.solution import LIMITS, Status
from dantzig_lab.presolve.scaling import balancing_factors

from .continuous import CertifiedResult
from .diagnosis import LARGE, Diagnosis

DUST = 16 * EPSILON  # of the largest value nearby; a few operations on such numbers leave this much
SIMILAR = 1e3  # bounds within this factor of a contradiction's are taken to be dust along with them
MOST_GROWTH = 1e3  # of the values that follow from those which the model asks for
CLEARLY_REAL = 1e9  # times the largest dust
ROUNDS = 3  # each may meet a contradiction that is larger again


def _bounds(program: Program) -> tuple[Array, Array]:
    """The rows' and then the columns'."""
    return np.r_[program.row_lower, program.lower], np.r_[program.row_upper, program.upper]


def _units(program: Program, by_component: bool = False) -> Array:
    """For each row and then each column, the factor that makes its bounds comparable with the others'."""
    row, column = balancing_factors(replace(program, integers=np.zeros(0, int)), by_component)
    return np.r_[np.where(row > 0, row, 1.0), 1 / column]


def _contradicting(program: Program, diagnosis: Diagnosis) -> Array:
    """For each row and then each column, the size of its bound if the contradiction uses that, and else 0."""
    lower, upper = _bounds(program)
    if diagnosis.proof is None:
        return np.where(lower > upper, np.maximum(abs(lower), abs(upper)), 0.0)
    reduced, _, errors = farkas_errors(program, diagnosis.proof)
    weights = np.r_[diagnosis.proof, np.where((errors > 0) | (program.cone_of >= 0), 0.0, reduced)]
    return abs(pointed_at(weights, lower, upper))


def _largest_dust(program: Program, units: Array) -> float:
    sizes = abs(np.r_[_bounds(program)]) * np.tile(units, 2)
    return DUST * max(sizes[np.isfinite(sizes)].max(initial=0), 1.0)


def _is_clearly_real(program: Program, diagnosis: Diagnosis) -> bool:
    """In units for whole components, which are far quicker to find than those of each row and column."""
    units = _units(program, by_component=True)
    return bool((_contradicting(program, diagnosis) * units).max() > CLEARLY_REAL * _largest_dust(program, units))


def _cleaned(program: Program, largest: Array) -> Program:
    """With zero for each bound up to this size that keeps its row or column away from zero."""
    lower, upper = _bounds(program)
    is_tiny_equality = (lower == upper) & (abs(lower) <= largest)
    lower = np.where(is_tiny_equality | ((lower > 0) & (lower <= largest)), 0.0, lower)
    upper = np.where(is_tiny_equality | ((upper < 0) & (-upper <= largest)), 0.0, upper)
    m = program.shape[0]
    return replace(program, row_lower=lower[:m], row_upper=upper[:m], lower=lower[m:], upper=upper[m:])


def removed_dust(program: Program, cleaned: Program) -> Array:
    """For each row and then each column, the bound that was set to zero; or 0."""
    lower, upper = _bounds(program)
    new_lower, new_upper = _bounds(cleaned)
    return np.where(lower != new_lower, lower, np.where(upper != new_upper, upper, 0.0))


def _needed_sizes(cleaned: Program, x: Array, multipliers: Array | None) -> Array:
    """For each row and then each column, the size of its value if the model asks for that, and else 0.

    A bound asks for it if it excludes zero or has a multiplier, and so does curvature. A solver may leave any other
    value on a huge idle bound, which is no scale for anything.
    """
    lower, upper = _bounds(cleaned)
    sizes = abs(np.clip(0.0, lower, upper))
    if multipliers is not None:
        at = Residuals(cleaned, x, multipliers)
        is_held = (abs(at.reduced) > NOISE * at.column_terms) | (cleaned.Q.diagonal() > 0)
        sizes = np.maximum(sizes, np.r_[abs(at.activity) * (multipliers != 0), abs(x) * is_held])
    return sizes


def _is_lost_at(program: Program, cleaned: Program, units: Array, x: Array, multipliers: Array | None) -> bool:
    """Whether each removed bound that x breaks is rounding error, beside the largest value in its part of the model.

    A part in which x is zero has no scale of its own. It takes the model's, but never one above 1.
    """
    lower, upper = _bounds(program)
    value = np.r_[program.A @ x, x]
    dust = abs(removed_dust(program, cleaned)) * ((value < lower) | (value > upper))
    part = np.r_[program.parts]
    scale = np.zeros(part.max() + 1)
    np.maximum.at(scale, part, np.r_[program.matrix.magnitudes(x), abs(x)] * units)
    needed = np.zeros(len(scale))
    np.maximum.at(needed, part, _needed_sizes(cleaned, x, multipliers) * units)
    scale = np.minimum(scale, MOST_GROWTH * needed)
    ends = abs(np.r_[_bounds(cleaned)])
    of_model = min(max(abs(x).max(initial=0), ends[np.isfinite(ends)].max(initial=0)), 1.0)
    widest_entry = np.r_[abs(program.A).max(axis=1).toarray().ravel(), np.ones(len(x))] if len(x) else 1.0
    allowed = np.where(scale[part] > 0, scale[part] / units, of_model * np.where(widest_entry, widest_entry, 1.0))
    return bool((dust <= DUST * allowed).all())


def _is_infeasible(found: CertifiedResult) -> bool:
    diagnosis = found.diagnosis
    return diagnosis is not None and diagnosis.status == Status.INFEASIBLE and not diagnosis.is_solvers_word


@np.errstate(all="ignore")
def despite_dust(
    structured: Program, first: CertifiedResult, solve: Callable[[Program], CertifiedResult]
) -> CertifiedResult:
    """`first`, unless it is a verdict of infeasible that rests on dust. Then it is the result without the dust."""
    if not _is_infeasible(first):
        return first
    program = structured.explicit
    if program.A.nnz > LARGE and first.diagnosis and _is_clearly_real(program, first.diagnosis):
        return first
    units = _units(program)
    could_be_dust = _largest_dust(program, units)

    found = first
    cleaned = program
    for _ in range(ROUNDS):
        assert found.diagnosis is not None
        size = (_contradicting(cleaned, found.diagnosis) * units).max()
        if size > could_be_dust:
            return found if found is first or found.diagnosis.also_holds_for(program) else first
        cleaned = _cleaned(program, min(SIMILAR * size, could_be_dust) / units)
        found = solve(replace(cleaned, A=structured.A))
        if not _is_infeasible(found):
            x = cleaned.nearest_to_zero if found.result.primal is None else found.result.primal
            is_lost = _is_lost_at(program, cleaned, units, x, found.result.dual)
            return replace(found, cleaned=cleaned) if is_lost else first
    return first


@np.errstate(all="ignore")
def without_dust(
    structured: Program, first: CertifiedResult, solve: Callable[[Program], CertifiedResult], required: float
) -> CertifiedResult:
    """`first`, unless it settles nothing and the program without its dust has an optimum at which that is lost.

    A row such as x − y = 1e-16 can be met, but only by values that no method tells from zero.
    """
    is_unsettled = first.diagnosis is None and first.error > required and first.result.status not in LIMITS
    if not is_unsettled or structured.integers.size or structured.matrix.nnz > LARGE:
        return first
    if not all(block.design.has_entries for block in structured.matrix.blocks):
        return first
    program = structured.explicit
    units = _units(program)
    cleaned = _cleaned(program, SIMILAR * _largest_dust(program, units) / units)
    if not removed_dust(program, cleaned).any():
        return first
    found = solve(replace(cleaned, A=structured.A))
    if found.error <= required and (point := found.point) and _is_lost_at(program, cleaned, units, *point):
        return replace(found, cleaned=cleaned)
    return first
