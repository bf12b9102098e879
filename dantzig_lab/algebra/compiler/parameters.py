"""Reading a model with some of its Params left open.

Each term that holds one gets a stand-in column. The stand-in for θ·x is x's column times a weight θ, and the stand-in
for θ alone is the constant 1 times that weight. Sums, slices and products with matrices treat a stand-in as any other
column, so the compiler's matrices come out as they would, only wider. parameter_map.py narrows them again.

Nothing here may take an open Param's value into the program: `number` refuses to give it.
"""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr as node
from scipy import sparse

from dantzig_lab.algebra.atoms.quadratic import Quadratic
from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.canonical.columns import ORDINARY
from dantzig_lab.algebra.expressions.dot import Dot
from dantzig_lab.algebra.expressions.nodes import Combined
from dantzig_lab.algebra.pyomo_internals import stored_value
from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.linalg.matrix import Matrix, row_numbers
from dantzig_lab.core.pyomo_types import Expression, Model

from .assembly import Terms, assemble
from .objective import ObjectiveReader, has_squares
from .readings import nodes_of, value_of
from .terms import Pending, Reader

CONSTANT = -1  # the target of a stand-in for data
MOST_WRITTEN_OUT = 200_000  # entries of a block whose rows are weighted; beside more, compiling again costs little


