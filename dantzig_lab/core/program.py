"""An optimisation problem as matrices: what the general solvers are given."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .linalg.blas import Array, scalar
from .linalg.matrix import Matrix, row_numbers, same_places, sparse_times
from .smooth import Functions, SmoothTerms


class Feature(StrEnum):
    """What a program may need of a solver. Each value is how a message speaks of it."""

    LINEAR = "a linear objective"
    DIAGONAL_QUADRATIC = "a quadratic objective with a diagonal Hessian"
    QUADRATIC = "a quadratic objective with a non-diagonal Hessian"
    CONES = "second-order cones"
    INTEGERS = "integer variables"
    SMOOTH = "logarithms or exponentials"
    NONCONVEX = "a sigmoid"


QUADRATIC_AND_CONES = frozenset({Feature.LINEAR, Feature.DIAGONAL_QUADRATIC, Feature.QUADRATIC, Feature.CONES})
CATEGORIES = {"lp": Feature.LINEAR, "diagonal-qp": Feature.DIAGONAL_QUADRATIC, "qp": Feature.QUADRATIC}
# What `Program.with_numbers` need not work out again, unless one of these matrices changes.
FOLLOWS_FROM = {"matrix": {"A"}, "hessian": {"Q"}, "curvature": {"Q"}, "cone_of": set(), "cone_heads": set()}
FOLLOWS_FROM |= {"is_plain": set(), "smooth_columns": set()}


class Point(NamedTuple):
    x: Array
    multipliers: Array


@dataclass(frozen=True, eq=False)
class Factored:
    """cᵀx + constant + Σ weight · (Lx + a)(Rx + b): an objective as it was written.

    Multiplied out, (x − 1e8)² keeps none of its digits near its minimum. In this form it keeps half.
    """

    c: Array
    constant: float
    weights: Array
    L: Any
    a: Array
    R: Any
    b: Array

    @property
    def are_squares(self) -> bool:
        return self.L is self.R and bool((self.weights >= 0).all())

    def factors(self, x: Array) -> tuple[Array, Array]:
        left = sparse_times(self.L, x)
        return left + self.a, (left if self.R is self.L else sparse_times(self.R, x)) + self.b

    def value(self, x: Array) -> float:
        return scalar(self.c, x) + self.constant + float(self.products(x).sum())

    def gradient(self, x: Array) -> Array:
        left, right = self.factors(x)
        if self.R is self.L:
            return self.c + sparse_times(self.L, self.weights * (left + right), transposed=True)
        of_left = sparse_times(self.L, self.weights * right, transposed=True)
        return self.c + of_left + sparse_times(self.R, self.weights * left, transposed=True)

    def products(self, x: Array) -> Array:
        left, right = self.factors(x)
        return self.weights * left * right

    def terms(self, x: Array, share: float = 1.0) -> float:
        """The size that the value's rounding error is in proportion to, counting this share of the products."""
        left, right = self.factors(x)
        of_left = Matrix(self.L).magnitudes(x)
        left_terms = of_left + abs(self.a)
        right_terms = (of_left if self.R is self.L else Matrix(self.R).magnitudes(x)) + abs(self.b)
        products = left_terms * abs(right) + right_terms * abs(left) + 1e-14 * left_terms * right_terms
        return scalar(abs(self.c), abs(x)) + abs(self.constant) + share * scalar(abs(self.weights), products)


