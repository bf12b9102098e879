"""The barrier method on a program with smooth terms, as in PDCO.

Each iteration is one of Mehrotra's, on a quadratic program that agrees with this one to second order. A term is
replaced by its expansion about a point u, and a curved row by its tangent. The rows' curvature goes to the terms, with
the rows' multipliers as weights, so that the Hessian is the Lagrangian's.

The point u follows the term's argument t, but need not be t. That lets t start outside the function's domain.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.linalg.blas import Array, Sparse, scalar
from dantzig_lab.core.linalg.matrix import Matrix, row_numbers, selection
from dantzig_lab.core.program import Point, Program
from dantzig_lab.core.separable import PiecewiseQuadratic, Separable, scatter
from dantzig_lab.core.smooth import Functions
from dantzig_lab.presolve.smooth import SmoothForm
from dantzig_lab.solvers.base import Settings, SolverResult

from .mehrotra import Direction
from .moving_set import MovingSet
from .restricted import Restricted
from .terms import Iterate, TermSystem
from .whole import solve_whole

LAG = 0.1  # the gap aims no lower than this share of the expansions' error, or it would reach zero first and jam
STRIDE = 4.0  # beyond which exp and its relatives are nothing like their expansions
TINY = 1e-150  # the nearest to the edge of a domain at which the curvature of log, 1/u², is still finite


@np.errstate(all="ignore")
def followed(functions: Functions, u: Array, t: Array) -> Array:
    """The next point: t, or the point that has the slope which the expansion predicts at t, whichever is nearer.

    For exp, that turns a rise of d into one of log(1 + d). For log, it never leaves the domain.
    """
    by_slope = functions.point_of_slope(functions.slope(u) + functions.curvature(u) * (t - u))
    is_usable = np.isfinite(by_slope) & (by_slope >= functions.lower) & ((by_slope - u) * (t - u) > 0)
    is_nearer = is_usable & ((abs(by_slope - u) < abs(t - u)) | (t <= functions.lower))
    point = np.where(is_nearer, by_slope, np.where(t > functions.lower, t, u))
    return np.maximum(point, functions.lower + TINY)


@np.errstate(all="ignore")
def _longest_step(functions: Functions, t: Array, dt: Array) -> float:
    """An argument may go a stride past zero. Where its function is all but straight, it may go twice as far out."""
    least, greatest = functions.slopes
    lowest = np.where(np.isfinite(least), 2 * np.minimum(t, 0) - STRIDE, -np.inf)
    highest = np.where(np.isfinite(greatest), 2, 1) * np.maximum(t, 0) + STRIDE
    room = np.where(dt > 0, highest, lowest) - t
    return float((room / dt)[(dt != 0) & np.isinf(functions.lower)].min(initial=1.0))


def _tangents(B: Sparse, slopes: Array, linear: Array, arguments: Array, width: int) -> Sparse:
    """The curved rows' tangents, as combinations of the rows of their linear parts and of the arguments."""
    of_arguments = sparse.csr_array((B.data * slopes[B.indices], arguments[B.indices], B.indptr), (B.shape[0], width))
    return of_arguments + selection(linear, width)


def _first_model(form: SmoothForm, B: Sparse) -> Separable:
    """The quadratic program at the functions' centres. It has one more row for each tangent."""
    program = form.program
    functions = form.terms.functions
    u = functions.centre
    # Slopes that are a little off cannot cancel, so each tangent has an entry wherever it will ever need one.
    slopes = functions.slope(u) * np.random.default_rng(0).uniform(0.999, 1.001, len(u))
    combinations = _tangents(B, slopes, form.curved, form.arguments, program.shape[0])
    curvature = form.terms.costs * functions.curvature(u)
    pull = form.terms.costs * slopes - curvature * u
    lower = np.where(form.terms.costs > 0, -np.inf, functions.lower)  # a term that is charged for is its own barrier
    expansions = PiecewiseQuadratic.smooth(lower, np.full(len(u), np.inf), pull, curvature)
    cone_of = np.full(program.shape[0] + len(form.curved), -1)
    cone_of[form.plain] = program.cone_of[form.plain]
    return replace(
        program,
        A=program.A.above(Matrix(combinations) @ program.A) if form.curved.size else program.A,
        offset=np.r_[program.offset, combinations @ program.offset + B @ (functions.value(u) - slopes * u)],
        rows=PiecewiseQuadratic.joined(
            program.rows.replaced(form.arguments, expansions),
            PiecewiseQuadratic.smooth(form.terms.lower, form.terms.upper),
        ),
        cone_of=cone_of,
    )


