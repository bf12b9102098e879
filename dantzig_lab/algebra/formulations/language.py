"""A config's expressions. They are data: parsed against a list of what is allowed, and never run as code."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.atoms import FUNCTIONS as ATOMS
from dantzig_lab.algebra.expressions.vectors import Vector, as_vector
from dantzig_lab.core.errors import ExcerptError, InputError, TooLargeError, require_memory, unknown
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.silence import ignoring_warnings

MOST_CHARACTERS, MOST_DEPTH = 2000, 60
LARGEST_NUMBER, LARGEST_POWER = 1e30, 100


def _of_numbers(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def checked(values: Any) -> Any:
        if not isinstance(values, Real | np.ndarray):
            raise InputError(f"{function.__name__} takes numbers and parameters, not a variable or lam")
        return function(np.asarray(values, dtype=float))

    return checked


def _total(values: Any) -> Any:
    return values.sum() if hasattr(values, "sum") else values


FUNCTIONS: dict[str, Any] = {
    **ATOMS,
    "abs": abs,
    "sum": _total,
    "sqrt": _of_numbers(np.sqrt),
    "log": _of_numbers(np.log),
}
OPERATORS: dict[type, Any] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.MatMult: operator.matmul, ast.Pow: operator.pow,
    ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
RELATIONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
Where = tuple[str | int, ...]


def _is_matrix(value: Any) -> bool:
    return len(getattr(value, "shape", ())) == 2


class Formula:
    """One expression, or with `is_relation` a chain of comparisons. Making one checks all that needs no data."""

    def __init__(self, text: Any, names: Collection[str], where: Where, is_relation: bool = False) -> None:
        self.where, self.used = where, set[str]()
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

    def _parts(self, node: Any, is_index: bool) -> list[tuple[Any, bool]]:
        """The nodes below this one, each with whether it stands in an index. Raises for anything not allowed."""
        match node:
            case ast.Constant(value=str()) if is_index:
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
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
                if name not in FUNCTIONS:
                    raise self.error(node, unknown("function", name, FUNCTIONS))
                most = 2 if name.startswith("norm") else 1
                if not 1 <= len(arguments) <= most - len(keywords) or any(each.arg != "groups" for each in keywords):
                    raise self.error(node, f"{name} takes one argument" + ", and perhaps groups" * (most - 1))
                return [
                    (arguments[0], False),
                    *((each, True) for each in (*arguments[1:], *(k.value for k in keywords))),
                ]
            case (
                ast.Call(func=ast.Attribute(value=value, attr="sum"), args=[], keywords=[])
                | ast.Attribute(value=value, attr="T")
            ):
                return [(value, False)]
            case ast.Call(func=ast.Attribute() as attribute) | (ast.Attribute() as attribute):
                column = len(self.text.encode()[: attribute.end_col_offset].decode()) - len(attribute.attr)
                raise self._error(column, unknown("attribute", attribute.attr, ["T", "sum()"]))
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

    def value(self, scope: Mapping[str, Any]) -> Any:
        return self._value(self.tree, scope)

    def sides(self, scope: Mapping[str, Any]) -> tuple[list[Vector], list[str]]:
        """A relation's operands, and the signs between them."""
        assert isinstance(self.tree, ast.Compare)
        sides = [self.checked(part, as_vector, self._value(part, scope)) for part in self._compared()]
        for part, side in zip(self._compared(), sides, strict=True):
            for other in sides:
                if side.size != other.size and not (side.is_scalar or other.is_scalar):
                    raise self.error(part, f"shapes {side.shape} and {other.shape} cannot be compared")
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
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
                values = (self._value(each, scope) for each in (*arguments, *(each.value for each in keywords)))
                return self.checked(node, FUNCTIONS[name], *values)
            case ast.Call(func=ast.Attribute(value=value)):
                return self.checked(node, _total, self._value(value, scope))
            case ast.Attribute(value=value):
                return getattr(inner := self._value(value, scope), "T", inner)
            case ast.Subscript(value=value, slice=index):
                return self.checked(index, _subscript, self._value(value, scope), self._value(index, scope), scope)
            case ast.Slice(lower=lower, upper=upper, step=step):
                return slice(*(self._value(each, scope) for each in (lower, upper, step)))
            case ast.Tuple(elts=entries):
                return tuple(self._value(each, scope) for each in entries)
        return self.checked(node, as_value, [self._value(each, scope) for each in node.elts])


class Listed:
    """Names, or groups of different sizes. It only indexes: a Python list could also be repeated without bound."""

    def __init__(self, entries: list[Any]) -> None:
        self.entries = entries

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Any:
        return self.entries[index]


def as_value(given: Any) -> Any:
    """A parameter or a list, as the expressions use it."""
    if isinstance(given, str):
        return Listed([given])
    if not isinstance(given, list | tuple | range):
        return given
    entries = [each if isinstance(each, str) else as_value(each) for each in given]
    if all(isinstance(each, Real | np.ndarray) for each in entries) and len({np.shape(each) for each in entries}) < 2:
        require_memory(8.0 * sum(map(np.size, entries)), "this list", "shorten it")
        return np.array(entries)
    return (
        Listed(entries)
        if all(isinstance(each, str | Real | np.ndarray | Listed) for each in entries)
        else as_vector(entries)
    )


def _apply(sign: type, left: Any, right: Any) -> Any:
    if sign is ast.Pow:
        if not (isinstance(right, Real) and abs(float(right)) <= LARGEST_POWER):
            raise InputError(f"a power must be a plain number or parameter, up to the limit of {LARGEST_POWER}")
        left, right = (float(left) if isinstance(left, Real) else left), float(right)
    elif sign is ast.MatMult and _is_matrix(left) and _is_matrix(right) and not sparse.issparse(left):
        require_memory(8.0 * left.shape[0] * right.shape[1], "this product of matrices", "multiply a vector first")
    elif sign is not ast.MatMult and _is_matrix(left) and _is_matrix(right) and left.shape != right.shape:
        raise InputError(f"shapes {left.shape} and {right.shape} do not match")
    # NumPy would make an array of Pyomo expressions, one at a time.
    if any(hasattr(each, "is_potentially_variable") for each in (left, right)):
        left, right = (as_vector(each) if isinstance(each, np.ndarray | Mapping) else each for each in (left, right))
    result = OPERATORS[sign](left, right)
    return math.inf if isinstance(result, int) and abs(result) > 1e300 else result


def _part_of_operator(X: Design, rows: Any, columns: Any = slice(None)) -> Any:
    i, j = np.arange(X.shape[0])[rows], np.arange(X.shape[1])[columns]
    require_memory(8.0 * i.size * j.size, "this part of the operator X", "take fewer rows or columns")
    return X.submatrix(np.atleast_1d(i), np.atleast_1d(j)).reshape(i.shape + j.shape)


def _subscript(value: Any, index: Any, scope: Any) -> Any:
    if isinstance(value, Vector | Mapping):
        return value[index]
    if not hasattr(value, "shape"):
        raise InputError("only a vector or a matrix can be indexed")
    places = index if isinstance(index, tuple) else (index,)
    places = tuple(scope.positions(each) if isinstance(each, str | Listed) else each for each in places)
    if isinstance(value, Design):
        return _part_of_operator(value, *places)
    chosen = value[places]
    return chosen.toarray() if sparse.issparse(chosen) and chosen.ndim == 1 else chosen
