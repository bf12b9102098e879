"""Quadratic rows that are not convex as functions, and whose feasible sets are convex all the same.

They are ‖r‖² ≤ t² for a t of one sign, and the rotated cone ‖r‖² ≤ u·v for u and v of one sign.
"""

from bisect import bisect_left

import numpy as np

from dantzig_lab.algebra.canonical.affine import Affine
from dantzig_lab.algebra.canonical.columns import SquareCones

from .acceptance import interval
from .assembly import Terms, assemble
from .quadratics import add_length, root_of_squares
from .terms import Reader


def _bounds_of(reader: Reader, column: int) -> tuple[float, float]:
    place = bisect_left(reader.places, column)
    if place == len(reader.places) or reader.places[place] != column:  # an atom added it
        return -np.inf, np.inf
    reader.has_read_bounds = True
    return interval(*reader.variables[place].bounds)


def _sign_of(reader: Reader, factor: Terms) -> int:
    """1 or −1 if the variables' bounds keep the factor on that side of zero, and otherwise 0."""
    weights = factor.single
    least = most = factor.constant
    if factor.dots or factor.vectors:
        value = assemble(reader, [factor])
        row = value.matrix.tocsr()
        weights = dict(zip(row.indices.tolist(), row.data.tolist(), strict=True))
        least = most = value.offset[0]
    for column, weight in weights.items():
        if weight:
            ends = [weight * end for end in _bounds_of(reader, column)]
            least += min(ends)
            most += max(ends)
    return 1 if least >= 0 else -1 if most <= 0 else 0


def _only_falling(reader: Reader, terms: Terms, sign: float) -> int | None:
    """The place of the one product that is never positive, once it is multiplied by `sign`."""
    places = []
    for place, (weight, left, right) in enumerate(terms.products):
        if left is right and sign * weight > 0:
            continue
        if sign * weight * _sign_of(reader, left) * _sign_of(reader, right) < 0:
            places.append(place)
        if len(places) > 1:
            return None
    return places[0] if places else None


def _rotated(reader: Reader, roots: Affine, u: Affine, v: Affine) -> tuple[Affine, Affine]:
    """‖r‖² ≤ uv is ‖(r, (u/k − kv)/2)‖ ≤ (u/k + kv)/2 for any k > 0, and is best scaled at k² = u/v."""
    if (ratio := reader.known_sizes()) is None:
        ratio = np.ones(1)
    k = np.sqrt(ratio)
    reader.squares.append(SquareCones(u, roots, np.zeros(len(roots), int), ratio, v))
    half_u = u * (0.5 / k)
    half_v = v * (0.5 * k)
    return Affine.stack([roots, half_u - half_v]), half_u + half_v


def as_cone(reader: Reader, terms: Terms, sign: float, bound: float = 0.0) -> Affine | None:
    """Rewrite the row sign·(terms − bound) ≤ 0 as length − head ≤ 0, and return the head; or leave it, for None."""
    if terms.has_linear_part or sign * (terms.constant - bound) < 0:
        return None
    if (place := _only_falling(reader, terms, sign)) is None:
        return None
    weight, left, right = terms.products[place]
    others = Terms(terms.owner)
    others.add(terms, sign)
    others.constant -= sign * bound
    del others.products[place]
    if (roots := root_of_squares(reader, others)) is None:
        return None
    scale = np.sqrt(abs(weight))
    head = assemble(reader, [left]) * (scale * _sign_of(reader, left))
    if left is not right:
        roots, head = _rotated(reader, roots, head, assemble(reader, [right]) * (scale * _sign_of(reader, right)))
    terms.forget_quadratic_part()
    terms.constant = bound
    terms.vectors = [(sign, add_length(reader, roots)), (-sign, head)]
    return head
