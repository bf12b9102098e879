"""A config's expressions. They are data: parsed against a list of what is allowed, and never run as code."""

from __future__ import annotations

import ast
import inspect
import math
import operator
from collections.abc import Callable, Collection, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.expressions.arithmetic import in_one_shape
from dantzig_lab.algebra.expressions.indexing import sliced
from dantzig_lab.algebra.expressions.nodes import as_result, as_vector
from dantzig_lab.algebra.expressions.vectors import Shape, Vector
from dantzig_lab.core.errors import ExcerptError, InputError, TooLargeError, require_memory, unknown
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.silence import ignoring_warnings

from .functions import FUNCTIONS, METHODS, NUMPY, Listed, as_value, is_pandas

MOST_CHARACTERS = 2000
MOST_DEPTH = 60
LARGEST_NUMBER = 1e30
LARGEST_POWER = 100


OPERATORS: dict[type, Any] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.MatMult: operator.matmul, ast.Pow: operator.pow,
    ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
RELATIONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
ATTRIBUTES = ("T", "index", "columns")
Where = tuple[str | int, ...]


def _numpy_name(node: ast.expr) -> str:
    """Such as np.linalg.norm; or "" if the node is no attribute of `np`."""
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    is_numpy = parts and isinstance(node, ast.Name) and node.id == "np"
    return ".".join(["np", *reversed(parts)]) if is_numpy else ""


def _is_matrix(value: Any) -> bool:
    return len(getattr(value, "shape", ())) == 2


