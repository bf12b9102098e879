"""A linear or convex quadratic program as matrices: what the general solvers are given."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .blas import Array


@dataclass(frozen=True, eq=False)
class Program:
    """minimise cᵀx + ½xᵀQx + offset   subject to   row_lower ≤ Ax ≤ row_upper,   lower ≤ x ≤ upper

    A and Q are CSR arrays, and Q is symmetric. A row's multiplier is the optimum's derivative with respect
    to that row's bound, so the reduced costs are c + Qx − Aᵀ·multipliers.
    """

    c: Array
    Q: Any
    A: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    row_group: Array
    """For each row, the number of the Pyomo component it came from."""
    column_group: Array
    column_group_names: list[str] = field(default_factory=list)
    offset: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape

    @property
    def category(self) -> str:
        """`lp`, `diagonal-qp` or `qp`."""
        if not self.Q.nnz:
            return "lp"
        return "diagonal-qp" if self.Q.nnz == np.count_nonzero(self.Q.diagonal()) else "qp"

    @property
    def rest(self) -> Array:
        """The point within the variables' bounds that is nearest to zero."""
        return np.clip(0.0, self.lower, self.upper)

    def objective(self, x: Array) -> float:
        return float(self.c @ x + x @ (self.Q @ x) / 2 + self.offset)

    def reduced_costs(self, x: Array, multipliers: Array) -> Array:
        return self.c + self.Q @ x - self.A.T @ multipliers

    def row_excess(self, x: Array) -> Array:
        """How far each row is outside its bounds; negative inside them."""
        activity = self.A @ x
        return np.maximum(self.row_lower - activity, activity - self.row_upper)

    def with_columns(self, columns: Array) -> Program:
        """The program on these columns alone. The others must be zero, or accounted for by the caller."""
        return replace(
            self,
            c=self.c[columns],
            Q=self.Q[columns][:, columns],
            A=self.A[:, columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            column_group=self.column_group[columns],
        )

    def with_rows(self, rows: Array) -> Program:
        return replace(
            self,
            A=self.A[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            row_group=self.row_group[rows],
        )

    def with_elastic_columns(self, cost: float) -> Program:
        """Two more columns for each row, which let it be violated either way at this cost."""
        identity, extra = sparse.eye_array(self.shape[0], format="csr"), 2 * self.shape[0]
        return replace(
            self,
            c=np.r_[self.c, np.full(extra, cost)],
            Q=sparse.block_diag([self.Q, sparse.csr_array((extra, extra))], format="csr"),
            A=sparse.hstack([self.A, identity, -identity], format="csr"),
            lower=np.r_[self.lower, np.zeros(extra)],
            upper=np.r_[self.upper, np.full(extra, np.inf)],
            column_group=np.r_[self.column_group, np.full(extra, len(self.column_group_names))],
        )
