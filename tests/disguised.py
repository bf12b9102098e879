"""Small LPs and QPs built around a known answer, and then disguised. The benchmark uses them too."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

INF = np.inf


@dataclass
class Planted:
    """minimise cᵀd + ½dᵀQd with d = x − shift, subject to bounds on Ax and on x."""

    c: np.ndarray
    Q: np.ndarray
    A: np.ndarray
    row_bounds: np.ndarray
    bounds: np.ndarray
    x: np.ndarray
    shift: np.ndarray
    status: str = "optimal"
    disguises: tuple = ()
    blocks: tuple = ()
    """Each independent block's columns."""
    units: np.ndarray | None = None
    """The size that each column's values were drawn at."""

    def cost(self, x, columns=slice(None)):
        d = (x - self.shift)[columns]
        return self.c[columns] @ d + d @ self.Q[columns][:, columns] @ d / 2

    def model(self):
        m, columns = pyo.ConcreteModel(), len(self.c)
        m.x = pyo.Var(range(columns), bounds=lambda m, j: tuple(map(float, self.bounds[j])))
        d = [m.x[j] - float(self.shift[j]) for j in range(columns)]
        curved = sum(float(self.Q[i, j]) / 2 * d[i] * d[j] for i, j in zip(*np.nonzero(self.Q), strict=True))
        m.cost = pyo.Objective(expr=sum(float(a) * each for a, each in zip(self.c, d, strict=True)) + curved)
        m.rows = pyo.ConstraintList()
        for row, (lower, upper) in zip(self.A, self.row_bounds.tolist(), strict=True):
            m.rows.add((lower, sum(float(a) * m.x[j] for j, a in enumerate(row) if a), upper))
        return m


def _around(rng, values):
    """Bounds for these values, and prices that suit them. Some tight ones have no price, which is degenerate."""
    side = rng.choice([-1, 0, 1, 2], len(values), p=[0.35, 0.35, 0.2, 0.1])
    far = np.where(rng.random((2, len(values))) < 0.6, INF, rng.integers(1, 9, (2, len(values))) / 2)
    bounds = np.c_[
        np.where((side == -1) | (side == 2), values, values - far[0]), np.where(side >= 1, values, values + far[1])
    ]
    size = rng.integers(1, 17, len(values)) / 8 * (rng.random(len(values)) < 0.9)
    return bounds, size * np.select([side == -1, side == 1, side == 2], [1, -1, rng.choice([-1, 1], len(values))], 0)


def plant(rng, is_quadratic):
    """The data are short binary fractions, so the planted point is exactly optimal."""
    m, n = rng.integers(2, 8), rng.integers(3, 10)
    A = rng.integers(-16, 17, (m, n)) / 8 * (rng.random((m, n)) < 0.7)
    A[np.arange(m), rng.integers(n, size=m)] = 1.0
    x = rng.integers(-24, 25, n) / 8 * (rng.random(n) < 0.6)
    (row_bounds, y), (bounds, z) = _around(rng, A @ x), _around(rng, x)
    root = rng.integers(-4, 5, (rng.integers(1, n + 1), n)) / 4
    Q = is_quadratic * (root.T @ root if rng.random() < 0.5 else np.diag(rng.integers(0, 5, n) / 2 + np.eye(n)[0]))
    return Planted(
        A.T @ y + z - Q @ x, Q, A, row_bounds, bounds, x, np.zeros(n), blocks=(np.arange(n),), units=np.ones(n)
    )


def _add_columns(p, entries, c, bounds, x, unit=1.0):
    n, more = len(p.c), len(c)
    p.A, p.c, p.Q = np.hstack([p.A, entries]), np.r_[p.c, c], np.pad(p.Q, (0, more))
    p.bounds, p.x, p.shift = np.vstack([p.bounds, bounds]), np.r_[p.x, x], np.r_[p.shift, np.zeros(more)]
    p.units = np.r_[p.units, np.full(more, unit)]
    return np.arange(n, n + more)


def _add_rows(p, rows, bounds):
    p.A, p.row_bounds = np.vstack([p.A, rows]), np.vstack([p.row_bounds, bounds])


def tiny_ridge(p, rng):
    ridge = 10.0 ** -rng.integers(6, 14)
    p.Q, p.c = p.Q + ridge * np.eye(len(p.c)), p.c - ridge * p.x


def tiny_sides(p, rng):
    """A bound of zero is relaxed to 1e-16."""
    for bounds in (p.row_bounds, p.bounds):
        bounds += (bounds == 0) * np.array([-1e-16, 1e-16])
    j = rng.integers(len(p.c))
    if abs(p.x[j]) > 0:
        _add_rows(p, [np.sign(p.x[j]) * np.eye(len(p.c))[j]], [[1e-16, INF]])