class OpenReader(Reader):
    """`open_leaves` holds the ids of the Params and fixed variables that are left open."""

    def __init__(self, model: Model, variables: list[Any], open_leaves: set[int]) -> None:
        super().__init__(model, variables)
        self.open_leaves = open_leaves
        self.half_widths: dict[int, Affine] = {}
        """For the place of a range in `added`, the data that say how wide it is."""
        self._objective = _WeightedSquares(self)
        self._targets = array("q")
        self._leaves: dict[int, Expression] = {}  # by column, the Param that is its weight
        self._formulas: dict[int, Expression] = {}  # or the expression that is
        self._steps: list[tuple[Array, Callable[[Array], Array]]] = []  # or a function of the earlier weights

    def targets(self) -> Array:
        """For each column, the one that it stands for. A column of the program stands for itself."""
        self._targets.extend(range(len(self._targets), self.width))
        return np.array(self._targets)

    @np.errstate(all="ignore")
    def weights(self) -> Array:
        """Each column's weight, at the values that the Params have now."""
        weights = np.ones(self.width)
        weights[list(self._leaves)] = list(map(stored_value, self._leaves.values()))
        if self._formulas:
            weights[list(self._formulas)] = list(map(value_of, self._formulas.values()))
        for columns, function in self._steps:
            weights[columns] = function(weights)
        return weights

    def _add_stand_ins(self, targets: list[int]) -> range:
        """Each takes its target's role, so that the convexity checks see it. Its weight must then not be negative."""
        first = self.width
        self._targets.extend([*range(len(self._targets), first), *targets])
        self.auxiliary.append((first, len(targets), "", -np.inf))
        self.roles.extend([ORDINARY if target == CONSTANT else self.roles[target] for target in targets])
        return range(first, self.width)

    # Pyomo's own expressions.

    def is_open(self, e: Expression) -> bool:
        """Whether it is a number that depends on an open Param."""
        has_open_leaf = False
        for each in nodes_of(e):
            if (each.is_variable_type() and not each.fixed) or (type(each) is Dot and each.row is not None):
                return False
            has_open_leaf = has_open_leaf or id(each) in self.open_leaves
        return has_open_leaf

    def stand_in(self, weight: Expression, column: int = CONSTANT) -> int:
        """For weight times a column, which may itself be a stand-in."""
        if (earlier := self._leaves.get(column, self._formulas.get(column))) is not None:
            weight = weight * earlier
            column = self._targets[column]
        new = self._add_stand_ins([column])[0]
        (self._leaves if id(weight) in self.open_leaves else self._formulas)[new] = weight
        return new

    def _unfold(self, terms: Terms, e: Any, factor: float, keeps_squares: bool) -> Pending:
        if isinstance(e, node.SumExpression | node.NegationExpression):
            return super()._unfold(terms, e, factor, keeps_squares)
        if self.is_open(e):
            terms.single[self.stand_in(e)] += factor
            return []
        if isinstance(e, node.DivisionExpression) and self.is_open(e.args[1]):
            e = node.ProductExpression((1 / e.args[1], e.args[0]))
        if isinstance(e, node.ProductExpression):
            for weight, other in (e.args, e.args[::-1]):
                if self.is_open(weight):
                    terms.add(self._weighted(self.read(other, keeps_squares), weight), factor)
                    return []
        return super()._unfold(terms, e, factor, keeps_squares)

    def _weighted(self, terms: Terms, weight: Expression) -> Terms:
        """A square's weight goes inside it as a square root, which has no value once the weight changes its sign."""
        sign = -1.0 if value_of(weight) < 0 else 1.0
        size = weight if sign > 0 else -weight
        result = Terms(terms.owner)
        if terms.constant:
            result.single[self.stand_in(weight)] = terms.constant
        for column, value in terms.single.items():
            is_bounding = self.roles[column] != ORDINARY
            result.single[self.stand_in(size if is_bounding else weight, column)] = (
                sign * value if is_bounding else value
            )
        if terms.dots or terms.vectors:
            rest = Terms(terms.owner)
            rest.dots = terms.dots
            rest.vectors = terms.vectors
            result.vectors = [(1.0, self._times_number(assemble(self, [rest]), weight))]
        for value, left, right in terms.products:
            new_left = self._weighted(left, size**0.5)
            result.products.append(
                (sign * value, new_left, new_left if right is left else self._weighted(right, size**0.5))
            )
        result.squares = [(sign * values, self._times_number(roots, size**0.5)) for values, roots in terms.squares]
        result.pairs = [(values, self._times_number(left, weight), right) for values, left, right in terms.pairs]
        return result

    def _times_number(self, value: Affine, weight: Expression) -> Affine:
        return self.times(value, Affine.of_columns(np.full(len(value), self.stand_in(weight))))

    # Vectors.

    def is_data(self, value: Affine) -> bool:
        plain = value.matrix.plain
        return not value.matrix.blocks and bool((self.targets()[plain.indices[plain.data != 0]] == CONSTANT).all())

    def computed(self, function: Callable[[Array], Array], data: Affine) -> Affine:
        if data.is_constant:
            return super().computed(function, data)
        columns = np.array(self._add_stand_ins([CONSTANT] * len(function(data.at(self.weights())))))
        self._steps.append((columns, lambda weights: function(data.at(weights))))
        return Affine.of_columns(columns)

    def times(self, value: Affine, data: Affine) -> Affine:
        if data.is_constant:
            return super().times(value, data)
        if value.matrix.blocks and value.matrix.nnz > MOST_WRITTEN_OUT:
            raise Refusal("weights the rows of a large matrix")
        entries = value.matrix.tocsr()
        rows = row_numbers(entries)
        parents = entries.indices
        is_bounding = np.frombuffer(bytes(self.roles), np.uint8)[parents] != ORDINARY
        signs = np.where(is_bounding & (data.at(self.weights())[rows] < 0), -1.0, 1.0)
        columns = np.array(self._add_stand_ins(self.targets()[parents].tolist()), int)
        self._steps.append((columns, lambda weights: signs * data.at(weights)[rows] * weights[parents]))
        matrix = sparse.csr_array((signs * entries.data, columns, entries.indptr), (len(value), self.width))
        return Affine(Matrix(matrix), np.zeros(len(value))) + data * value.offset

    def add_range(self, role: str, body: Affine, half_width: Affine) -> None:
        self.half_widths[len(self.added)] = half_width[np.arange(len(body)) % len(half_width)]
        super().add_range(role, body, half_width)

    def compact(self, value: Affine) -> Affine:
        return value if self.is_data(value) else super().compact(value)

    def multiply(self, factor: Sparse | Design, value: Affine) -> Affine:
        if isinstance(factor, Design) and self.is_data(value):
            return self.computed(factor.times, value)
        return super().multiply(factor, value)


class _WeightedSquares(ObjectiveReader):
    """It also takes open weights on the entries of a quadratic atom, as in (w * r**2).sum()."""

    def _add_combined(self, terms: Terms, vector: Combined, weights: Array) -> None:
        reader = self.reader
        factor, atom = vector.children
        is_weighted = vector.sign == "*" and isinstance(atom, Quadratic) and not has_squares(factor)
        if not is_weighted or (data := reader.lower(factor)).is_constant or not reader.is_data(data):
            super()._add_combined(terms, vector, weights)
            return
        assert isinstance(atom, Quadratic)
        if atom.size != vector.size or (squares := self._squares_of(atom)) is None:
            raise Refusal("weights a square that is stretched or constant")
        data = reader.stretched(data, vector.size)
        roots = reader.times(squares.roots, reader.computed(np.sqrt, data)[squares.owner])
        terms.squares.append((squares.weight * weights[squares.owner], roots))
        if squares.linear is not None:
            terms.vectors.append((1.0, reader.times(squares.linear, data).mapped(weights[None, :])))
