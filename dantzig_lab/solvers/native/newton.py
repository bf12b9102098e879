"""`newton`: a smooth loss beside a penalty on each coefficient alone, such as ℓ1 or the elastic net.

Each step replaces the loss by its quadratic expansion, which makes a weighted least-squares problem. The greedy method
solves that on a working set: the coefficients that are not at a corner of their penalty, and those that most want to
leave one. A line search keeps the objective falling.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.kinds import LOGISTIC, POISSON
from dantzig_lab.core.linalg.blas import Array, Sparse, largest, peak, scalar
from dantzig_lab.core.linalg.design import DenseDesign, Design, SparseDesign
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Feature, Program
from dantzig_lab.core.separable import PiecewiseQuadratic, scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.presolve.recognition import weighted_design
from dantzig_lab.presolve.smooth import SmoothForm
from dantzig_lab.solvers.base import Settings, Solver, SolverResult, Start, stopped

from .active_set.block import Descent, l1_penalty
from .gram import SPARSE, WorkingGram

MOST_STEPS = 100
FEWEST_ENTERING = 24
MOST_BLOCK_STEPS = 8  # of the greedy method, for each of them
DAMPING = 1e-8  # of a column's squared norm
MOST_HALVINGS = 60
SUFFICIENT = 1e-4  # of the fall that the slope promises
ROUNDING = 1e-14  # of the objective's terms; a smaller rise cannot be told from a fall
NEAR_ROUNDING = 1e-9  # of the gradient's terms; a smaller error that stops falling will not fall again
FORCING = 0.03  # each least-squares problem is solved to at most this share of the present error
FLATTEST = 1e-10  # of the largest curvature; a row with less would have no digits left in the least-squares problem
STALE = 0.02  # a change in η that moves the curvature of exp or logistic by about that share
MARGIN = 1e-2  # of `tol`, for the certificate of X, y and λ
PROGRAM_MARGIN = 1e-6  # and for that of a program, which holds each column to 1e-4 of it


class RowLoss(Protocol):
    """A sum of one function for each entry of Xβ."""

    def value(self, eta: Array) -> float: ...

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        """Each row's slope and curvature."""


class _Columns:
    """X, with a column of ones after it if there is an intercept. The last columns that were asked for are kept."""

    def __init__(self, X: Design, has_intercept: bool = False) -> None:
        self.X = X
        self.has_intercept = has_intercept
        self._is_sparse = isinstance(X, SparseDesign) and X.entries < SPARSE * X.shape[0] * X.shape[1]
        self.members = np.zeros(0, int)
        self._held: Sparse = None  # or an array

    def correlate(self, r: Array) -> Array:
        return np.append(self.X.correlate(r), r.sum()) if self.has_intercept else self.X.correlate(r)

    def hold(self, members: Array) -> bool:
        """They are in rising order, and include any intercept. Returns whether they are new."""
        if np.array_equal(members, self.members):
            return False
        self.members = members
        own = members[: len(members) - self.has_intercept]
        ones = np.ones((self.X.shape[0], int(self.has_intercept)))
        if self._is_sparse:
            assert isinstance(self.X, SparseDesign)
            self._held = sparse.hstack([self.X.X[:, own], sparse.csc_array(ones)], format="csc")
        else:
            self._held = np.hstack([self.X.columns(own), ones]) if self.has_intercept else self.X.columns(own)
        return True

    def weighted(self, roots: Array) -> Design:
        held = self._held
        if self._is_sparse:
            return SparseDesign(
                sparse.csc_array((held.data * roots[held.indices], held.indices, held.indptr), held.shape)
            )
        return DenseDesign(np.multiply(held, roots[:, None], order="F"))


