"""From the values of a model's open Params to its program, with no further reading of the model."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from dantzig_lab.algebra.canonical.affine import Refusal
from dantzig_lab.algebra.canonical.columns import ORDINARY, Refinement
from dantzig_lab.algebra.canonical.curvature import is_semidefinite
from dantzig_lab.core.linalg.blas import Array, Sparse, scalar
from dantzig_lab.core.linalg.matrix import Block, Matrix, row_numbers, selection, sparse_times, with_entries
from dantzig_lab.core.program import Factored, Program

from .acceptance import ROUNDING, Outline, interval
from .compiled import Compiled
from .parameters import CONSTANT, OpenReader
from .passes import Compiler
from .quadratics import multiplied_out
from .readings import Readings, number

SAME = 1e-13  # of a number's terms; the map and the compiler add them up in different orders


class _OpenCompiler(Compiler):
    """A constraint's open bound is read as zero, and `sides` has the stand-in that is to be added to it."""

    reader: OpenReader

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.sides: list[tuple[int, bool, int]] = []
        """A constraint's row, whether the bound is its upper one, and the stand-in."""

    def _sides(self, row: int, lower: Any, upper: Any) -> tuple[float, float]:
        closed = []
        for is_upper, side in ((False, lower), (True, upper)):
            is_open = self.reader.is_open(side)
            closed.append(0.0 if is_open else side)
            if is_open:
                self.sides.append((row, is_upper, self.reader.stand_in(side)))
        return interval(closed[0], closed[1], number)

    def side_map(self, starts: Array) -> Sparse:
        """From the weights to what they add to the rows' lower bounds, and then to their upper ones."""
        n_rows = starts[-1]
        shifts = sparse.lil_array((2 * n_rows, self.reader.width))
        for row, is_upper, column in self.sides:
            if row in self.rooted:
                raise Refusal("has an open bound on a cone")
            shifts[row + n_rows * is_upper, column] = 1
            if row in self.mirrored:
                shifts[row, column] = -1
            if row in self.spread:  # where the lower bounds are infinite, they stay so
                place, factor = self.spread[row]
                rows = np.arange(*starts[place : place + 2])
                shifts[rows, column] = -1 / factor
                shifts[rows + n_rows, column] = 1 / factor
        total = shifts.tocsr()
        for place, half_width in self.reader.half_widths.items():
            placing = selection(np.arange(*starts[place : place + 2]), n_rows).T
            total += sparse.vstack([-placing, placing]) @ half_width.matrix.widened(self.reader.width).plain
        return total


def _agree(ours: Any, theirs: Any, terms: Any) -> bool:
    with np.errstate(invalid="ignore"):  # both may be infinite
        allowed = SAME * np.minimum(abs(ours), abs(theirs)) + SAME * terms
        return bool(np.all((ours == theirs) | (abs(ours - theirs) < allowed)))


