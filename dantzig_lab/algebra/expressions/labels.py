"""The labels of a vector's entries, and how two sets of labels are matched.

Labelled data is put in the vector's order, or refused. It goes by position only where no label could mean otherwise.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem

BY_POSITION = "to go by position, pass .to_numpy()"

_PROBLEM_IN_BUILD = ContextVar[Problem | None]("problem_in_build", default=None)


@contextmanager
def building_with(problem: Problem | None) -> Iterator[None]:
    """Within this, vectors know the labels of the problem's predictors and rows. `problem.X` itself has none."""
    token = _PROBLEM_IN_BUILD.set(problem)
    try:
        yield
    finally:
        _PROBLEM_IN_BUILD.reset(token)


def problem_in_build() -> Problem | None:
    return _PROBLEM_IN_BUILD.get()


class Chosen(Enum):
    """How some entries were taken from the vector that first had their labels."""

    WHOLE = auto()
    BY_POSITION = auto()
    BY_LABEL = auto()


def _as_keys(labels: Iterable[Hashable]) -> Array:
    if isinstance(labels, range) or type(labels).__name__ == "RangeIndex":
        return np.arange(labels.start, labels.stop, labels.step)  # type: ignore[attr-defined]
    return np.fromiter(labels, object)


@dataclass(eq=False)
class Source:
    """A Pyomo index set, or a pandas index."""

    keys: Array
    is_data: bool
    names: Array | None = None
    """The predictors' names, where the keys are their positions."""
    problem: Problem | None = None
    """The problem of the model that the index set belongs to."""
    met: dict[Hashable, int] = field(default_factory=dict)
    """If the keys are mere positions: where each label stood in the data that they have been paired with."""

    @property
    def visible(self) -> Array:
        return self.keys if self.names is None else self.names

    @cached_property
    def counts_from_zero(self) -> bool:
        """Whether the keys are 0, 1, 2 …, as they are when nobody has chosen any."""
        return self.names is None and self.keys.tolist() == list(range(len(self.keys)))

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the keys only count the entries, as those of a RangeSet do."""
        if self.is_data:
            return self.counts_from_zero
        return self.names is None and all(issubclass(kind, Integral) for kind in set(map(type, self.keys.tolist())))


@dataclass(frozen=True, eq=False)
class Labels:
    """One axis's labels: those at these `places` of a source."""

    source: Source
    places: Array
    chosen: Chosen = Chosen.WHOLE

    @classmethod
    def of_data(cls, labels: Iterable[Hashable]) -> Labels:
        keys = _as_keys(labels)
        return cls(Source(keys, is_data=True), np.arange(len(keys)))

    @classmethod
    def of_index_set(
        cls, keys: Iterable[Hashable], names: Sequence[str] | None = None, problem: Problem | None = None
    ) -> Labels:
        source = Source(_as_keys(keys), False, None if names is None else _as_keys(names), problem)
        return cls(source, np.arange(len(source.keys)))

    def __len__(self) -> int:
        return len(self.places)

    @property
    def keys(self) -> list[Hashable]:
        return self.source.keys[self.places].tolist()

    @property
    def visible(self) -> list[Hashable]:
        """What a user calls the entries."""
        return self.source.visible[self.places].tolist()

    @property
    def is_default(self) -> bool:
        """Whether these are the labels that pandas gives to data that has none."""
        return self.chosen is Chosen.WHOLE and self.source.counts_from_zero

    def take(self, positions: Array, chosen: Chosen = Chosen.BY_POSITION) -> Labels:
        if np.array_equal(positions, np.arange(len(self))):
            return self
        return replace(self, places=self.places[positions], chosen=chosen)

    @cached_property
    def _positions(self) -> dict[Hashable, list[int]]:
        found: dict[Hashable, list[int]] = {}
        for position, label in enumerate(self.visible):
            found.setdefault(label, []).append(position)
        return found

    def position(self, label: str) -> int:
        found = self._positions.get(label, ())
        return found[0] if len(found) == 1 else position_of(label, self.visible)


Axes = tuple[Labels | None, ...]
"""The labels of each axis, or None for one that has none."""


def position_of(label: str, labels: Sequence[Hashable]) -> int:
    found = [k for k, each in enumerate(labels) if each == label]
    if len(found) > 1:
        raise InputError(f"{len(found)} predictors are called {label!r}; use a position")
    if not found:
        named = [each for each in labels if isinstance(each, str)]
        raise InputError(unknown("name", label, named) + ("" if named else ": these entries have only positions"))
    return found[0]


def is_labelled(values: object) -> bool:
    """Whether this is a mapping or a pandas Series."""
    return isinstance(values, Mapping) or (hasattr(values, "iloc") and getattr(values, "ndim", 0) == 1)


def is_frame(values: object) -> bool:
    return hasattr(values, "iloc") and hasattr(values, "columns") and getattr(values, "ndim", 0) == 2


def _permutation(wanted: Sequence[Hashable], given: Sequence[Hashable]) -> Array | None:
    """Where each wanted label is among the given ones, if the two are the same labels."""
    if list(wanted) == list(given):
        return np.arange(len(given))
    place = {label: k for k, label in enumerate(given)}
    if len(place) == len(given) == len(wanted) and place.keys() == set(wanted):
        return np.array([place[label] for label in wanted], int)
    return None


