"""The sorted 1-norm Σ wⱼ|v|₍ⱼ₎ of SLOPE, where the weights fall and |v|₍₁₎ is the largest.

With few distinct weights it is a sum of `sum_largest` terms, each with n rows. With many, |v| passes through a sorting
network of about n·log²n / 4 comparators. Each is relaxed to high + low = a + b with high ≥ a and high ≥ b. The first
k outputs then add up to at least any k inputs, and a true sort attains that for every k (Goemans, 2015).
A large network is slow to solve, so the pipeline solves it through coarser weights (see canonical/ranks.py).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.canonical.columns import ORDINARY
from dantzig_lab.algebra.canonical.ranks import Ranked, averaged, first_cuts
from dantzig_lab.algebra.expressions.lowering import Lowering
from dantzig_lab.algebra.expressions.nodes import Constant, as_result
from dantzig_lab.algebra.expressions.variables import vec
from dantzig_lab.algebra.expressions.vectors import Namer, Vector
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

from .absolute import split
from .atom import Atom
from .sum_largest import bound_largest

FEWEST_COARSENED = 40  # entries


def comparators(n: int) -> Iterator[tuple[Array, Array]]:
    """The layers of Batcher's merge exchange on n wires. Each gives the wires for the larger, and for the smaller."""
    wires = np.arange(n)
    half = 1 << max((n - 1).bit_length() - 1, 0)
    p = half
    while p:
        q = half
        parity = 0
        distance = p
        while q >= p:
            upper = wires[(wires + distance < n) & (wires & p == parity)]
            if upper.size:
                yield upper, upper + distance
            q, parity, distance = q // 2, p, q - p
            if not distance:
                break
        p //= 2


def _through_network(reader: Lowering, magnitudes: Affine) -> Affine:
    """The outputs, largest first."""
    n = len(magnitudes)
    layers = list(comparators(n))
    count = sum(len(upper) for upper, _ in layers)
    outputs = Affine.of_columns(reader.add_columns(2 * count, reader.name_for("sorted"), ORDINARY))
    carried = np.arange(n)  # what each wire carries now, as a position among the inputs and then the outputs
    first = []
    second = []
    done = 0
    for upper, lower in layers:
        first.append(carried[upper])
        second.append(carried[lower])
        carried[upper] = n + done + np.arange(len(upper))
        carried[lower] = carried[upper] + count
        done += len(upper)
    every = Affine.stack([magnitudes, outputs])
    a = every[np.concatenate(first)]
    b = every[np.concatenate(second)]
    high = outputs[np.arange(count)]
    low = outputs[count + np.arange(count)]
    reader.add_rows("sorted_sum", a + b - high - low, 0.0, 0.0)
    reader.add_rows("sorted_below", Affine.stack([a - high, b - high]), -np.inf, 0.0)
    return every[carried]


class SortedNorm1(Atom):
    name = "sorted_norm1"

    def __init__(self, argument: Vector, weights: Array) -> None:
        super().__init__(argument, ())
        self.weights = weights

    def evaluate(self, values: Array) -> Array:
        return np.array([self.weights @ np.sort(np.abs(values))[::-1]])

    def bound_above(self, reader: Lowering, argument: Affine) -> Affine:
        n = len(argument)
        magnitudes = split(reader, argument)
        weights = self.weights
        needs_network = int(np.count_nonzero(np.diff(weights))) * n > 3 * sum(len(upper) for upper, _ in comparators(n))
        if needs_network and n >= FEWEST_COARSENED and reader.refinement.cuts is not None:
            cuts = reader.refinement.cuts.get(self, first_cuts(n))
            reader.sorted_norms[self] = Ranked(argument, weights, cuts)
            weights = averaged(weights, cuts)
            needs_network = False
        if needs_network:
            total = _through_network(reader, magnitudes).mapped(weights[None, :])
            bound = reader.add_bounding(1, "sorted_norm")
            reader.add_rows("sorted_norm_above", total - bound, -np.inf, 0.0)
            return bound
        falls = -np.diff(weights)
        counts = np.flatnonzero(falls) + 1
        total = magnitudes.mapped(np.full((1, n), weights[-1]))
        if not counts.size:
            return total
        owner = np.repeat(np.arange(len(counts)), n)
        sums = bound_largest(reader, magnitudes[np.tile(np.arange(n), len(counts))], owner, 1.0 * counts)
        return total + sums.mapped(falls[None, counts - 1])

    def text(self, name: Namer) -> str:
        return f"sorted_norm1({self.children[0].text(name)}, <{len(self.weights)} weights>)"


def sorted_norm1(v: Any, weights: Any) -> Any:
    """The sorted 1-norm, Σ wⱼ|v|₍ⱼ₎: the first weight goes with the largest |vⱼ|, and so on down.

    It is convex, and keeps a model linear.

    Parameters
    ----------
    v : lazy vector of shape (n,), an indexed component, or numbers
        A matrix counts as the vector of its entries.
    weights : array of shape (n,)
        They must not rise, nor be negative. They go with ranks, so any labels are not used.

    Returns
    -------
    Pyomo expression
        Of numbers, it is a number.

    Examples
    --------
    >>> dl.sorted_norm1([1, -5, 3], [3, 2, 1])
    22.0
    """
    vector = vec(v)
    given = vec(weights)
    if not isinstance(given, Constant):
        if given.leaves:
            raise InputError("sorted_norm1's weights must be numbers; multiply the whole norm by λ or a Param")
        given = vec(as_result(given))
    if given.shape != (vector.size,):
        raise InputError(f"sorted_norm1 needs a weight for each of {vector.size} entries, not shape {given.shape}")
    if (np.diff(given.numbers) > 0).any() or (given.numbers < 0).any():
        raise InputError("sorted_norm1 is convex only for weights that fall and are not negative; sort them downwards")
    return SortedNorm1(vector, given.numbers).result()