@dataclass(frozen=True, eq=False)
class Program:
    """minimise cᵀx + ½xᵀQx + offset   subject to   row_lower ≤ Ax ≤ row_upper,   lower ≤ x ≤ upper

    A and Q are CSR arrays, and Q is symmetric. A row's multiplier is the optimum's derivative with respect
    to that row's bound, so the reduced costs are c + Qx − Aᵀ·multipliers. For a solver's `structured`
    function alone, A is a Matrix that refers to its large blocks.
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
    cones: tuple[Array, ...] = ()
    """Each lists columns, and says that x[first] ≥ ‖x[the others]‖₂. Such a column has no bounds and one cone."""
    integers: Array = field(default_factory=lambda: np.zeros(0, int))
    """The columns that must be whole numbers."""
    factored: Factored | None = None
    """The same objective before it was multiplied out. A rewrite that changes the objective drops it."""
    smooth: tuple[SmoothTerms, ...] = ()
    """Columns that are functions of other columns. An argument's only bound is its function's domain."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape

    @cached_property
    def matrix(self) -> Matrix:
        return Matrix.of(self.A)

    @cached_property
    def hessian(self) -> Matrix:
        return Matrix(self.Q)

    @cached_property
    def curvature(self) -> Array:
        """Q's diagonal."""
        return self.Q.diagonal()

    def with_numbers(self, **fields: Any) -> Program:
        """With other costs, bounds or entries, and the same cones."""
        known = vars(self)
        program = replace(self, **fields)
        changed = {name for name, value in fields.items() if value is not known[name]}
        for name, matrices in FOLLOWS_FROM.items():
            if name in known and changed.isdisjoint(matrices):
                vars(program)[name] = known[name]
        has_same_rows = "A" not in changed or program.matrix.has_places_of(self.matrix)
        if "parts" in known and has_same_rows and ("Q" not in changed or same_places(program.Q, self.Q)):
            vars(program)["parts"] = self.parts
        return program

    @cached_property
    def derived(self) -> dict[object, Any]:
        """What later stages have worked out from this program, such as its presolved form, for each other's use."""
        return {}

    @cached_property
    def explicit(self) -> Program:
        """The same program with A as a CSR array."""
        if not isinstance(self.A, Matrix):
            return self
        program = replace(self, A=self.A.tocsr())
        vars(program).update({name: getattr(self, name) for name in ("curvature", "cone_of", "cone_heads")})
        return program

    @property
    def category(self) -> str:
        """`lp`, `diagonal-qp` or `qp`."""
        if not self.Q.nnz:
            return "lp"
        return "diagonal-qp" if self.Q.nnz == np.count_nonzero(self.curvature) else "qp"

    @property
    def needs(self) -> frozenset[Feature]:
        further = {
            Feature.CONES: bool(self.cones) and self.is_convex,  # a local method takes a cone as one more smooth row
            Feature.INTEGERS: self.integers.size > 0,
            Feature.SMOOTH: self.smooth_kind is Feature.SMOOTH,
            Feature.NONCONVEX: self.smooth_kind is Feature.NONCONVEX,
        }
        return frozenset({CATEGORIES[self.category], *(feature for feature, used in further.items() if used)})

    @cached_property
    def functions(self) -> Functions:
        return Functions.of(self.smooth)

    @property
    def is_convex(self) -> bool:
        return not self.smooth or self.functions.are_convex

    @property
    def smooth_kind(self) -> Feature | None:
        if not self.smooth:
            return None
        return Feature.SMOOTH if self.is_convex else Feature.NONCONVEX

    @cached_property
    def smooth_columns(self) -> tuple[Array, Array]:
        """The arguments and the values of all the smooth terms."""
        none = np.zeros(0, int)
        arguments = np.concatenate([none, *(terms.arguments for terms in self.smooth)])
        return arguments, np.concatenate([none, *(terms.values for terms in self.smooth)])

    @cached_property
    def is_plain(self) -> Array:
        """Whether each column is in no cone and no smooth term, and so has nothing but its bounds to keep to."""
        is_plain = self.cone_of < 0
        is_plain[np.concatenate(self.smooth_columns)] = False
        return is_plain

    def with_values(self, x: Array) -> Array:
        """x, with each smooth term's value worked out from its argument."""
        if not self.smooth:
            return x
        arguments, values = self.smooth_columns
        x = x.copy()
        x[values] = self.functions.value(x[arguments])
        return x

    @property
    def nearest_to_zero(self) -> Array:
        """The point within the variables' bounds that is nearest to zero."""
        return np.minimum(np.maximum(self.lower, 0.0), self.upper)

    rest = nearest_to_zero  # its released name

    @cached_property
    def cone_of(self) -> Array:
        """For each column, the number of its cone, or −1."""
        numbers = np.full(len(self.c), -1)
        if self.cones:
            numbers[np.concatenate(self.cones)] = np.repeat(np.arange(len(self.cones)), [*map(len, self.cones)])
        return numbers

    @cached_property
    def cone_heads(self) -> Array:
        return np.array([columns[0] for columns in self.cones], int)

    @cached_property
    def parts(self) -> tuple[Array, Array]:
        """For each row and each column, the number of its part. Two parts share no row, product, cone or term."""
        m, n = self.shape
        A = self.matrix
        coned = np.flatnonzero(self.cone_of >= 0)
        links = [
            (n + row_numbers(A.plain), A.plain.indices),
            (row_numbers(self.Q), self.Q.indices),
            (coned, self.cone_heads[self.cone_of[coned]]),
            self.smooth_columns,
        ]
        size = n + m
        for block in A.blocks:  # each copy of a block is a node, which joins its rows and its columns
            of_rows, of_columns = block.copies()
            links += [(n + row_numbers(block.left), size + of_rows), (block.right.indices, size + of_columns)]
            size += getattr(block.design, "copies", 1)
        ends = tuple(np.concatenate(side) for side in zip(*links, strict=True))
        graph = sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(size, size))
        labels = connected_components(graph, directed=False)[1][: n + m] if size else np.zeros(0, int)
        return labels[n:], labels[:n]

    def objective(self, x: Array) -> float:
        if self.factored:
            return self.factored.value(x)
        return scalar(x, self.c + self.hessian.times(x) / 2) + self.offset

    def gradient(self, x: Array) -> Array:
        return self.factored.gradient(x) if self.factored else self.c + self.hessian.times(x)

    def reduced_costs(self, x: Array, multipliers: Array) -> Array:
        return self.gradient(x) - self.matrix.transposed_times(multipliers)

    def row_excess(self, x: Array) -> Array:
        """How far each row is outside its bounds; negative inside them."""
        activity = self.A @ x
        return np.maximum(self.row_lower - activity, activity - self.row_upper)

    def with_objective(self, c: Array, Q: Any = None, offset: float = 0.0) -> Program:
        Q = sparse.csr_array((len(c), len(c))) if Q is None else Q
        return replace(self, c=c, Q=Q, offset=offset, factored=None)

    def with_columns(self, columns: Array) -> Program:
        """The program on these columns alone. The others must be zero, or accounted for by the caller."""
        place = np.full(len(self.c), -1)
        place[columns] = np.arange(len(columns))
        return replace(
            self.with_objective(self.c[columns], self.Q[columns][:, columns], self.offset),
            A=self.A[:, columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            column_group=self.column_group[columns],
            cones=tuple(place[cone] for cone in self.cones),
            integers=place[self.integers][place[self.integers] >= 0],
            smooth=tuple(SmoothTerms(each.function, place[each.arguments], place[each.values]) for each in self.smooth),
        )

    def with_rows(self, rows: Array) -> Program:
        return replace(
            self,
            A=self.A[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            row_group=self.row_group[rows],
        )

    def with_more_columns(self, entries: Any, c: Array, lower: Array, upper: Array) -> Program:
        Q = sparse.block_diag([self.Q, sparse.csr_array((len(c), len(c)))], format="csr")
        return replace(
            self.with_objective(np.r_[self.c, c], Q, self.offset),
            A=sparse.hstack([self.A, entries], format="csr"),
            lower=np.r_[self.lower, lower],
            upper=np.r_[self.upper, upper],
            column_group=np.r_[self.column_group, np.full(len(c), self.column_group.max(initial=0) + 1)],
        )

    def with_elastic_columns(self, cost: float) -> Program:
        """Two more columns for each row, which let it be violated either way at this cost."""
        identity = sparse.eye_array(self.shape[0], format="csr")
        extra = 2 * self.shape[0]
        entries = sparse.hstack([identity, -identity])
        return self.with_more_columns(entries, np.full(extra, cost), np.zeros(extra), np.full(extra, np.inf))
