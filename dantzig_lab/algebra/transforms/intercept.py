"""An intercept for any model: the model applied to y − b, with b one more free variable for each response.

A formulation sees y as numbers, so b's column is found by building the model on y ± step and comparing the two.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.compiler.quadratics import multiplied_out
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.linalg.matrix import Matrix
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Point, Program

NOISE = 1e-9  # a difference below this share of its terms is rounding error
PARALLEL = 1e-6  # columns that agree to this share are multiples of one another
MOST_SCALARS = 20  # of a model's own variables, that are looked at as a possible intercept


def change(above: Array, below: Array) -> Array:
    """above − below, with zero for what is rounding error or is infinite in both."""
    with np.errstate(invalid="ignore"):
        size = np.abs(np.nan_to_num(np.r_[above, below], posinf=0, neginf=0)).max(initial=0)
        return np.where((above == below) | (np.abs(above - below) <= NOISE * size), 0.0, above - below)


def _constants(program: Program) -> list[Array]:
    """All that y may change: a side of each row, the constants in the objective's products, and its own constant."""
    sides = np.where(np.isfinite(program.row_lower), program.row_lower, program.row_upper)
    f = program.factored
    if f is None:
        return [sides, np.zeros(0), np.zeros(0), np.array([program.offset])]
    return [sides, f.a, f.b, np.array([f.constant])]


def _differ_in_constants_only(above: Program, below: Program) -> bool:
    if above.shape != below.shape:
        return False
    probe = np.random.default_rng(0).uniform(1, 2, above.shape[1])
    is_range = np.isfinite(above.row_upper - above.row_lower)

    def signature(program: Program) -> list[Array]:
        costs = program.factored.c if program.factored else program.c
        widths = (program.row_upper - program.row_lower)[is_range]
        return [program.A @ probe, program.Q @ probe, costs, widths, program.lower, program.upper]

    return not any(change(*pair).any() for pair in zip(signature(above), signature(below), strict=True))


def _is_straight(above: Program, middle: Program, below: Program) -> bool:
    """Whether the rows' sides move in proportion to y. Those of a bound such as ‖y‖/10 do not."""
    high, centre, low = (np.nan_to_num(_constants(each)[0], posinf=0, neginf=0) for each in (above, middle, below))
    return not change(np.r_[high + low, high], np.r_[2 * centre, high]).any()


def no_place_for_intercept(form: Formulation) -> UnsupportedError:
    return UnsupportedError(
        f"{form.name} uses X or y in a way that leaves no place for an intercept; pass what it needs of them as a "
        "parameter, or fit it without an intercept and declare one among its own variables"
    )


@dataclass(frozen=True, eq=False)
class Intercept:
    """What b = 1 adds to each row, to the two factors of each product in the objective, and to its linear part."""

    rows: Array
    left: Array
    right: Array
    cost: float
    _columns: dict[tuple[int, int], Matrix] = field(
        default_factory=dict
    )  # the same object each time, so the sum is too

    @classmethod
    def of(cls, form: Formulation, problem: Problem, ones: Array, middle: Program | None = None) -> Intercept:
        """`ones` is what an intercept of one adds to y. `middle` is the model's program at y itself, if at hand."""
        step = float(np.linalg.norm(problem.y) / np.linalg.norm(ones)) or 1.0
        above, below = (
            compile_model(form(problem.but(y=problem.y + move * ones))).structured for move in (step, -step)
        )
        if not _differ_in_constants_only(above, below):
            raise no_place_for_intercept(form)
        if middle and not (_differ_in_constants_only(above, middle) and _is_straight(above, middle, below)):
            raise no_place_for_intercept(form)
        sides, left, right, constant = (
            change(*pair) / (2 * step) for pair in zip(_constants(above), _constants(below), strict=True)
        )
        return cls(sides, -left, -right, -float(constant[0]))

    def is_idle_at(self, program: Program, point: Point) -> bool:
        """Whether b's reduced cost is zero, so that this optimum without b is also an optimum with it."""
        terms = [-self.rows * point.multipliers, np.array([self.cost])]
        if (f := program.factored) is not None:
            terms += [f.weights * self.left * (f.R @ point.x + f.b), f.weights * self.right * (f.L @ point.x + f.a)]
        every = np.concatenate(terms)
        return bool(abs(every.sum()) <= NOISE * np.abs(every).sum())

    def added_to(self, compiled: Compiled) -> Compiled:
        """With b as the last column."""
        program = compiled.structured
        f = program.factored
        if program.shape not in self._columns:
            entries = [sparse.csr_array(program.shape), sparse.csr_array(self.rows[:, None])]
            self._columns[program.shape] = Matrix(sparse.hstack(entries, format="csr"))
        if f is None:
            objective = (
                np.r_[program.c, self.cost],
                sparse.block_diag([program.Q, [[0.0]]], format="csr"),
                program.offset,
            )
            objective[1].eliminate_zeros()
        else:
            L = sparse.hstack([f.L, sparse.csr_array(self.left[:, None])], format="csr")
            R = sparse.hstack([f.R, sparse.csr_array(self.right[:, None])], format="csr")
            f = replace(f, c=np.r_[f.c, self.cost], L=L, R=R)
            objective = multiplied_out(f)
        wider = replace(
            program.with_objective(*objective),
            A=program.matrix + self._columns[program.shape],
            lower=np.r_[program.lower, -np.inf],
            upper=np.r_[program.upper, np.inf],
            column_group=np.r_[program.column_group, program.column_group.max(initial=0) + 1],
            factored=f,
        )
        return replace(compiled, structured=wider)

    def acting_columns(self, compiled: Compiled, most_entries: int = 1) -> dict[int, float]:
        """The columns that play b's part, each with its factor. They are sought among the small variables."""
        program = compiled.structured
        f = program.factored
        sizes = np.bincount(program.column_group)[program.column_group]
        is_candidate = sizes <= most_entries
        is_candidate[compiled.beta_map.indices] = False
        ours = np.r_[self.rows, self.left, self.right]
        found = {}
        if ours.any():
            for j in np.flatnonzero(is_candidate)[-MOST_SCALARS * most_entries :].tolist():
                unit = np.eye(1, program.shape[1], j)[0]
                theirs = np.concatenate([program.A @ unit, *((f.L @ unit, f.R @ unit) if f else ())])
                factor = scalar(theirs, ours) / scalar(ours, ours)
                if factor and np.allclose(theirs, factor * ours, rtol=PARALLEL, atol=0):
                    found[j] = factor
        return found

    def value_at(self, compiled: Compiled, x: Array, most_entries: int = 1) -> float:
        """b, together with any variable of the model's own that plays the same part."""
        return float(sum(factor * x[j] for j, factor in self.acting_columns(compiled, most_entries).items()))
