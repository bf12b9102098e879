"""From any convex Pyomo model to matrices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import numeric_expr as node
from pyomo.core.expr.numvalue import is_potentially_variable
from scipy import sparse

from dantzig_lab.algebra.atoms.absolute import Absolute
from dantzig_lab.algebra.atoms.largest import Largest
from dantzig_lab.algebra.atoms.norm_inf import NormInf
from dantzig_lab.algebra.canonical.affine import Affine, Refusal
from dantzig_lab.algebra.canonical.columns import Added, Refinement
from dantzig_lab.algebra.canonical.curvature import is_semidefinite
from dantzig_lab.algebra.expressions.dot import Dot
from dantzig_lab.algebra.expressions.nodes import Combined
from dantzig_lab.algebra.expressions.operands import Operands, operands_of
from dantzig_lab.algebra.expressions.scalar_node import ScalarNode
from dantzig_lab.algebra.pyomo_internals import owner_reference
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix, row_numbers
from dantzig_lab.core.program import Factored, Program

from .acceptance import ROUNDING, Outline, domains, interval, reading
from .assembly import Terms, assemble, first_row_with
from .compiled import Compiled
from .cones import as_cone
from .ordered_sets import add_ordered_set, implied_bounds, members_in_order
from .quadratics import Products, multiplied_out, replace_by_cone
from .readings import number
from .terms import Reader

__all__ = ["Compiled", "compile_model"]

# With more entries than this, a model's squares get columns of their own. XᵀX is then never formed, and the
# Hessian is diagonal, which the working-set method needs.
LIFT_ABOVE = 10_000
RULE = "A convex function may only be minimised, and a concave one only maximised"


def compile_model(model: Any, square_sizes: Sequence[Array] = ()) -> Compiled:
    """Compile the active parts of `model`, or raise UnsupportedError naming the component in the way."""
    return Compiler(model, Outline.of(model), Refinement(square_sizes)).run()


class Compiler:
    def __init__(self, model: Any, outline: Outline, refinement: Refinement, reader: Reader | None = None) -> None:
        self.model = model
        self.outline = outline
        self.reader = reader or Reader(model, list(outline.free))
        self.reader.refinement = refinement
        self.objective = outline.objective
        self.sense = int(self.objective.sense)
        self.constraints = outline.constraints
        self.mirrored: list[int] = []
        self.rooted: dict[int, Affine] = {}
        self.spread: dict[int, tuple[int, float]] = {}

    def read(self) -> tuple[Factored, Affine, tuple[Matrix, Array, Array]]:
        """The objective, β, and all the rows with their bounds."""
        reader = self.reader
        reader.owner = self.objective
        with reading("objective", self.objective):
            cost = reader.read(self.objective.expr, keeps_squares=True)
        rows, row_lower, row_upper = self.read_constraints()
        beta = self._read_beta()
        reader.owner = self.objective
        with reading("objective", self.objective):
            linear = assemble(reader, [cost]) * self.sense
            products = self._products(cost, rows)
        self._add_splits()
        self._add_arguments()
        self._add_ordered_sets(rows, row_lower, row_upper)
        with reading("objective", self.objective):
            factored = self._factored(linear, products)
        return factored, beta, self._all_rows(rows, row_lower, row_upper)

    def run(self) -> Compiled:
        with PauseGC():  # nothing here forms a cycle, and a collection would walk the whole model
            return self._compiled(*self.read())

    def _compiled(self, factored: Factored, beta: Affine, rows: tuple[Matrix, Array, Array]) -> Compiled:
        reader = self.reader
        with reading("objective", self.objective):
            c, Q, offset = multiplied_out(factored)
            if not (factored.are_squares or is_semidefinite(Q)):
                raise Refusal(f"is not {self._shape}")
        A, row_lower, row_upper = rows
        lower, upper, integers = column_bounds(reader)
        column_group, names = self._column_groups()
        program = Program(
            c=c,
            Q=Q,
            A=A,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            row_group=row_groups(self.constraints, reader.added),
            column_group=column_group,
            column_group_names=names,
            offset=offset,
            cones=tuple(reader.cones),
            integers=integers,
            factored=factored if len(factored.weights) else None,
            smooth=reader.smooth_terms(),
        )
        if np.diff(Q.indptr)[program.smooth_columns[1]].any():
            raise UnsupportedError(f"objective {self.objective.name} multiplies a sigmoid by a variable")
        compiled = Compiled(
            self.model,
            program,
            reader,
            self.constraints,
            self.objective,
            self.sense,
            beta,
            reader.added,
            self.spread,
            self.mirrored,
            self.rooted,
        )
        require_finite_rows(compiled)
        return compiled

    def _all_rows(self, rows: Affine, lower: Array, upper: Array) -> tuple[Matrix, Array, Array]:
        """The constraints' rows and then the added ones, with their bounds."""
        added = self.reader.added
        return (
            Affine.stack([rows, *(each.body for each in added)]).matrix.widened(self.reader.width),
            np.concatenate([lower, *(each.lower - each.body.offset for each in added)]),
            np.concatenate([upper, *(each.upper - each.body.offset for each in added)]),
        )

    def _add_ordered_sets(self, rows: Affine, row_lower: Array, row_upper: Array) -> None:
        reader = self.reader
        members = []
        for ordered_set in self.outline.ordered_sets:
            with reading("constraint", ordered_set):
                variables = members_in_order(ordered_set)
                reader.resolve(Operands(variables))  # a variable of a deactivated block gets its column
            members.append((ordered_set, variables))
        if not members:
            return
        bounds = implied_bounds(*self._all_rows(rows, row_lower, row_upper), *column_bounds(reader)[:2])
        for ordered_set, variables in members:
            reader.owner = ordered_set
            with reading("constraint", ordered_set):
                add_ordered_set(reader, variables, ordered_set.level, *bounds)
        reader.owner = self.objective

    @property
    def _shape(self) -> str:
        return "convex" if self.sense == 1 else "concave"

    def _products(self, cost: Terms, rows: Affine) -> Products:
        products = Products(self.reader, cost, self.sense)
        entries = sum(each.matrix.nnz for each in (rows, products.left, *(rows.body for rows in self.reader.added)))
        if products.are_squares and (entries > LIFT_ABOVE or self.reader.smooth):
            products.lift(self.reader)
        for weight, columns in cost.squares:
            if (self.sense * weight < 0).any():
                raise Refusal(
                    f"is not {self._shape}: it rewards a larger sum of squares; a square or huber may only be minimised"
                )
            products.add_squares(self.sense * weight, columns)
        return products

    def _factored(self, linear: Affine, products: Products) -> Factored:
        if not self.reader.is_convex(linear):
            entries = linear.matrix.plain
            for column in entries.indices[entries.data < 0].tolist():
                if self.reader.roles[column] and (term := self.reader.term_of(column)) is not None:
                    raise Refusal(f"is not {self._shape}: {term} curves the wrong way. {RULE}")
            raise Refusal(f"is not {self._shape}: it rewards a larger norm, abs, pos or max, or a smaller min. {RULE}")
        c = linear.matrix.widened(self.reader.width).transposed_times(np.ones(1))
        return products.factored(c, float(linear.offset[0]))

    def read_constraints(self) -> tuple[Affine, Array, Array]:
        reader = self.reader
        rows = list[Terms]()
        sides = []
        bounded: dict[int, int] = {}  # row to column, for a bound on one variable; a model may have thousands
        nothing = Terms(None)
        try:
            for constraint in self.constraints:
                reader.owner = constraint
                try:
                    lower, body, upper = constraint.to_bounded_expression()
                except ValueError:
                    raise Refusal("has a variable bound; write it as two constraints") from None
                sides.append(self._sides(len(rows), lower, upper))
                if (column := reader.column_of(body)) is not None:
                    bounded[len(rows)] = column
                    rows.append(nothing)
                    continue
                if self._is_mirrored(body, *sides[-1]):
                    self.mirrored.append(len(rows))
                    body = body.args[0]
                    sides[-1] = (-sides[-1][1], sides[-1][1])
                rows.append(self._read_row(len(rows), body, *sides[-1]))
        except Refusal as refusal:
            raise UnsupportedError(f"constraint {constraint.name} {refusal}") from None
        body = assemble(reader, rows)
        if bounded:
            entries = np.ones(len(bounded)), (list(bounded), list(bounded.values()))
            body += Affine(Matrix(sparse.csr_array(entries, (len(rows), reader.width))), np.zeros(len(rows)))
        bounds = np.array(sides).reshape(-1, 2)
        self._require_convex_rows(body, *bounds.T)
        # What is left of a bound once the constants are taken off it may be nothing but their rounding error.
        shifted = bounds - body.offset[:, None]
        magnitude = np.array([row.magnitude for row in rows]).reshape(-1, 1)
        shifted[np.abs(shifted) <= ROUNDING * magnitude] = 0
        return body, shifted[:, 0], shifted[:, 1]

    def _sides(self, row: int, lower: Any, upper: Any) -> tuple[float, float]:
        return interval(lower, upper, number)

    def _is_mirrored(self, body: Any, lower: float, upper: float) -> bool:
        """Whether the row is |t| ≤ λ for a linear t, which is the range −λ ≤ t ≤ λ."""
        return (
            type(body) is node.AbsExpression
            and lower == -np.inf
            and upper >= 0
            and _is_linear(self.reader, body.args[0])
        )

    def _read_row(self, row: int, body: Any, lower: float, upper: float) -> Terms:
        reader = self.reader
        reader.expected_size = abs(upper if upper < np.inf else lower if lower > -np.inf else 0)
        if lower == -np.inf and 0 <= upper < np.inf and self._spread(row, body, upper):
            return Terms(reader.owner)
        terms = reader.read(body, keeps_squares=_sets_atom_beside_product(body))
        if terms.is_quadratic:
            if lower > -np.inf and upper < np.inf:
                raise Refusal("is not convex: a quadratic may be bounded on one side only")
            sign = 1.0 if upper < np.inf else -1.0
            if (head := as_cone(reader, terms, sign, upper if upper < np.inf else lower)) is not None:
                self.rooted[row] = head
            else:
                replace_by_cone(reader, terms, sign)
        return terms

    def _spread(self, row: int, body: Any, upper: float) -> bool:
        """Write ‖v‖∞ ≤ λ as the rows −λ ≤ v ≤ λ, as a person would, and max(v) ≤ λ as v ≤ λ."""
        factor = 1.0
        while type(body) is not ScalarNode:
            if type(body) is node.ProductExpression and isinstance(body.args[0], int | float) and body.args[0] > 0:
                factor = factor * body.args[0]
                body = body.args[1]
            else:
                return False
        atom = body.vector
        if not isinstance(atom, NormInf | Largest) or not atom.is_scalar:
            return False
        if isinstance(atom, Largest) and (box := _box(self.reader, atom.children[0], upper / factor)):
            self.spread[row] = len(self.reader.added), factor
            self.reader.add_range("each", *box)
            return True
        argument = atom.argument(self.reader)
        two_sided = isinstance(atom, NormInf) and self.reader.is_linear(argument)
        self.spread[row] = len(self.reader.added), factor
        self.reader.add_rows("each", argument, -upper / factor if two_sided else -np.inf, upper / factor)
        return True

    def _require_convex_rows(self, rows: Affine, lower: Array, upper: Array) -> None:
        if not self.reader.auxiliary:
            return
        entries = rows.matrix.plain
        row = row_numbers(entries)
        bounding = np.array(self.reader.roles)[entries.indices] != 0
        held_up = np.where(entries.data > 0, lower[row] > -np.inf, (entries.data < 0) & (upper[row] < np.inf))
        if (first := first_row_with(entries, bounding & held_up)) is not None:
            if (term := self.reader.term_of(entries.indices[(bounding & held_up).argmax()])) is not None:
                raise UnsupportedError(
                    f"constraint {self.constraints[first].name} is not convex: {term} curves the wrong way. A convex "
                    "function may only be bounded from above, and a concave one only from below"
                )
            raise UnsupportedError(
                f"constraint {self.constraints[first].name} is not convex: a norm, abs, pos, max or sum of squares may "
                "only be bounded from above, and a min only from below"
            )

    def _read_beta(self) -> Affine:
        beta = self.model.component("beta")
        if beta is None or beta.ctype not in (pyo.Var, pyo.Expression):
            return Affine.constant(np.zeros(0))
        self.reader.owner = beta
        with reading("expression", beta):
            try:
                value = self.reader.resolve(operands_of(beta))
            except Refusal as refusal:
                raise Refusal(f"must be linear, and {refusal}") from None
            if not self.reader.is_linear(value):
                raise Refusal("must be linear")
        return value

    def _add_splits(self) -> None:
        """The rows of the scalar `abs` terms, those of one objective or constraint together."""
        reader = self.reader
        for _, run in groupby(reader.splits, lambda split: id(split[0].owner.parent_component())):
            arguments, firsts = zip(*run, strict=True)
            reader.owner = arguments[0].owner.parent_component()
            plus = np.array(firsts)
            argument = assemble(reader, list(arguments))
            if not reader.is_linear(argument):
                raise UnsupportedError(f"{reader.owner.name} is not convex: abs needs a linear argument")
            body = argument - Affine.of_columns(plus) + Affine.of_columns(plus + 1)
            reader.added.append(Added(reader.name_for("abs_split", distinct=False), reader.owner, body, 0.0, 0.0))

    def _add_arguments(self) -> None:
        """The rows of the scalar `exp` and `log` terms, in the same way."""
        reader = self.reader
        runs = defaultdict(list)
        for argument, column, atom in reader.arguments:
            runs[id(argument.owner.parent_component()), atom].append((argument, column))
        for (_, atom), run in runs.items():
            arguments, columns = zip(*run, strict=True)
            reader.owner = arguments[0].owner.parent_component()
            value = assemble(reader, list(arguments))
            reader.define_arguments(atom.function, np.array(columns), value, reader.linear_rows(value))

    def _column_groups(self) -> tuple[Array, list[str]]:
        reader = self.reader
        groups = np.zeros(self.reader.width, int)
        groups[reader.places], names = _groups(reader.variables)
        numbers: dict[str, int] = {}
        for first, count, name, _ in reader.auxiliary:
            groups[first : first + count] = numbers.setdefault(name, len(names) + len(numbers))
        return groups, [*names, *numbers]