def order_in_problem(problem: Problem | None, data: Labels) -> Array | None:
    """The order that makes data follow the problem's predictors, or its rows, if it has the labels of either."""
    if problem is None or data.is_default:
        return None
    if problem.names and (order := _permutation(problem.names, [*map(str, data.visible)])) is not None:
        return order
    return None if problem.row_labels is None else _permutation(list(problem.row_labels), data.visible)


def _require_same_order_as_before(source: Source, places: Array, data: Labels) -> None:
    """A variable that has only positions cannot tell which of two orders of the same labels is meant."""
    labels = data.visible
    before = [source.met.get(label, -1) for label in labels]
    if before != places.tolist() and sorted(before) == sorted(places.tolist()):
        raise InputError(
            "this data has the labels of other data in the model, in another order, and the variable that both meet "
            "has only positions; index the variable by those labels, or put the data in one order"
        )
    if len(places) == len(source.keys) == len(set(labels)):
        source.met.update(zip(labels, places.tolist(), strict=True))


def _mismatch(ours: Labels, data: Labels) -> InputError:
    known = {*ours.keys, *ours.visible}
    if strays := [label for label in data.visible if label not in known and str(label) not in known]:
        cause = f"{strays[0]!r} is not one of them"
    elif len(set(data.visible)) < len(data):
        cause = "some are repeated"
    else:
        cause = "some are missing"
    return InputError(f"the data's labels must be the variables' own, and {cause}; {BY_POSITION}")


def _order_for_unlabelled(data: Labels) -> Array:
    problem = problem_in_build()
    if (order := order_in_problem(problem, data)) is not None:
        return order
    if problem and problem.names and not data.is_default:
        place = {name: j for j, name in enumerate(problem.names)}
        places = [place.get(str(label), -1) for label in data.visible]
        if min(places, default=-1) >= 0 and places != sorted(places):
            raise InputError(
                "the data is labelled by some of the predictors, out of their order, and the vector that it meets "
                f"has no labels; {BY_POSITION}"
            )
    return np.arange(len(data))


def order_of_data(ours: Labels | None, data: Labels) -> Array:
    """For each of our entries, the position of its value in the data."""
    if ours is None:
        return _order_for_unlabelled(data)
    source = ours.source
    as_given = np.arange(len(data))
    if source.names is not None:
        if (order := _permutation(ours.visible, [*map(str, data.visible)])) is not None:
            return order
        if data.is_default:
            return as_given
    is_of_problem = source.counts_from_zero and not source.is_data and ours.chosen is Chosen.WHOLE
    if is_of_problem and (order := order_in_problem(source.problem, data)) is not None:
        return order
    if (order := _permutation(ours.keys, data.visible)) is not None:
        return order
    overlaps = not set(source.keys.tolist()).isdisjoint(data.visible)
    if data.is_default and not (source.is_data and overlaps):
        return as_given
    if source.counts_from_zero and not overlaps:
        _require_same_order_as_before(source, ours.places, data)
        return as_given
    raise _mismatch(ours, data)


def order_of_vector(ours: Labels | None, theirs: Labels | None) -> Array | None:
    """For two vectors of variables: the order that makes theirs follow ours, or None to pair them as they stand.

    Two selections from one vector, such as v[1:] and v[:-1], are paired by position, as they are in NumPy.
    """
    if ours is None or theirs is None or ours.visible == theirs.visible:
        return None
    ways = {ours.chosen, theirs.chosen}
    if ways == {Chosen.WHOLE} and theirs.source.is_data:
        return order_of_data(ours, theirs)
    if ways == {Chosen.WHOLE} and ours.source.is_data:
        return np.argsort(order_of_data(theirs, ours))
    is_numbered = ours.source.is_numbered or theirs.source.is_numbered
    if is_numbered and ways != {Chosen.WHOLE}:
        return None
    order = _permutation(ours.visible, theirs.visible)
    if ours.source.visible.tolist() == theirs.source.visible.tolist():
        if order is not None and Chosen.BY_LABEL in ways:
            raise InputError(
                "these two vectors have the same labels in different orders, so they could be paired by label or by "
                "position; list the labels in one order, or choose the entries by position"
            )
        return None
    is_unrelated = is_numbered or Chosen.BY_POSITION in ways or set(ours.visible).isdisjoint(theirs.visible)
    if order is None and not is_unrelated:
        stray = next((label for label in theirs.visible if label not in set(ours.visible)), theirs.visible[0])
        raise InputError(f"these two vectors share only some of their labels: {stray!r} has no partner")
    return order


def common_labels(ours: Labels | None, theirs: Labels | None) -> Labels | None:
    """Of the result, once the two are in one order: ours, unless only theirs say anything."""
    if ours is None or (ours.source.is_numbered and theirs is not None and not theirs.source.is_numbered):
        return theirs
    return ours


def aligned(values: Any, labels: Labels | None) -> Any:
    """A Series or a mapping as a list in the order of these labels. Anything else is returned as it is."""
    if not is_labelled(values):
        return values
    pairs = list(values.items())
    order = order_of_data(labels, Labels.of_data(label for label, _ in pairs))
    return [pairs[k][1] for k in order.tolist()]
