"""Finding the Params, or other named data, that a model's coefficients came from."""

import inspect
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import combinations, islice, permutations
from numbers import Real
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.pyomo_types import Component, Model

from .formula import Signed
from .index_sets import Key, as_key
from .symbols import Math, joined, name, number, subscripted

SAME = 1e-12  # two coefficients that are this close are one number, but for rounding
FEWEST_TO_FIT = 3  # distinct values; with two, a number that fits is easily found by chance
MOST_FACTORS = 12  # that are tried in pairs
MOST_ENTRIES = 1_000_000  # of a table
MOST_INDICES = 4
MOST_UNMENTIONED = 2_000  # rows of a table that no rule names

Table = dict[Key, float]


class Index(NamedTuple):
    """Something that may stand in a subscript, with its value at each coefficient."""

    math: Math
    values: list[Any]


class Factor(NamedTuple):
    math: Math
    values: Array
    is_mentioned: bool


def rule_of(component: Component) -> Any:
    """The Python function that made a constraint, an objective or a variable's bounds, or None."""
    bounds = getattr(getattr(component, "_rule_bounds", None), "_initializer", None)
    function = getattr(bounds or getattr(component, "_rule", None), "_fcn", None)
    return function if inspect.isfunction(function) else None


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return {*code.co_names, *code.co_freevars}.union(*inner)


def mentioned_by(member: Any) -> set[str] | None:
    """The names in the rule that made a member of a component. None if there is no way to tell."""
    rule = rule_of(member.parent_component())
    if rule is None:
        return None
    mutable = identify_mutable_parameters(member.expr) if hasattr(member, "expr") else ()
    return _names_in(rule.__code__) | {each.parent_component().name for each in mutable}