def column_bounds(reader: Reader) -> tuple[Array, Array, Array]:
    """The lower and the upper ones, and the columns that are integers."""
    table = np.tile([-np.inf, np.inf, 0.0], (reader.width, 1))
    table[reader.places] = domains(reader.variables)
    for first, count, _, lower in reader.auxiliary:
        table[first : first + count, 0] = lower
    table[reader.binaries, 1:] = 1
    return table[:, 0].copy(), table[:, 1].copy(), np.flatnonzero(table[:, 2])


def row_groups(constraints: list[Any], added: list[Added]) -> Array:
    groups, names = _groups(constraints)
    numbers: dict[str, int] = {}
    of_added = [numbers.setdefault(each.name, len(names) + len(numbers)) for each in added]
    return np.concatenate([groups, np.repeat(np.array(of_added, int), [len(each.body) for each in added])])


def _is_linear(reader: Reader, e: Any) -> bool:
    """Judged by its shape alone, so a no may be mistaken."""
    if type(e) is Dot and e.row is not None:
        return reader.is_linear(reader.resolve(e.operands))
    if not getattr(e, "is_potentially_variable", bool)() or e.is_variable_type():
        return True
    if isinstance(e, node.ProductExpression):
        return not all(getattr(each, "is_potentially_variable", bool)() for each in e.args) and all(
            _is_linear(reader, each) for each in e.args
        )
    is_sum = isinstance(e, node.SumExpression | node.NegationExpression) or e.is_named_expression_type()
    return is_sum and all(_is_linear(reader, each) for each in e.args)


