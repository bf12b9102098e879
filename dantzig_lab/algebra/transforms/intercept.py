"""An intercept for any model: the model applied to y − b, with b one more free variable.

A formulation sees y as numbers, so b's column is found by building the model on y ± step and comparing the two.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.canonical.columns import ORDINARY
from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.compiler.quadratics import multiplied_out
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.linalg.matrix import Matrix
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.pyomo_types import Model

NOISE = 1e-9  # a difference below this share of its terms is rounding error
MOST_SCALARS = 20  # of a model's own variables, that are looked at as a possible intercept


def _change(above: Array, below: Array) -> Array:
    with np.errstate(invalid="ignore"):
        size = np.abs(np.nan_to_num(np.r_[above, below], posinf=0, neginf=0)).max(initial=0)
        return np.where((above == below) | (np.abs(above - below) <= NOISE * size), 0.0, above - below)


@dataclass(frozen=True, eq=False)
class Intercept:
    """What b = 1 adds to each row, to the two factors of each product in the objective, and to its linear part."""

    rows: Array
    left: Array
    right: Array
    cost: float

    @classmethod
    def of(cls, form: Formulation, problem: Problem, ones: Array) -> Intercept:
        """`ones` is what an intercept of one adds to y. X's columns must be centred."""
        step = float(np.linalg.norm(problem.y) / np.linalg.norm(ones)) or 1.0
        above, below = (
            compile_model(form(problem.but(y=problem.y + sign * step * ones))).structured for sign in (1, -1)
        )
        if above.shape != below.shape or not _differ_in_sides_only(above, below):
            raise UnsupportedError(
                f"{form.name} uses y in a way that leaves no place for an intercept; fit it without one, and give "
                "X a column of ones if it needs that"
            )
        lower, upper = _change(above.row_lower, below.row_lower), _change(above.row_upper, below.row_upper)
        f, g, rows = above.factored, below.factored, np.where(np.isfinite(above.row_lower), lower, upper) / (2 * step)
        if f is None or g is None:
            return cls(rows, np.zeros(0), np.zeros(0), _slope(below.offset, above.offset, step))
        left, right = _change(g.a, f.a) / (2 * step), _change(g.b, f.b) / (2 * step)
        return cls(rows, left, right, _slope(g.constant, f.constant, step))

    def is_idle_at(self, program: Program, point: Point) -> bool:
        """Whether b's reduced cost is zero, so that this optimum without b is also an optimum with it."""
        terms, f = [-self.rows * point.multipliers, np.array([self.cost])], program.factored
        if f is not None:
            terms += [f.weights * self.left * (f.R @ point.x + f.b), f.weights * self.right * (f.L @ point.x + f.a)]
        every = np.concatenate(terms)
        return bool(abs(every.sum()) <= NOISE * np.abs(every).sum())

    def compile(self, model: Model, square_sizes: Sequence[Array] = ()) -> Compiled:
        """With b as the last column."""
        compiled = compile_model(model, square_sizes)
        program, f, (m, n) = compiled.structured, compiled.structured.factored, compiled.structured.shape
        compiled.reader.add_columns(1, "intercept", ORDINARY)
        column = sparse.hstack([sparse.csr_array((m, n)), sparse.csr_array(self.rows[:, None])], format="csr")
        c, Q, offset = (
            np.r_[program.c, self.cost],
            sparse.block_diag([program.Q, [[0.0]]], format="csr"),
            program.offset,
        )
        if f is not None:
            L, R = (
                sparse.hstack([M, sparse.csr_array(d[:, None])], format="csr")
                for M, d in ((f.L, self.left), (f.R, self.right))
            )
            c, Q, offset = multiplied_out(f := replace(f, c=np.r_[f.c, self.cost], L=L, R=R))
        Q.eliminate_zeros()
        wider = replace(
            program.with_objective(c, Q, offset),
            A=program.matrix + Matrix(column),
            lower=np.r_[program.lower, -np.inf],
            upper=np.r_[program.upper, np.inf],
            column_group=np.r_[program.column_group, program.column_group.max(initial=0) + 1],
            factored=f,
        )
        return replace(compiled, structured=wider)

    def value_at(self, compiled: Compiled, x: Array) -> float:
        """b, together with any variable of the model's own that plays the same part."""
        program, f = compiled.structured, compiled.structured.factored
        sizes = np.bincount(program.column_group)[program.column_group]
        ours, total = np.r_[self.rows, self.left, self.right], 0.0
        for j in np.flatnonzero((sizes == 1) & (x != 0))[-MOST_SCALARS:] if ours.any() else ():
            unit = np.eye(1, len(x), j)[0]
            theirs = np.concatenate([program.A @ unit, *((f.L @ unit, f.R @ unit) if f else ())])
            factor = scalar(theirs, ours) / scalar(ours, ours)
            if np.allclose(theirs, factor * ours, rtol=1e-6, atol=0):
                total += factor * x[j]
        return float(total)


def _slope(at_below: float, at_above: float, step: float) -> float:
    return float(_change(np.array([at_below]), np.array([at_above]))[0]) / (2 * step)


def _differ_in_sides_only(above: Program, below: Program) -> bool:
    probe = np.random.default_rng(0).uniform(1, 2, above.shape[1])
    costs = [program.factored.c if program.factored else program.c for program in (above, below)]
    is_range = np.isfinite(above.row_upper - above.row_lower)
    widths = [(program.row_upper - program.row_lower)[is_range] for program in (above, below)]
    pairs = [(above.A @ probe, below.A @ probe), (above.Q @ probe, below.Q @ probe), costs, widths]
    return not any(_change(*pair).any() for pair in (*pairs, (above.lower, below.lower), (above.upper, below.upper)))