class Formula:
    """One expression, or with `is_relation` a chain of comparisons. Making one checks all that needs no data."""

    def __init__(self, text: Any, names: Collection[str], where: Where, is_relation: bool = False) -> None:
        self.where = where
        self.used = set[str]()
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise ExcerptError(f"an expression is needed here, not {text!r:.60}", where)
        self.text = " ".join(str(text).split())
        if len(self.text) > MOST_CHARACTERS:
            raise ExcerptError(f"it has {len(self.text):,} characters, past the limit of {MOST_CHARACTERS:,}", where)
        if "#" in self.text and '"' not in self.text and "'" not in self.text:
            raise self._error(self.text.index("#"), "a comment cannot stand inside an expression")
        try:
            with ignoring_warnings():
                self.tree = ast.parse(self.text, mode="eval").body
        except SyntaxError as error:
            words = "it cannot be read" + ("; write == for an equation" if " = " in self.text else f": {error.msg}")
            raise self._error((error.offset or len(self.text) + 1) - 1, words) from None
        except (ValueError, RecursionError, MemoryError):
            raise self._error(0, "it cannot be read, or nests too deeply") from None
        if is_relation != isinstance(self.tree, ast.Compare):
            raise self.error(
                self.tree, "a constraint needs <=, >= or ==" if is_relation else "a comparison is no value"
            )
        self._names = names
        for part in self._compared() if is_relation else [self.tree]:
            self._check(part, 1)

    def _error(self, column: int, message: str) -> ExcerptError:
        first = max(column - 70, 0)
        shown = "".join(c if c.isprintable() else "?" for c in self.text[first : first + 110])
        return ExcerptError(f"{message}\n    {shown}\n    {' ' * (column - first)}^", self.where)

    def error(self, node: Any, message: str) -> ExcerptError:
        return self._error(len(self.text.encode()[: node.col_offset].decode(errors="ignore")), message)

    def _compared(self) -> list[ast.expr]:
        assert isinstance(self.tree, ast.Compare)
        for sign, right in zip(self.tree.ops, self.tree.comparators, strict=True):
            if type(sign) not in RELATIONS:
                raise self.error(right, "only <=, >= and == can compare")
        return [self.tree.left, *self.tree.comparators]

    def _check(self, node: Any, depth: int, is_index: bool = False) -> None:
        if depth > MOST_DEPTH:
            raise self.error(node, f"it nests more than {MOST_DEPTH} levels deep, which is the limit")
        for part, in_index in self._parts(node, is_index):
            self._check(part, depth + 1, in_index)

    def _in_numpy(self, node: ast.expr) -> str:
        return "" if "np" in self._names else _numpy_name(node)

    def _unknown_attribute(self, node: ast.Attribute) -> ExcerptError:
        column = len(self.text.encode()[: node.end_col_offset].decode()) - len(node.attr)
        return self._error(column, unknown("attribute", node.attr, [*ATTRIBUTES, *(f"{name}()" for name in METHODS)]))

    def _callee(self, node: ast.Call) -> tuple[Callable[..., Any], list[ast.expr]]:
        """The function that is called and, if it is a method, what it is called on. The arguments must fit it."""
        receiver = []
        if isinstance(node.func, ast.Attribute) and not self._in_numpy(node.func):
            name = node.func.attr
            receiver = [node.func.value]
            if name not in METHODS:
                raise self._unknown_attribute(node.func)
            function = METHODS[name]
        else:
            name = getattr(node.func, "id", "") or self._in_numpy(node.func)
            known = NUMPY if name.startswith("np.") else FUNCTIONS
            if not callable(function := known.get(name)):  # type: ignore[assignment]
                raise self.error(node, unknown("function", name, known))
        signature = inspect.signature(function)
        try:
            if not (receiver or node.args):
                raise TypeError("it needs an argument")
            signature.bind(*receiver, *node.args, **{str(each.arg): each for each in node.keywords})
        except TypeError as error:
            advice = f"; to compare entry by entry, use {name}imum" if name in ("max", "min") else ""
            listed = ", ".join(signature.parameters)
            raise self.error(node, f"{name} takes ({listed}): {error}{advice}") from None
        return function, receiver

    def _parts(self, node: Any, is_index: bool) -> list[tuple[Any, bool]]:
        """The nodes below this one, each with whether it stands in an index. Raises for anything not allowed."""
        match node:
            case ast.Constant(value=str() | None) if is_index:
                return []
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not abs(value) <= LARGEST_NUMBER:
                    raise self.error(node, f"this number is past the limit of {LARGEST_NUMBER:g}")
                return []
            case ast.Name(id=name):
                if name not in self._names:
                    raise self.error(
                        node, f"{name} needs an argument" if name in FUNCTIONS else unknown("name", name, self._names)
                    )
                self.used.add(name)
                return []
            case ast.BinOp(op=ast.Pow(), right=power) if any(isinstance(each, ast.Pow) for each in ast.walk(power)):
                raise self.error(
                    power, f"a power must be a plain number or parameter, up to the limit of {LARGEST_POWER}"
                )
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in OPERATORS:
                return [(left, False), (right, False)]
            case ast.BinOp(op=ast.BitXor(), right=right):
                raise self.error(right, "write a power with **, not ^")
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in OPERATORS:
                return [(operand, False)]
            case ast.Call(func=function, args=arguments, keywords=keywords) if isinstance(
                function, ast.Name | ast.Attribute
            ):
                _, receiver = self._callee(node)
                first, *others = [*receiver, *arguments]
                return [(first, False), *((each, True) for each in (*others, *(each.value for each in keywords)))]
            case ast.Attribute() if self._in_numpy(node) == "np.inf":
                return []
            case ast.Attribute(value=value, attr=name):
                if name not in ATTRIBUTES:
                    raise self._unknown_attribute(node)
                return [(value, False)]
            case ast.Subscript(value=value, slice=index):
                return [
                    (value, False),
                    *((each, True) for each in (index.elts if isinstance(index, ast.Tuple) else [index])),
                ]
            case ast.Slice(lower=lower, upper=upper, step=step) if is_index:
                return [(each, False) for each in (lower, upper, step) if each]
            case ast.List(elts=entries):
                return [(each, is_index) for each in entries]
        raise self.error(node, "this is not allowed in an expression")

    def takes_as_matrix(self, names: Collection[str]) -> bool:
        """Whether one of these names is given two indices, or is in a call with an axis, and has not been reshaped."""
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Tuple) and len(node.slice.elts) == 2:
                has_new_axis = any(isinstance(each, ast.Constant) and each.value is None for each in node.slice.elts)
                if getattr(node.value, "id", "") in names and not has_new_axis:
                    return True
            if isinstance(node, ast.Call) and any(each.arg == "axis" for each in node.keywords):
                inside = list(ast.walk(node))
                is_reshaped = any(
                    isinstance(each, ast.Subscript | ast.List) or getattr(each, "attr", "") == "reshape"
                    for each in inside
                )
                if not is_reshaped and any(getattr(each, "id", "") in names for each in inside):
                    return True
        return False

    def value(self, scope: Mapping[str, Any]) -> Any:
        return self._value(self.tree, scope)

    def sides(self, scope: Mapping[str, Any]) -> tuple[list[Vector], list[str]]:
        """A relation's operands, in one shape and one order but for any scalars; and the signs between them."""
        assert isinstance(self.tree, ast.Compare)
        parts = self._compared()
        sides = [self.checked(part, as_vector, self._value(part, scope)) for part in parts]
        for part, side in zip(parts, sides, strict=True):
            for other in sides:
                lengths = zip(side.shape[::-1], other.shape[::-1], strict=False)
                if any(a != b and 1 not in (a, b) for a, b in lengths):
                    raise self.error(part, f"shapes {side.shape} and {other.shape} cannot be compared")
        sides = self.checked(self.tree, in_one_shape, sides, "a comparison")[0]
        return sides, [RELATIONS[type(sign)] for sign in self.tree.ops]

    def checked(self, node: Any, function: Any, *arguments: Any) -> Any:
        """NumPy, SciPy and Pyomo raise many kinds of error for operands that do not fit. Each is the text's fault."""
        try:
            with np.errstate(all="raise", under="ignore"):
                result = function(*arguments)
        except (TooLargeError, ExcerptError):
            raise
        except Exception as error:
            shapes = " and ".join(str(each.shape) for each in arguments if getattr(each, "shape", None))
            known = isinstance(error, InputError) or not shapes
            raise self.error(node, " ".join(str(error).split()) + ("" if known else f" (shapes {shapes})")) from None
        result = result.item() if isinstance(result, np.generic | np.ndarray) and not result.ndim else result
        if isinstance(result, complex) or (isinstance(result, int | float) and not abs(result) < 1e300):
            raise self.error(node, "this has no finite real value")
        return result

    def _value(self, node: Any, scope: Mapping[str, Any]) -> Any:
        match node:
            case None:
                return None
            case ast.Constant(value=value):
                return value
            case ast.Name(id=name):
                return self.checked(node, scope.__getitem__, name)
            case ast.BinOp(left=ast.BinOp(op=ast.MatMult()) as pair, op=ast.MatMult(), right=right):
                first, second, third = (self._value(each, scope) for each in (pair.left, pair.right, right))
                if _is_matrix(first) and _is_matrix(second):  # from the right, so that XᵀX is never formed
                    return self.checked(
                        node, _apply, ast.MatMult, first, self.checked(right, _apply, ast.MatMult, second, third)
                    )
                return self.checked(
                    right, _apply, ast.MatMult, self.checked(node, _apply, ast.MatMult, first, second), third
                )
            case ast.BinOp(left=left, op=sign, right=right):
                return self.checked(node, _apply, type(sign), self._value(left, scope), self._value(right, scope))
            case ast.UnaryOp(op=sign, operand=operand):
                return self.checked(node, OPERATORS[type(sign)], self._value(operand, scope))
            case ast.Call(args=arguments, keywords=keywords):
                function, receiver = self._callee(node)
                named = {str(each.arg): self._value(each.value, scope) for each in keywords}
                values = (self._value(each, scope) for each in (*receiver, *arguments))
                return self.checked(node, partial(function, **named), *values)
            case ast.Attribute() if self._in_numpy(node):
                return NUMPY[self._in_numpy(node)]
            case ast.Attribute(value=value, attr=name):
                return self.checked(node, _attribute, self._value(value, scope), name)
            case ast.Subscript(value=value, slice=index):
                return self.checked(index, _subscript, self._value(value, scope), self._value(index, scope), scope)
            case ast.Slice(lower=lower, upper=upper, step=step):
                return slice(*(self._value(each, scope) for each in (lower, upper, step)))
            case ast.Tuple(elts=entries):
                return tuple(self._value(each, scope) for each in entries)
        return self.checked(node, as_value, [self._value(each, scope) for each in node.elts])


