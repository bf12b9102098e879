"""The groups of entries that a norm is taken over."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from dantzig_lab.algebra.expressions.indexing import positions
from dantzig_lab.algebra.expressions.labels import Axes, Labels, aligned, is_labelled
from dantzig_lab.algebra.expressions.sums import reduced_along
from dantzig_lab.algebra.expressions.vectors import Shape, Vector
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array


class Groups(NamedTuple):
    members: Array
    """The positions of the first group's entries, then of the second's, and so on."""
    owner: Array
    """The group of each of `members`."""
    shape: Shape
    """Of a result with one number for each group."""
    axes: Axes
    shown: str = ""
    """What follows the argument in a printed expression."""

    def split(self, values: Array) -> list[Array]:
        """Of values in the order of `members`."""
        sizes = np.bincount(self.owner, minlength=int(np.prod(self.shape)))
        return np.split(values, np.cumsum(sizes)[:-1]) if sizes.size else []


def _listed(groups: list[Array], labels: Labels | None = None) -> Groups:
    owner = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return Groups(np.concatenate(groups), owner, (len(groups),), (labels,), f", <{len(groups)} groups>")


def _by_label(vector: Vector, labels: Any) -> Groups:
    """The groups are in the sorted order of their labels, as in pandas' groupby."""
    labels = aligned(labels, vector.axes[0])
    if len(labels) != vector.size or not all(map(np.isscalar, labels)):
        raise InputError(f"groups has shape ({len(labels)},), and needs a label for each of {vector.shape}")
    if any(label != label for label in labels):
        raise InputError("groups has a missing label; give that entry a group of its own, or list each group's entries")
    names, numbers = np.unique(np.asarray(labels), return_inverse=True)
    members = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    return _listed(members, Labels.of_data(names.tolist()))


def grouped(vector: Vector, groups: Any = None, axis: int | None = None) -> Groups:
    """`groups` is a group size, a label for each entry, or each group's positions or names, in a list or by name."""
    if groups is None:
        lines, shape, axes = reduced_along(vector, axis)
        members = np.argsort(lines, kind="stable")
        return Groups(members, lines[members], shape, axes, f", axis={axis}" if shape else "")
    if axis is not None or vector.ndim != 1:
        raise InputError(f"groups are for a vector, with no axis; for a matrix of shape {vector.shape}, give only axis")
    if isinstance(groups, Integral) and not isinstance(groups, bool) and int(groups) > 0:
        return _listed(np.split(np.arange(vector.size), range(int(groups), vector.size, int(groups))))
    if np.isscalar(groups) or not hasattr(groups, "__len__") or not len(groups):
        raise InputError(f"groups must be a size, a label for each entry or lists of entries, not {groups!r}")
    values = list(groups.values() if isinstance(groups, Mapping) else groups)
    if any(map(np.isscalar, values)):
        return _by_label(vector, groups if is_labelled(groups) else values)
    labels = Labels.of_data(groups.keys()) if is_labelled(groups) else None
    return _listed([positions(vector, group) for group in values], labels)


def as_groups(groups: Any, vector: Vector) -> list[Array]:
    """Each group's positions."""
    found = grouped(vector, groups)
    return found.split(found.members)


def group_weights(groups: Any, vector: Vector) -> Array:
    """The square root of each group's size."""
    return np.sqrt([len(group) for group in as_groups(groups, vector)])