def idle_penalties(p, rng):
    m, cost = len(p.A), 10.0 ** rng.integers(6, 14)
    added = _add_columns(
        p, np.hstack([np.eye(m), -np.eye(m)]), np.full(2 * m, cost), [[0, INF]] * 2 * m, np.zeros(2 * m)
    )
    p.blocks = (np.r_[p.blocks[0], added],)


def contradiction(p, rng):
    row, gap = rng.integers(1, 5, len(p.c)) / 2 * (np.arange(len(p.c)) < 3), 10.0 ** -rng.integers(0, 5)
    _add_rows(p, [row, 2 * row], [[row @ p.x + gap, INF], [-INF, 2 * row @ p.x]])
    p.status = "infeasible"


def ray(p, rng):
    """Two new columns cancel in every row, and together they gain."""
    column, gain = rng.integers(-8, 9, len(p.A)) / 4, 10.0 ** -rng.integers(0, 5)
    _add_columns(p, np.c_[column, -column], [1.0, -1 - gain], [[0, INF]] * 2, np.zeros(2))
    p.status = "unbounded"


def idle_bounds(p, rng):
    size = 10.0 ** rng.integers(8, 21)
    for bounds in (p.row_bounds, p.bounds[: len(p.blocks[0])]):
        if p.status != "unbounded" or bounds is p.row_bounds:
            np.clip(bounds, -size, size, out=bounds)


def independent_block(p, rng):
    other, size, price = plant(rng, False), 2.0 ** rng.integers(-30, 31), 2.0 ** rng.integers(-30, 31)
    entries = np.zeros((len(p.A), len(other.c)))
    columns = _add_columns(p, entries, price * other.c, size * other.bounds, size * other.x, size)
    _add_rows(p, np.pad(other.A, ((0, 0), (columns[0], 0))), size * other.row_bounds)
    p.blocks = (*p.blocks, columns)


def shifted_origin(p, rng):
    shift = np.zeros(len(p.c))
    shift[:3] = rng.integers(-9, 10, 3) * 10.0 ** rng.integers(3, 7)
    p.x, p.shift, p.bounds, p.row_bounds = (
        p.x + shift,
        p.shift + shift,
        p.bounds + shift[:, None],
        p.row_bounds + (p.A @ shift)[:, None],
    )


def row_units(p, rng):
    units = 10.0 ** rng.uniform(-8, 8, (len(p.A), 1))
    p.A, p.row_bounds = p.A * units, p.row_bounds * units


def column_units(p, rng):
    units = 2.0 ** rng.integers(-25, 26, len(p.c))
    p.A, p.c, p.Q = p.A * units, p.c * units, p.Q * np.outer(units, units)
    p.x, p.shift, p.bounds, p.units = p.x / units, p.shift / units, p.bounds / units[:, None], p.units / units


DISGUISES = (
    tiny_ridge,
    tiny_sides,
    idle_penalties,
    contradiction,
    ray,
    idle_bounds,
    independent_block,
    shifted_origin,
    row_units,
    column_units,
)


def disguised(seed):
    rng = np.random.default_rng(seed)
    p = plant(rng, rng.random() < 0.35)
    chosen = [DISGUISES[k] for k in sorted(rng.choice(len(DISGUISES), rng.integers(1, 4), replace=False))]
    for disguise in chosen:
        if not (disguise is ray and p.status == "infeasible"):
            disguise(p, rng)
    p.disguises = tuple(each.__name__ for each in chosen)
    return p


def judge(p, m, solution):
    """`right`, `wrong`, or `unsettled` for an honest failure. Each block must be optimal in its own units."""
    if solution.status not in ("optimal", "infeasible", "unbounded"):
        return "unsettled"
    if solution.status != p.status or p.status != "optimal":
        return "right" if solution.status == p.status else "wrong"
    x = np.array([variable.value for variable in m.x.values()])
    activity, terms = p.A @ x, abs(p.A) @ abs(x)
    holds = (p.bounds[:, 0] <= x).all() and (x <= p.bounds[:, 1]).all()
    holds = holds and (abs(activity - np.clip(activity, *p.row_bounds.T)) <= 1e-9 * terms).all()
    reach = np.minimum(abs(x - p.shift), 10 * p.units)  # going far out on the optimal face earns no allowance
    for columns in (*p.blocks, slice(None)):
        moves = np.maximum(abs(p.x - p.shift), reach)[columns]
        costs = abs(p.c[columns]) + abs(p.Q[columns][:, columns]) @ moves
        allowed = 1e-6 * costs @ moves + 1e-13 * costs @ abs(p.shift[columns]) + 1e-13 * ("tiny_sides" in p.disguises)
        holds = holds and abs(p.cost(x, columns) - p.cost(p.x, columns)) <= allowed
    return "right" if holds and abs(solution.objective - p.cost(x)) <= allowed else "wrong"
