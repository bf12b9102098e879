"""The picture of a program in two variables, as points and lines for the page to draw."""

from itertools import combinations
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.ticker import MaxNLocator

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program

GRID = 120
CONTOURS = 13
Side = tuple[Array, float, str]
"""The half plane aᵀx ≤ b, and its name."""


def _sides(program: Program, names: list[str]) -> list[Side]:
    normals = np.vstack([np.eye(2), program.A.toarray()])
    lower = np.r_[program.lower, program.row_lower]
    upper = np.r_[program.upper, program.row_upper]
    return [
        (sign * a, sign * b, "" if k < 2 else names[k])
        for k, a in enumerate(normals)
        for sign, b in ((-1, lower[k]), (1, upper[k]))
        if np.isfinite(b) and a.any()
    ]


def _cut(polygon: list[Array], a: Array, b: float) -> list[Array]:
    """The part of a convex polygon that lies in the half plane."""
    kept = []
    noise = 1e-12 * max((np.abs(a) @ np.abs(corner) for corner in polygon), default=0)
    for here, there in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        over = a @ here - b
        next_over = a @ there - b
        if over <= noise:
            kept.append(here)
        if min(over, next_over) < -noise and max(over, next_over) > noise:
            kept.append(here + over / (over - next_over) * (there - here))
    return kept


def _corners(sides: list[Side]) -> list[Array]:
    """The feasible set's; or, if it has none, every crossing of two sides."""
    crossings = []
    for (a, b, _), (c, d, _) in combinations(sides, 2):
        if abs(a[0] * c[1] - a[1] * c[0]) > 1e-9 * (abs(a[0] * c[1]) + abs(a[1] * c[0])):
            crossings.append(np.linalg.solve([a, c], [b, d]))
    inside = [x for x in crossings if all(a @ x <= b + 1e-9 * (np.abs(a) @ np.abs(x)) for a, b, _ in sides)]
    return inside or crossings or [a * b / (a @ a) for a, b, _ in sides]


def _window(points: Array, corners: Array) -> Array:
    """Around the points, and around the corners that are not remote from them."""
    reach = 30 * np.abs(points).max(axis=0) if points.any() else np.full(2, np.inf)
    every = np.vstack([points, corners[(np.abs(corners) <= np.where(reach > 0, reach, reach.max())).all(axis=1)]])
    low = every.min(axis=0)
    high = every.max(axis=0)
    width = np.where(high - low > 1e-6 * np.abs(high), high - low, np.maximum(np.abs(high), 1))
    return np.array([low - 0.18 * width, high + 0.25 * width])


def plane(program: Program, sense: int, names: list[str], points: Array) -> dict[str, Any]:
    """`points` must all be in view."""
    sides = _sides(program, names)
    (left, bottom), (right, top) = _window(points, np.reshape(_corners(sides), (-1, 2)))
    frame = polygon = [np.array(each) for each in ((left, bottom), (right, bottom), (right, top), (left, top))]
    lines = []
    for a, b, name in sides:
        polygon = _cut(polygon, a, b)
        if len(ends := _cut(_cut(frame, a, b), -a, -b)) > 1:
            along = np.array(ends) @ [-a[1], a[0]]
            lines.append({"name": name, "ends": [ends[along.argmin()], ends[along.argmax()]]})
    xs, ys = np.meshgrid(np.linspace(left, right, GRID), np.linspace(bottom, top, GRID))
    grid = np.array([xs.ravel(), ys.ravel()])
    heights = (sense * (program.c @ grid + (grid * (program.Q @ grid)).sum(axis=0) / 2 + program.offset)).reshape(
        xs.shape
    )
    generator = contour_generator(xs, ys, heights)
    levels = MaxNLocator(CONTOURS, steps=[1, 2, 5]).tick_values(heights.min(), heights.max())
    contours = [
        {"level": level, "points": line[:: len(line) - 1 if not program.Q.nnz else 1]}
        for level in np.unique(levels)
        for line in generator.lines(level)
        if np.ptp(heights)
    ]
    return {
        "window": [left, right, bottom, top],
        "polygon": polygon,
        "lines": lines,
        "contours": contours,
        "axes": names[:2],
    }