def _are_numbers(left: Any, right: Any) -> bool:
    """Whether both are matrices with no variables."""
    return all(_is_matrix(each) and not isinstance(each, Vector) for each in (left, right))


def _require_broadcast(left: Shape, right: Shape) -> None:
    try:
        shape = np.broadcast_shapes(left, right)
    except ValueError:
        raise InputError(f"shapes {left} and {right} do not match") from None
    if shape not in (left, right):
        require_memory(8.0 * math.prod(shape), "this column beside this row", "make them shorter")


def _attribute(value: Any, name: str) -> Any:
    if name == "T":
        return getattr(value, "T", value)
    axes = as_vector(value).axes
    axis = ATTRIBUTES.index(name) - 1
    if axis >= len(axes) or (labels := axes[axis]) is None:
        raise InputError(f"this has no labelled {name}")
    return Listed(labels.visible)


def _apply(sign: type, left: Any, right: Any) -> Any:
    if sign is ast.Pow:
        if not (isinstance(right, Real) and abs(float(right)) <= LARGEST_POWER):
            raise InputError(f"a power must be a plain number or parameter, up to the limit of {LARGEST_POWER}")
        left = float(left) if isinstance(left, Real) else left
        right = float(right)
    elif sign is ast.MatMult and _are_numbers(left, right) and not sparse.issparse(left):
        require_memory(8.0 * left.shape[0] * right.shape[1], "this product of matrices", "multiply a vector first")
    elif sign is not ast.MatMult and (_is_matrix(left) or _is_matrix(right)):
        _require_broadcast(getattr(left, "shape", ()), getattr(right, "shape", ()))
    if is_pandas(left) and is_pandas(right) and sign in (ast.Add, ast.Sub, ast.Mult, ast.Div):
        return as_result(OPERATORS[sign](as_vector(left), right))  # pandas would leave NaN where labels differ
    # NumPy would make an array of Pyomo expressions, one at a time.
    if any(hasattr(each, "is_potentially_variable") for each in (left, right)):
        left, right = (
            as_vector(each) if isinstance(each, np.ndarray) or is_pandas(each) else each for each in (left, right)
        )
    result = OPERATORS[sign](left, right)
    return math.inf if isinstance(result, int) and abs(result) > 1e300 else result


