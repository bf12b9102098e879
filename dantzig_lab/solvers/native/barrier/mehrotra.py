"""Mehrotra's predictor-corrector step, for any system of complementary pairs x ≥ 0, y ≥ 0."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from dantzig_lab.core.linalg.blas import Array, scalar
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings, SolverResult, stopped

# The fraction of the way to the boundary that a step may go.
STEP = 0.99
CAUTION = 0.75  # and of that, in the textbook's iteration
# The certificate measures against λ, which may be far smaller than the data, so aim this far inside `tol`.
MARGIN = 1e-4
MOST_ITERATIONS = 200


class Direction(NamedTuple):
    dx: Array
    dy: Array
    rest: Any = None
    """The steps of the system's other variables."""


class System(Protocol):
    x: Array
    y: Array

    def factor(self) -> None:
        """Factorise the Newton system at the present point."""

    def direction(self, target: Array) -> Direction:
        """The Newton step that removes the residuals and has y·dx + x·dy = target."""

    def move(self, direction: Direction, primal: float, dual: float) -> None: ...

    def error(self) -> float:
        """The largest of the relative gap and the residuals."""

    def point(self) -> tuple[Array, Array]:
        """The primal and the dual point."""


class Orthant:
    """The geometry of pairs of numbers. cones.py has the same operations for second-order cones."""

    unit: Any = 1.0

    def degree(self, x: Array) -> int:
        return x.size

    def products(self, x: Array, y: Array) -> Array:
        return x * y

    def cross(self, dx: Array, dy: Array) -> Array:
        return dx * dy

    def towards_centre(self, products: Array, centre: float) -> Array:
        """The change that brings the products within a factor of ten of the centre, without a great fall."""
        return np.maximum(np.clip(products, centre / 10, centre * 10) - products, -10 * centre)

    def longest(self, x: Array, dx: Array) -> float:
        """The longest step, up to 1, that stays inside."""
        return 1 / max(1.0, -(dx / x).min(initial=0) / STEP)


def step(system: System, correctors: int = 0, geometry: Orthant = Orthant(), least_gap: float = 0.0) -> None:  # noqa: B008
    """One iteration. Each of Gondzio's extra `correctors` costs a solve, and is kept if it lengthens the step.

    It does not aim below `least_gap`, unless the gap is there already.
    """
    x = system.x
    y = system.y
    longest = geometry.longest
    system.factor()
    products = geometry.products(x, y)
    affine = system.direction(-products)
    if not x.size:
        return system.move(affine, 1.0, 1.0)
    reached = scalar(x + longest(x, affine.dx) * affine.dx, y + longest(y, affine.dy) * affine.dy)
    gap = np.float64(scalar(x, y))
    centre = gap / geometry.degree(x) * min(max((reached / gap) ** 3, least_gap / gap), 1.0)
    target = centre * geometry.unit - products - geometry.cross(affine.dx, affine.dy)
    best = system.direction(target)
    primal = longest(x, best.dx)
    dual = longest(y, best.dy)
    for _ in range(correctors):
        if min(primal, dual) > 0.8:
            break
        trial = geometry.cross(x + min(primal + 0.25, 1) * best.dx, y + min(dual + 0.25, 1) * best.dy)
        target = target + geometry.towards_centre(trial, centre)
        better = system.direction(target)
        lengths = longest(x, better.dx), longest(y, better.dy)
        if sum(lengths) < primal + dual + 0.02:
            break
        best = better
        primal, dual = lengths
    system.move(best, primal, dual)


def follow_path(system: System, centring: float) -> None:
    """The textbook's iteration: one Newton step towards the central path, at this share of the present μ."""
    x = system.x
    y = system.y
    geometry = Orthant()
    system.factor()
    direction = system.direction(centring * scalar(x, y) / max(x.size, 1) - x * y)
    length = min(geometry.longest(x, direction.dx / CAUTION), geometry.longest(y, direction.dy / CAUTION))
    system.move(direction, length, length)


def converge(system: System, settings: Settings) -> SolverResult:
    """Iterate to well inside `tol`. If rounding error stops the progress first, return the best point."""
    best = np.inf
    point = system.point()
    idle = 0
    with np.errstate(all="ignore"):  # a failed step shows as NaN, which ends the loop
        for _ in range(MOST_ITERATIONS):
            error = system.error()
            settings.log(f"dense-barrier: iteration {settings.iterations}, error {error:.1e}")
            if settings.watcher:
                settings.watcher(point=system.point(), gap=scalar(system.x, system.y))
            idle = 0 if error < 0.9 * best else idle + 1
            if error < best:
                best = error
                point = system.point()
            if best <= MARGIN * settings.tol:
                return stopped(Status.OPTIMAL, *point)
            if not np.isfinite(error) or idle > (3 if best < settings.required else 25):
                break
            if limit := settings.limit():
                return stopped(limit, *system.point())
            settings.iterations += 1
            try:
                if centring := settings.own.get("centring"):
                    follow_path(system, centring)
                else:
                    step(system, correctors=2 if settings.working_set else 0)
            except np.linalg.LinAlgError:
                break
            except TimeoutError:
                return stopped(Status.TIME_LIMIT, *system.point())
    return stopped(Status.INACCURATE, *point)


class Cholesky:
    """The factor of a matrix that is positive definite but for rounding error. Reads the lower triangle."""

    def __init__(self, H: Array) -> None:
        potrf, self._trtrs = get_lapack_funcs(("potrf", "trtrs"), (H,))
        diagonal = np.where(H.diagonal() > 0, H.diagonal(), 1)
        for boost in np.finfo(H.dtype).eps * 30.0 ** np.arange(8):
            np.fill_diagonal(H, diagonal * (1 + boost))
            self._L, failed = potrf(H, lower=1, clean=0)
            if not failed:
                return
        raise np.linalg.LinAlgError("the Newton system is not positive definite")

    def half_solve(self, b: Array, transposed: bool = False) -> Array:
        """L⁻¹b or L⁻ᵀb."""
        return self._trtrs(self._L, b.astype(self._L.dtype, copy=False), 1, int(transposed))[0] if b.size else b

    def solve(self, b: Array) -> Array:
        return self.half_solve(self.half_solve(b), transposed=True).astype(float)