class Newton:
    def __init__(self, columns: _Columns, loss: RowLoss, penalty: PiecewiseQuadratic, beta: Array, eta: Array) -> None:
        self.columns = columns
        self.loss = loss
        self.penalty = penalty
        self.beta = beta
        self.eta = eta
        self._expanded_at = np.full(len(eta), np.inf)
        self._loss_value = loss.value(eta)
        self._measure()

    def _measure(self) -> None:
        self.slopes, self._curvatures = self.loss.derivatives(self.eta)
        self.pull = -self.columns.correlate(self.slopes)
        least, greatest = self.penalty.slopes(self.beta)
        self._is_free = least == greatest
        self.excess = abs(self.pull - np.minimum(np.maximum(self.pull, least), greatest))
        """How far each entry of the loss's gradient is from being balanced by the penalty."""

    def _working_set(self, slack: float) -> Array:
        violated = np.flatnonzero(~self._is_free & (self.excess > slack))
        room = max(FEWEST_ENTERING, int(np.count_nonzero(self._is_free)))
        is_member = self._is_free.copy()
        is_member[violated[largest(self.excess[violated], room)]] = True
        held = self.columns.members
        wanted = np.count_nonzero(is_member)
        is_held = np.count_nonzero(is_member[held]) == wanted and len(held) <= 1.5 * wanted + FEWEST_ENTERING
        return held if is_held else np.flatnonzero(is_member)

    def _expand(self) -> None:
        """Make the least-squares problem that has the loss's present curvature."""
        self._roots = np.sqrt(np.maximum(self._curvatures, FLATTEST * (self._curvatures.max() or 1.0)))
        problem = Problem.unchecked(self.columns.weighted(self._roots), np.zeros(len(self.eta)))
        self._descent = Descent(WorkingGram(problem), None)
        self._expanded_at = self.eta

    def _direction(self, f: PiecewiseQuadratic, accuracy: float, settings: Settings) -> tuple[Array, Array]:
        """Where the working coefficients should go, and what that adds to η."""
        members = self.columns.members
        descent = self._descent
        descent.beta = self.beta[members]  # it works with changes of β and of the residual, and never reads its y
        descent.r = -self.slopes / self._roots
        descent.correlation = self.pull[members]
        if not descent.run(f, settings.aside(), accuracy, MOST_BLOCK_STEPS):
            # A column that depends on the free ones must take the place of one. A faint ridge lets it enter.
            ridge = DAMPING * descent.problem.design.norms**2
            pull = ridge * descent.beta
            damped = f._replace(curvature=f.curvature + ridge, left=f.left - pull, right=f.right - pull)
            descent.run(damped, settings.aside(), accuracy, MOST_BLOCK_STEPS)
        return descent.beta, descent.problem.design.times(descent.beta - self.beta[members]) / self._roots

    def step(self, slack: float, accuracy: float, settings: Settings) -> bool:
        """Returns whether it moved. Once the steps are short, the last curvature and its factorisation serve again."""
        members = np.arange(len(self.beta)) if settings.working_set is False else self._working_set(slack)
        if self.columns.hold(members) or not peak(self.eta - self._expanded_at) < STALE:
            self._expand()
        f = self.penalty.at(members)
        before = self.beta[members]
        after, change = self._direction(f, accuracy, settings)
        penalties = f.values(before)
        promised = scalar(self.slopes, change) + (f.values(after) - penalties).sum()
        noise = ROUNDING * (abs(self._loss_value) + abs(penalties).sum() + scalar(abs(self.slopes), abs(self.eta)))
        for halvings in range(MOST_HALVINGS if change.any() or (after != before).any() else 0):
            length = 0.5**halvings
            trial = before + length * (after - before) if halvings else after
            value = self.loss.value(self.eta + length * change)
            rise = value - self._loss_value + (f.values(trial) - penalties).sum()
            if rise <= SUFFICIENT * length * promised + noise:
                self.beta[members] = trial
                self.eta = self.eta + length * change
                self._loss_value = value
                self._measure()
                return True
        return False

    @np.errstate(over="ignore", invalid="ignore")  # a step that overflows is halved
    def run(self, share: float, floor: float, settings: Settings) -> Status:
        """Until no excess is above `floor`, or above this share of the size of the terms that a pull sums."""
        typical_norm = self.columns.X.typical_norm
        errors = []
        for _ in range(MOST_STEPS):
            size = typical_norm * np.sqrt(scalar(self.slopes, self.slopes))
            slack = max(floor, share * size)
            errors.append(error := peak(self.excess))
            settings.log(f"newton: {np.count_nonzero(self._is_free)} free, error {error:.1e}")
            if error <= slack:
                return Status.OPTIMAL
            if limit := settings.limit():
                return limit
            has_stalled = len(errors) > 3 and errors[-3] <= error < NEAR_ROUNDING * size
            settings.iterations += 1
            accuracy = max(min(FORCING, error / size if size else 0.0) * error, slack / 4)
            if has_stalled or not np.isfinite(error) or not self.step(slack, accuracy, settings):
                break
        return Status.INACCURATE


def _least_bound(problem: Problem) -> float:
    """Of those on the entries of Xᵀr. With a bound of zero, the method goes on to rounding error."""
    return problem.lam * float(np.min(problem.outcomes.factors))