class SmoothSystem(TermSystem):
    is_approximate = True

    def __init__(self, form: SmoothForm, B: Sparse, part: Restricted, state: Iterate) -> None:
        self.form = form
        self._B = B
        self._functions = form.terms.functions
        term_of = part.width + np.argsort(part.rows)
        self._linear = term_of[form.curved]
        self._arguments = term_of[form.arguments]
        part.moving = term_of[form.program.shape[0] :]
        part.is_steady[self._arguments] = False
        super().__init__(part, state)
        self.is_linear = False
        self._mismatch = 0.0
        self.u = self._functions.centre
        self._expand()

    def _write_tangents(self, combinations: Sparse) -> None:
        part = self.part
        if part.is_sparse:
            tangents = combinations[:, part.width :] @ part.S
        else:
            tangents = part.combined(combinations)
            dense = np.flatnonzero(part.moving < part.sparse_from)
            part.G[part.moving[dense] - part.width] = tangents[dense]
        number = scatter(len(part.terms), part.moving, 1.0 + np.arange(len(part.moving))).astype(int) - 1
        of_entries = number[part.sparse_from + row_numbers(part.S)]
        if (entries := np.flatnonzero(of_entries >= 0)).size:
            part.S.data[entries] = tangents[of_entries[entries], part.S.indices[entries]]
            part.St = part.S.T.tocsr()

    def _expand(self) -> None:
        """Make the quadratic program that of the present points and multipliers."""
        part = self.part
        u = self.u
        costs = self.form.terms.costs
        self._slopes = slopes = self._functions.slope(u)
        self._curvature = (costs + self._B.T @ self.slope[part.moving]) * self._functions.curvature(u)
        f = part.functions
        f.curvature[self._arguments] = self._curvature
        f.left[self._arguments] = f.right[self._arguments] = costs * slopes - self._curvature * u
        if part.moving.size:
            combinations = _tangents(self._B, slopes, self._linear, self._arguments, len(part.terms))
            self._write_tangents(combinations)
            part.offset[part.moving] = combinations @ part.offset + self._B @ (self._functions.value(u) - slopes * u)
        self._measure()

    @property
    def progress(self) -> float:
        return super().progress + self._mismatch / (len(self.x) + len(self.u)) / self.state.mu

    def move(self, direction: Direction, primal: float, dual: float) -> None:
        change = self.part.times(direction.rest[0])[self._arguments]
        super().move(direction, min(primal, _longest_step(self._functions, self.t[self._arguments], change)), dual)

    def iterate(self) -> None:
        super().iterate()
        before = self.u
        t = self.t[self._arguments]
        self.u = followed(self._functions, before, t)
        self._mismatch = scalar(self._curvature, (self.u - before) ** 2)
        self.least_gap = LAG * self._mismatch
        self._expand()

    def unfolded(self, result: SolverResult) -> Point:
        """A point of the quadratic program, as one of the presolved program."""
        assert result.primal is not None
        assert result.dual is not None
        form = self.form
        multipliers, of_tangents = np.split(result.dual.copy(), [form.program.shape[0]])
        multipliers[form.curved] = of_tangents
        multipliers[form.arguments] += self._slopes * (self._B.T @ of_tangents)
        return Point(result.primal, multipliers)


@np.errstate(all="ignore")  # a failed step shows as NaN, and ends the loop
def solve_smooth(program: Program, settings: Settings) -> SolverResult:
    form = SmoothForm.of(program)
    B = form.terms.B.tocsr()
    start = MovingSet(_first_model(form, B), None, whole=True)
    system = SmoothSystem(form, B, start.part, start.state)

    def accepts(result: SolverResult) -> bool:
        point = form.postsolve(*system.unfolded(result))
        return bool(certify_program(program, *point).passes(settings.required / 2))

    result = solve_whole(system, settings, accepts)
    return SolverResult(result.status, result.message, *form.postsolve(*system.unfolded(result)))
