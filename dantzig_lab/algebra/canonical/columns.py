"""The columns, further rows and cones that a model's expressions give rise to as they are read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.linalg.matrix import Matrix, row_numbers
from dantzig_lab.core.smooth import ConvexFunction, SmoothFunction, SmoothTerms

from .affine import Affine, Refusal
from .ranks import Ranked

# What a column is to the convexity check. A bounding column stands at or above a convex function, so it may
# only be pushed down: an objective must charge for it, and a row must not hold it up.
ORDINARY, BOUNDING, BOUNDING_NONNEGATIVE = range(3)
LONGEST_REPEATED = 16  # entries of a scalar that is copied into each row that uses it
FEWEST_IN_BLOCK = 2000  # entries; a smaller matrix is cheaper to copy than to refer to


class Added(NamedTuple):
    """Rows that no constraint of the model is, and the component that they come from."""

    name: str
    owner: Any
    body: Affine
    lower: Any
    upper: Any


class SquareCones(NamedTuple):
    """Cones that say bounds[g] ≥ the sum of the squares of the `roots` whose `owner` is g.

    A rotated cone has the product of its bound and its `partner` on the left.
    """

    bounds: Affine
    roots: Affine
    owner: Array
    sizes: Array
    """What each sum was expected to be; for a rotated cone, the ratio of its bound to its partner."""
    partner: Affine | None = None

    def sums(self, x: Array) -> Array:
        return np.bincount(self.owner, self.roots.at(x) ** 2, len(self.sizes))

    def partners(self, x: Array) -> Array:
        return np.ones(len(self.sizes)) if self.partner is None else self.partner.at(x)

    def sizes_at(self, x: Array) -> Array:
        """The sizes for which the cones would be best scaled at x; zero where x does not tell."""
        sums = self.sums(x)
        bounds = self.bounds.at(x)
        if self.partner is None:
            return np.maximum(sums, bounds)
        # The smaller factor may be no more than rounding error, so it is taken as at least what the cone asks of it.
        partners = self.partners(x)
        larger = np.maximum(bounds, partners)
        with np.errstate(all="ignore"):
            ratios = np.maximum(bounds, sums / larger) / np.maximum(partners, sums / larger)
        return np.nan_to_num(ratios, nan=0, posinf=0, neginf=0)


class Refinement(NamedTuple):
    """What earlier solves have shown about the rewrites that depend on the answer."""

    square_sizes: Sequence[Array] = ()
    """For each run of square cones in turn, the sizes to scale them for."""
    cuts: Mapping[Hashable, Array] | None = None
    """For each large sorted norm, the cuts of its coarse weights (see ranks.py). None asks for the exact weights."""


EXACT = Refinement()
COARSE = Refinement(cuts={})


class Columns:
    def __init__(self, model: Any, variables: list[Any]) -> None:
        self.model = model
        self.variables = variables
        self._column = {id(variable): j for j, variable in enumerate(variables)}
        self.places = list(range(len(variables)))
        """The column of each of `variables`."""
        self.roles = bytearray([ORDINARY]) * len(variables)
        self.auxiliary: list[tuple[int, int, str, float]] = []
        """For each run of added columns: the first, how many, their name and their lower bound."""
        self.added: list[Added] = []
        self.cones: list[Array] = []
        self.smooth: list[SmoothTerms] = []
        self.term_names: list[tuple[Array, object]] = []
        """Columns, and the term that they stand for, which a refusal prints."""
        self.binaries: list[int] = []
        """The added columns that are 0 or 1."""
        self.owner: Any = None
        """The component being read."""
        self.expected_size = 0.0
        """How large its value is likely to be; 0 if nothing says."""
        self.refinement = EXACT
        self.squares: list[SquareCones] = []
        self.sorted_norms: dict[Hashable, Ranked] = {}
        """Those that have been given coarser weights."""
        self._names = Counter[tuple[int, str]]()

    @property
    def width(self) -> int:
        return len(self.roles)

    def column(self, variable: Any) -> int:
        if id(variable) not in self._column:  # it lives in a deactivated block, or elsewhere
            if variable.model() is not self.model.model():
                raise Refusal(f"uses the variable {variable.name}, which is not part of this model")
            self._column[id(variable)] = self.width
            self.variables.append(variable)
            self.places.append(self.width)
            self.roles.append(ORDINARY)
        return self._column[id(variable)]

    def name_for(self, role: str, distinct: bool = True) -> str:
        """Such as fit_split. A second atom in one objective or constraint gets fit_split2."""
        key = id(self.owner), role
        self._names[key] += distinct
        count = self._names[key] if distinct else 1
        return f"{self.owner.parent_component().name}_{role}{count if count > 1 else ''}"

    def add_columns(self, count: int, name: str, role: int, lower: float = -np.inf) -> Array:
        self.auxiliary.append((self.width, count, name, lower))
        self.roles += bytes([role]) * count
        return np.arange(self.width - count, self.width)

    def add_bounding(self, count: int, role: str, lower: float = -np.inf, may_be_negative: bool = False) -> Affine:
        kind = BOUNDING if may_be_negative else BOUNDING_NONNEGATIVE
        return Affine.of_columns(self.add_columns(count, self.name_for(role), kind, lower))

    def add_binaries(self, count: int, role: str) -> Affine:
        columns = self.add_columns(count, self.name_for(role, distinct=False), ORDINARY, 0.0)
        self.binaries += columns.tolist()
        return Affine.of_columns(columns)

    def add_rows(self, role: str, body: Affine, lower: Any, upper: Any) -> None:
        self.added.append(Added(self.name_for(role), self.owner, body, lower, upper))

    def add_defined(self, value: Affine, role: str, exactly: bool = False) -> Affine:
        """New columns equal to `value`; or, if it is convex and not linear, at or above it."""
        columns = Affine.of_columns(self.add_columns(len(value), self.name_for(role), ORDINARY))
        self.add_rows(f"{role}_is", value - columns, 0.0 if exactly or self.is_linear(value) else -np.inf, 0.0)
        return columns

    def add_cones(self, heads: Affine, tails: Affine, owner: Array) -> None:
        """Both are plain columns, and `owner` gives the head of each of `tails`, in rising order."""
        sizes = np.bincount(owner, minlength=len(heads))
        starts = np.cumsum(sizes) - sizes
        columns = np.insert(tails.matrix.plain.indices, starts, heads.matrix.plain.indices)
        edges = np.r_[0, np.cumsum(sizes + 1)].tolist()
        self.cones += [columns[start:end] for start, end in pairwise(edges)]

    def name_term(self, columns: Array, term: object) -> None:
        self.term_names.append((columns, term))

    def term_of(self, column: int) -> object | None:
        return next((term for columns, term in self.term_names if column in columns), None)

    def add_smooth(
        self, function: SmoothFunction, count: int, role: str, term: object, distinct: bool = True
    ) -> tuple[Array, Array]:
        """Columns for some arguments, which `define_arguments` must then be given, and for the function of them."""
        kind = ORDINARY
        if isinstance(function, ConvexFunction):
            kind = BOUNDING_NONNEGATIVE if function.values[0] >= 0 else BOUNDING
        arguments = self.add_columns(count, self.name_for(f"{role}_argument", distinct), ORDINARY, function.lower)
        values = self.add_columns(count, self.name_for(role, distinct), kind)
        self.smooth.append(SmoothTerms(function, arguments, values))
        self.name_term(values, term)
        return arguments, values

    def define_arguments(self, function: SmoothFunction, columns: Array, value: Affine, is_linear: Array) -> None:
        """Where `value` is not linear, its column may be beyond it on the side that makes the function larger."""
        body = (value - Affine.of_columns(columns)) * (function.direction or 1.0)
        self.add_rows("argument_is", body, np.where(is_linear, 0.0, -np.inf), 0.0)

    def smooth_terms(self) -> tuple[SmoothTerms, ...]:
        """With one run for each function."""
        merged = []
        for function in dict.fromkeys(each.function for each in self.smooth if len(each.values)):
            _, arguments, values = zip(*(each for each in self.smooth if each.function == function), strict=True)
            merged.append(SmoothTerms(function, np.concatenate(arguments), np.concatenate(values)))
        return tuple(merged)

    def known_sizes(self) -> Array | None:
        """Those that an earlier solve found for the next run of `squares`."""
        sizes = self.refinement.square_sizes
        return sizes[len(self.squares)] if len(self.squares) < len(sizes) else None

    # Data are numbers that hold no variable. compiler/parameters.py has a reader for which they may change.

    def is_data(self, value: Affine) -> bool:
        return value.is_constant

    def computed(self, function: Callable[[Array], Array], data: Affine) -> Affine:
        return Affine.constant(function(data.offset))

    def times(self, value: Affine, data: Affine) -> Affine:
        """Entry by entry."""
        return value * data.offset

    def add_range(self, role: str, body: Affine, half_width: Affine) -> None:
        self.add_rows(role, body, -half_width.offset, half_width.offset)

    def _roles_in(self, value: Affine) -> tuple[Array, Array]:
        entries = value.matrix.plain
        used = entries.data != 0
        return np.frombuffer(bytes(self.roles), np.uint8)[entries.indices[used]], entries.data[used]

    def is_linear(self, value: Affine) -> bool:
        return not self.auxiliary or not self._roles_in(value)[0].any()

    def linear_rows(self, value: Affine) -> Array:
        """Whether each entry is linear."""
        entries = value.matrix.plain
        is_bounding = (np.frombuffer(bytes(self.roles), np.uint8)[entries.indices] != ORDINARY) & (entries.data != 0)
        return np.bincount(row_numbers(entries)[is_bounding], minlength=len(value)) == 0

    def is_convex(self, value: Affine) -> bool:
        roles, weights = self._roles_in(value)
        return not (weights[roles != ORDINARY] < 0).any()

    def keeps_magnitude_convex(self, value: Affine) -> bool:
        roles, weights = self._roles_in(value)
        is_sum_of_atoms = (roles == BOUNDING_NONNEGATIVE).all() and (weights > 0).all() and not value.matrix.blocks
        return not roles.any() or bool(is_sum_of_atoms and (value.offset >= 0).all())

    def compact(self, value: Affine) -> Affine:
        """A long scalar, such as ‖β‖₁, as one column: it is about to be used in many rows."""
        if value.matrix.nnz <= LONGEST_REPEATED:
            return value
        if self.is_linear(value):
            return self.add_defined(value, "shared")
        if not self.keeps_magnitude_convex(value):
            return value
        bound = self.add_bounding(1, "shared")
        self.add_rows("shared_above", value - bound, -np.inf, 0.0)
        return bound

    def stretched(self, value: Affine, size: int) -> Affine:
        """A scalar as a vector of this size. A vector is returned as it is."""
        return value if len(value) == size else self.compact(value)[np.zeros(size, int)]

    def multiply(self, factor: Sparse | Design, value: Affine) -> Affine:
        """factor @ value. Xᵀ(y − Xβ) gets columns for y − Xβ, so that XᵀX is never formed."""
        if not self.is_linear(value):
            return self._multiply_convex(factor, value)
        if isinstance(factor, Design):
            is_small = factor.entries < FEWEST_IN_BLOCK and factor.has_entries
            if value.matrix.blocks or (is_small and value.matrix.plain.nnz > 4 * len(value)):
                value = self.add_defined(value, "inner")
            factor = factor.matrix if is_small else factor
        return value.mapped(factor)

    def _multiply_convex(self, factor: Sparse | Design, value: Affine) -> Affine:
        """The convexity check reads the sign of each bounding column's entries, so those never go into a block."""
        plain = value.matrix.plain
        is_bounding = np.frombuffer(bytes(self.roles), np.uint8)[plain.indices] != ORDINARY

        def only(entries: Array) -> Sparse:
            part = sparse.csr_array((plain.data * entries, plain.indices, plain.indptr), plain.shape, copy=True)
            part.eliminate_zeros()
            return part

        explicit = Matrix.of(factor).tocsr() if isinstance(factor, Design) else factor
        convex = Affine(Matrix(explicit @ only(is_bounding)), np.zeros(factor.shape[0]))
        linear = Affine(Matrix(only(~is_bounding), value.matrix.blocks), value.offset)
        return convex + linear.mapped(explicit)