def _summands(e: Any) -> Iterator[Any]:
    """The terms of a sum, without their constant factors."""
    is_scaled = type(e) is node.ProductExpression and not all(map(is_potentially_variable, e.args))
    is_divided = type(e) is node.DivisionExpression and not is_potentially_variable(e.args[1])
    if is_scaled or is_divided or type(e) in (node.SumExpression, node.NegationExpression):
        for argument in e.args:
            yield from _summands(argument)
    else:
        yield e


def _sets_atom_beside_product(body: Any) -> bool:
    """Whether the row may be a cone such as sum_squares(x) ≤ u·v, whose squares must then stay squares."""
    kinds = {type(each) for each in _summands(body)}
    return len(kinds & {ScalarNode, node.ProductExpression, node.PowExpression}) > 1


def _box(reader: Reader, excess: Any, slack: float) -> tuple[Affine, Affine] | None:
    """For |v| − w ≤ slack, with v linear and w data: v, and how far it may be from zero."""
    if not (isinstance(excess, Combined) and excess.sign == "-" and isinstance(excess.children[0], Absolute)):
        return None
    inner = reader.lower(excess.children[0].children[0])
    reach = reader.lower(excess.children[1]) + slack
    if not (reader.is_data(reach) and len(inner) == excess.size and reader.is_linear(inner)):
        return None
    return None if reach.is_constant and (reach.offset < 0).any() else (inner, reach)


def require_finite_rows(compiled: Compiled) -> None:
    program = compiled.structured
    probe = program.A @ np.linspace(1, 2, program.shape[1]) ** 2
    is_sound = np.isfinite(probe) & (program.row_lower < np.inf) & (program.row_upper > -np.inf)
    if not is_sound.all():
        owner = compiled.row_owner(int(is_sound.argmin()))
        what = "objective" if owner.ctype is pyo.Objective else "constraint"
        raise UnsupportedError(f"{what} {owner.name} has a NaN or infinite coefficient")


def _groups(members: list[Any]) -> tuple[Array, list[str]]:
    """Number the members by their component, in order of first appearance; also give the components' names."""
    numbers: dict[str, int] = {}
    groups: list[int] = []
    for _, run in groupby(members, lambda member: id(owner_reference(member))):
        first, *rest = run
        groups += [numbers.setdefault(first.parent_component().name, len(numbers))] * (1 + len(rest))
    return np.array(groups, dtype=int), list(numbers)