class ParameterMap:
    """It is made for a model that has just been compiled. It raises unless it gives that program's numbers again."""

    def __init__(self, compiled: Compiled, outline: Outline, open_leaves: set[int]) -> None:
        self._first = compiled.structured
        self._reader = reader = OpenReader(compiled.model, list(outline.free), open_leaves)
        sizes = [cones.sizes for cones in compiled.reader.squares]
        compiler = _OpenCompiler(compiled.model, outline, Refinement(sizes), reader)
        with Readings(withheld=open_leaves).recording(), PauseGC():
            self._objective, beta, (self._rows, self._lower, self._upper) = compiler.read()
        targets = reader.targets()
        own = np.flatnonzero(targets == np.arange(reader.width))
        read_later = beta, *compiler.rooted.values()  # the compiled model evaluates these at each answer
        are_closed = all(np.isin(each.matrix.plain.indices, own).all() for each in read_later)
        if (len(self._lower), len(own)) != self._first.shape or not are_closed:
            raise Refusal("has other rows, columns or coefficients once its Params are open")
        self._sides = compiler.side_map(compiled.added_starts)
        self._is_data = targets == CONSTANT
        self._is_bounding = np.frombuffer(bytes(reader.roles), np.uint8) != ORDINARY
        self._variable = np.flatnonzero(~self._is_data)
        self._places = np.searchsorted(own, targets[self._variable])
        """The program's column for each of those."""
        self._patterns: dict[int, tuple[Sparse, Sparse]] = {}

        is_weighted = ~self._is_data
        is_weighted[own] = False
        f = self._objective
        self._matrix_moves = is_weighted[self._rows.plain.indices].any() or is_weighted[self._rows.in_blocks()[1]].any()
        self._products_move = is_weighted[f.L.indices].any() or is_weighted[f.R.indices].any()
        is_open = is_weighted | self._is_data
        self._objective_moves = f.c[is_open].any() or is_open[f.L.indices].any() or is_open[f.R.indices].any()
        has_open_rows = self._is_data[self._rows.plain.indices].any() or self._is_data[self._rows.in_blocks()[1]].any()
        self._sides_move = has_open_rows or self._sides.nnz > 0
        self._narrow = self._narrow_objective(reader.weights())
        self._require_same_numbers()

    def _require_same_numbers(self) -> None:
        first = self._first
        if self.program(first) is None:
            raise Refusal("is at the edge of the values that its Params may have")
        probe = np.random.default_rng(0).uniform(1, 2, first.shape[1])
        weights = self._reader.weights()
        data = weights * self._is_data
        lower, upper = self._row_bounds(data)
        ours = first.with_numbers(row_lower=lower, row_upper=upper, **self._objective_at(weights, data))
        row_terms = self._rows.magnitudes(weights)
        pairs = [
            (self._matrix(weights) @ probe, first.A @ probe, row_terms),
            (ours.row_lower, first.row_lower, row_terms),
            (ours.row_upper, first.row_upper, row_terms),
            (ours.c, first.c, abs(first.c).max(initial=0)),
            (ours.Q @ probe, first.Q @ probe, abs(first.Q) @ probe),
            (ours.offset, first.offset, self._objective.terms(weights)),
        ]
        if not all(_agree(*pair) for pair in pairs):
            raise Refusal("has other numbers once its Params are open")

    def _narrowed(self, wide: Sparse, weights: Array) -> Sparse:
        """With each stand-in's entries, times its weight, added to those of the column that it stands for."""
        if id(wide) not in self._patterns:
            self._patterns[id(wide)] = self._pattern_of(wide)
        pattern, entry_map = self._patterns[id(wide)]
        return with_entries(pattern, sparse_times(entry_map, weights))

    def _pattern_of(self, wide: Sparse) -> tuple[Sparse, Sparse]:
        """Where the narrowed matrix has its entries, and the matrix that takes the weights to their values."""
        width = self._first.shape[1]
        used = np.flatnonzero(~self._is_data[wide.indices])
        stand_ins = wide.indices[used]
        columns = self._places[np.searchsorted(self._variable, stand_ins)]
        keys, entries = np.unique(row_numbers(wide)[used] * width + columns, return_inverse=True)
        places = (each.astype(np.int32) for each in np.divmod(keys, width))
        pattern = sparse.csr_array((np.ones(len(keys)), tuple(places)), (wide.shape[0], width))
        return pattern, sparse.csr_array((wide.data[used], (entries, stand_ins)), (len(keys), len(self._is_data)))

    def _matrix(self, weights: Array) -> Matrix:
        blocks = (Block(left, design, self._narrowed(right, weights)) for left, design, right in self._rows.blocks)
        return Matrix(self._narrowed(self._rows.plain, weights), tuple(blocks)).tidied()

    def _narrow_objective(self, weights: Array) -> tuple[Factored, Sparse]:
        """The objective on the program's columns, with no constants or costs yet; and its Hessian."""
        f = self._objective
        L = self._narrowed(f.L, weights)
        R = L if f.R is f.L else self._narrowed(f.R, weights)
        narrow = replace(f, c=np.zeros(L.shape[1]), L=L, R=R)
        return narrow, multiplied_out(narrow)[1]

    def _objective_at(self, weights: Array, data: Array) -> dict[str, Any]:
        """As the fields of a Program."""
        wide = self._objective
        narrow, Q = self._narrow_objective(weights) if self._products_move else self._narrow
        if self._products_move and not (narrow.are_squares or is_semidefinite(Q)):
            raise Refusal("is not convex")
        costs = np.bincount(self._places, (wide.c * weights)[self._variable], Q.shape[0])
        constant = wide.constant + scalar(wide.c, data)
        if not len(wide.weights):
            return {"c": costs, "offset": constant}
        a, b = wide.factors(data)
        f = replace(narrow, c=costs, constant=constant, a=a, b=b)
        origin = np.zeros(len(costs))
        return {"c": f.gradient(origin), "offset": f.value(origin), "Q": Q, "factored": f}

    def _row_bounds(self, data: Array) -> Array:
        """The lower ones and the upper ones. As in the compiler, one that is only rounding error is zero."""
        shifts = sparse_times(self._sides, data).reshape(2, -1)
        bounds = np.array([self._lower, self._upper]) + shifts - self._rows.times(data)
        bounds[abs(bounds) <= ROUNDING * self._rows.magnitudes(data)] = 0
        return bounds

    @np.errstate(all="ignore")
    def program(self, last: Program) -> Program | None:
        """`last` at the values that the Params have now; or None if only the compiler can say what they mean."""
        try:
            weights = self._reader.weights()
            if not np.isfinite(weights).all() or (weights[self._is_bounding] < 0).any():
                return None
            data = weights * self._is_data
            fields = self._objective_at(weights, data) if self._objective_moves else {}
        except (Refusal, TypeError, ValueError):
            return None
        if fields and not np.isfinite(fields["c"].sum() + fields["offset"]):
            return None
        if self._sides_move:
            fields["row_lower"], fields["row_upper"] = lower, upper = self._row_bounds(data)
            if not (lower <= upper).all():
                return None
        if self._matrix_moves:
            fields["A"] = self._matrix(weights)
        return last.with_numbers(**fields)