def solve_likelihood(problem: Problem, settings: Settings, start: Start | None = None) -> SolverResult:
    outcomes = problem.outcomes
    X = problem.design
    beta = np.zeros(problem.p) if start is None or start.primal is None else start.primal.copy()
    eta = X.times(beta) if beta.any() else np.zeros(problem.n)
    intercept = outcomes.best_intercept(eta)
    null = outcomes.value(np.full(problem.n, outcomes.null_intercept))
    if beta.any() and not outcomes.value(eta + intercept) + problem.lam * abs(outcomes.factors * beta).sum() <= null:
        return solve_likelihood(problem, settings)  # no predictors are a better start
    penalty = l1_penalty(problem.lam * outcomes.factors, problem.p)
    if outcomes.has_intercept:
        beta = np.append(beta, intercept)
        eta += intercept
        penalty = PiecewiseQuadratic.joined(penalty, l1_penalty(0.0, 1))
    newton = Newton(_Columns(X, outcomes.has_intercept), outcomes, penalty, beta, eta)
    status = newton.run(ROUNDING, MARGIN * settings.tol * _least_bound(problem), settings)
    return stopped(status, newton.beta[: problem.p])


def sweep(problem: Problem, lams: Array) -> Iterator[SolverResult]:
    """Each λ starts on the line through the last two answers, in log λ, with no coefficient taken past zero."""
    last = before = np.zeros(problem.p)
    for k, lam in enumerate(lams):
        ahead = (
            np.log(lams[k - 1] / lam) / np.log(lams[k - 2] / lams[k - 1]) if k > 1 and lams[k - 2] > lams[k - 1] else 0
        )
        guess = last + min(ahead, 1.0) * (last - before)
        settings = Settings()
        result = solve_likelihood(problem.at(lam), settings, Start(np.where(guess * last > 0, guess, 0.0)))
        assert result.primal is not None
        before, last = last, result.primal
        yield replace(result, iterations=settings.iterations)


class _PresolvedLoss(NamedTuple):
    """A presolved program's rows, which are all smooth terms or squares, as functions of η = (Ax)/factor."""

    form: SmoothForm
    factor: float

    def value(self, eta: Array) -> float:
        form = self.form
        t = self.factor * eta + form.program.offset
        of_squares = form.program.rows.at(form.plain).values(t[form.plain]).sum()
        return scalar(form.terms.costs, form.terms.functions.value(t[form.arguments])) + float(of_squares)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        form = self.form
        rows = form.program.rows
        t = self.factor * eta + form.program.offset
        u = t[form.arguments]
        slopes = rows.right + rows.curvature * t
        slopes += scatter(len(t), form.arguments, form.terms.costs * form.terms.functions.slope(u))
        curvatures = rows.curvature + scatter(
            len(t), form.arguments, form.terms.costs * form.terms.functions.curvature(u)
        )
        return self.factor * slopes, self.factor**2 * curvatures


def is_penalised_loss(program: Program) -> bool:
    """Whether presolve leaves only squares, smooth terms that are defined everywhere, and the columns' functions."""
    if not program.smooth or not NEWTON.takes(program.needs) or np.isfinite(program.functions.lower).any():
        return False
    form = SmoothForm.of(program)
    columns = form.program.columns
    has_room = form.program.shape[1] > 0 and (columns.lower <= columns.upper).all()
    return bool(has_room and not form.curved.size and form.program.rows.is_free[form.plain].all())


def solve_program(program: Program, settings: Settings, start: Start | None = None) -> SolverResult:
    form = SmoothForm.of(program)
    found = weighted_design(form.program, np.ones(form.program.shape[0])) if is_penalised_loss(program) else None
    if found is None:
        raise UnsupportedError(
            "newton takes a loss made of exp, logistic and squares, beside a penalty or bounds on each coefficient "
            "alone, and this model has more; use auto or dense-barrier"
        )
    X, factor = found
    f = form.program.columns
    loss = _PresolvedLoss(form, factor)
    starts = [np.where(f.has_kink, f.kink, 0.0)]
    if start is not None and start.primal is not None and start.dual is not None:
        starts.append(form.chain.apply(start.primal, start.dual).x)
    starts = [np.clip(each, f.lower, f.upper) for each in starts]
    x = min(starts, key=lambda x: loss.value(X.times(x)) + f.values(x).sum())
    newton = Newton(_Columns(X), loss, f, x, X.times(x))
    status = newton.run(PROGRAM_MARGIN * settings.tol, 0.0, settings)
    return stopped(status, *form.chain.postsolve(newton.beta, -newton.slopes / factor))


def _check_settings(settings: Settings) -> None:
    if not settings.scale:
        raise InputError("newton has no scaling to turn off, so scale: false cannot apply")


NEWTON = Solver(
    "newton",
    "Newton's method on a working set, for a smooth loss with an ℓ1 or elastic-net penalty",
    solve_program,
    features=frozenset({Feature.LINEAR, Feature.DIAGONAL_QUADRATIC, Feature.SMOOTH}),
    only_with=Feature.SMOOTH,
    structured=solve_program,
    starts_warm=True,
    check_settings=_check_settings,
    native={LOGISTIC: solve_likelihood, POISSON: solve_likelihood},
    sweeps={LOGISTIC: sweep, POISSON: sweep},
)