def _entries(data: Any, start: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Of a dict, a Series, a DataFrame, a list or an array, however they are nested."""
    if hasattr(data, "columns") and hasattr(data, "iterrows"):
        pairs = data.iterrows()
    elif isinstance(data, Mapping) or (hasattr(data, "iloc") and hasattr(data, "items")):
        pairs = data.items()
    elif isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim):
        pairs = enumerate(data)
    else:
        yield start, data
        return
    for index, value in pairs:
        if len(start) < MOST_INDICES:
            yield from _entries(value, start + as_key(index))


def _table(pairs: Iterator[tuple[Key, Any]]) -> Table:
    """Empty unless they are all numbers, with indices of one length."""
    table: Table = {}
    for key, value in pairs:
        if not isinstance(value, Real) or len(table) == MOST_ENTRIES:
            return {}
        table[key] = float(value)
    return table if len(set(map(len, table))) == 1 else {}


def _words_in(code: CodeType) -> set[str]:
    inner = (_words_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return {each for each in code.co_consts if isinstance(each, str)}.union(*inner)


def _seen_by(rule: Any) -> dict[str, Any]:
    """What a rule takes from around it, and the small tables beside those, which an objective with no rule may read."""
    names = _names_in(rule.__code__)
    found = {}
    for title, data in list(rule.__globals__.items()):
        is_table = isinstance(data, dict) or (hasattr(type(data), "iloc") and hasattr(data, "size"))
        if title in names or (is_table and not title.startswith("_") and len(data) <= MOST_UNMENTIONED):
            found[title] = data
    for title, cell in zip(rule.__code__.co_freevars, rule.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has been deleted since
            found[title] = cell.cell_contents
    return found


def _field(data: Any, word: str) -> Table:
    """The numbers under one word, as in foods[f]["price"] or foods.loc[f, "price"]."""
    entries = ((key, value) for key, value in islice(_entries(data), MOST_ENTRIES) if word in key and value is not None)
    return _table((tuple(part for part in key if part != word), value) for key, value in entries)


def _are_same(first: Array, second: Array | float) -> bool:
    return bool(np.all(np.abs(first - second) <= SAME * np.abs(first).max(initial=0)))


class NamedData:
    """A model's Params, and the dicts, arrays and pandas objects that its rules read."""

    def __init__(self, model: Model) -> None:
        tables = {}
        for param in model.component_objects(pyo.Param):
            items = param.items() if param.index_set().isfinite() else param.sparse_items()
            tables[param.name] = _table((as_key(k), pyo.value(v, exception=False)) for k, v in items if v is not None)
        components = model.component_objects((pyo.Objective, pyo.Constraint, pyo.Var, pyo.Expression))
        for rule in dict.fromkeys(filter(None, map(rule_of, components))):
            for title, data in _seen_by(rule).items():
                if title not in tables and model.component(title) is None:
                    tables[title] = _table(_entries(data))
                if title in _names_in(rule.__code__) and (isinstance(data, Mapping) or hasattr(type(data), "iloc")):
                    tables |= {f"{title}.{word}": _field(data, word) for word in _words_in(rule.__code__)}
        self.tables = {title: table for title, table in tables.items() if table}

    def _factors(self, indices: list[Index], count: int, mentioned: Collection[str] | None) -> list[Factor]:
        found = []
        for title, table in self.tables.items():
            for chosen in permutations(indices, len(next(iter(table)))):
                keys = zip(*(index.values for index in chosen), strict=True) if chosen else [()] * count
                with suppress(KeyError):
                    values = np.array([table[key] for key in keys])
                    math = subscripted(name(title), [index.math for index in chosen])
                    found.append(
                        Factor(
                            math,
                            values,
                            mentioned is None or not {title, title.partition(".")[0]}.isdisjoint(mentioned),
                        )
                    )
        for index in indices:  # an index may be a coefficient itself
            if all(isinstance(value, int) for value in index.values) and len(set(index.values)) > 2:
                found.append(Factor(index.math, np.array(index.values, float), False))
        return sorted(found, key=lambda factor: (not factor.is_mentioned, "[" in factor.math.text))

    @np.errstate(all="ignore")  # a Param may be infinite
    def explain(self, values: Array, indices: list[Index], mentioned: Collection[str] | None) -> list[Signed] | None:
        """Terms that add up to the values, or None. Values that are all alike need no name, and may do without."""
        is_constant = _are_same(values, values[0])
        as_number = _as_number(values[0])
        if is_constant and not values[0]:
            return []
        factors = self._factors(indices, len(values), mentioned)
        if not is_constant:
            has_enough = len(np.unique(values)) >= FEWEST_TO_FIT
            to_fit = [factor for factor in factors if has_enough or (factor.is_mentioned and mentioned is not None)]
            guesses = [*_alone(factors), *_in_pairs(factors), *_reciprocals(factors), *_with_number(values, to_fit)]
            return _first_that_fits(values, guesses)
        factors = [factor for factor in factors if factor.is_mentioned]
        if abs(values[0]) == 1:  # too common to be put down to a name, unless a rule says so
            factors = [factor for factor in factors if mentioned is not None and "[" in factor.math.text]
            return (len(values) == 1 and _first_that_fits(values, [*_alone(factors)])) or as_number
        pairs = () if mentioned is None else _in_pairs(factors)
        return _first_that_fits(values, [*_alone(factors), *pairs]) or as_number


Guess = tuple[Array, list[Signed]]


def _as_number(value: float) -> list[Signed]:
    return [Signed(int(np.sign(value)), Math() if abs(value) == 1 else number(abs(value)))]


def _first_that_fits(values: Array, guesses: list[Guess]) -> list[Signed] | None:
    for guessed, terms in guesses:
        for sign in (1, -1):
            if _are_same(values, sign * guessed):
                return sorted((Signed(sign * term.sign, term.math) for term in terms), key=lambda term: -term.sign)
    return None


def _alone(factors: list[Factor]) -> Iterator[Guess]:
    return ((factor.values, [Signed(1, factor.math)]) for factor in factors)


def _in_pairs(factors: list[Factor]) -> Iterator[Guess]:
    for first, second in combinations(factors[:MOST_FACTORS], 2):
        yield first.values * second.values, [Signed(1, first.math + "*" + second.math)]
        yield first.values + second.values, [Signed(1, first.math), Signed(1, second.math)]
        yield first.values - second.values, [Signed(1, first.math), Signed(-1, second.math)]
        for above, below in ((first, second), (second, first)):
            if below.values.all():
                yield above.values / below.values, [Signed(1, above.math + "/" + below.math)]


def _with_number(values: Array, factors: list[Factor]) -> Iterator[Guess]:
    """A multiple of a factor, or a factor plus a number."""
    for factor in factors:
        largest = np.abs(factor.values).argmax()
        if factor.values[largest] and values[largest]:
            multiple = abs(values[largest] / factor.values[largest])
            yield multiple * factor.values, [Signed(1, joined([number(multiple), factor.math], "*"))]
        for sign in (1, -1):
            shift = float(f"{sign * values[0] - factor.values[0]:.12g}")
            yield factor.values + shift, [*_as_number(shift), Signed(1, factor.math)]


def _reciprocals(factors: list[Factor]) -> Iterator[Guess]:
    return ((1 / factor.values, [Signed(1, "(1/" + factor.math + ")")]) for factor in factors if factor.values.all())