def _part_of_operator(X: Design, rows: Any, columns: Any = slice(None)) -> Any:
    i = np.arange(X.shape[0])[rows]
    j = np.arange(X.shape[1])[columns]
    require_memory(8.0 * i.size * j.size, "this part of the operator X", "take fewer rows or columns")
    return X.submatrix(np.atleast_1d(i), np.atleast_1d(j)).reshape(i.shape + j.shape)


def _subscript(value: Any, index: Any, scope: Any) -> Any:
    if isinstance(value, Vector | Mapping):
        return value[index]
    if is_pandas(value):
        chosen = as_vector(value)[index]
        return as_result(chosen) if isinstance(chosen, Vector) else chosen
    if not hasattr(value, "shape"):
        raise InputError("only a vector or a matrix can be indexed")
    places = index if isinstance(index, tuple) else (index,)
    places = tuple(scope.positions(each) if isinstance(each, str | Listed) else each for each in places)
    for length, place in zip(value.shape, places, strict=False):
        if isinstance(place, slice) and not any(each is None for each in places):
            sliced(length, place)  # which warns if it is empty
    if isinstance(value, Design):
        return _part_of_operator(value, *places)
    chosen = value[places]
    return chosen.toarray() if sparse.issparse(chosen) and chosen.ndim == 1 else chosen
