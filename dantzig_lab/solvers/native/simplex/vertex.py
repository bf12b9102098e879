"""A vertex of the Dantzig selector, which is the general problem with G = XᵀX, h = Xᵀy and t = λ."""

import numpy as np

from dantzig_lab.core.linalg.blas import Array, product
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import FEASIBLE, Settings, slack_tolerance
from dantzig_lab.solvers.native.gram import WorkingGram
from dantzig_lab.solvers.native.parametric.entries import GivenMatrix, GramMatrix, KnownGram
from dantzig_lab.solvers.native.parametric.follower import Basis, Breakpoint, Follower
from dantzig_lab.solvers.native.parametric.kernel import combination

# Random shifts of at least this size break ties, so that no basis can recur.
PERTURBATION = 1e-6
REFINEMENTS = 2


class Vertex:
    """Among all the predictors, or among a working set's. Its methods take and give the predictors' own numbers."""

    def __init__(self, problem: Problem, work: WorkingGram | None = None) -> None:
        """β = 0, which is optimal at λmax."""
        self.problem = problem
        self.work = work
        self._random = np.random.default_rng(0)
        self.follower = self._on_members()

    def _on_members(self) -> Follower:
        work = self.work
        self.members = np.arange(self.problem.p) if work is None else work.members
        self.matrix: GivenMatrix = (
            GramMatrix(self.problem.design) if work is None else KnownGram(work.padded, len(work))
        )
        ones = np.ones(len(self.members))
        self._tolerances = slack_tolerance(self.problem.lam, self.problem.lam_floor) * ones, FEASIBLE * ones
        return self._along_lam()

    def _along_lam(self) -> Follower:
        ones = np.ones(len(self.members))
        of_rows, of_columns = self._tolerances
        h = self.problem.Xty[self.members]
        return Follower(self.matrix, h, 0 * ones, ones, ones, row_tolerance=of_rows, column_tolerance=of_columns)

    @property
    def basis(self) -> Basis:
        basis = self.follower.basis
        return basis._replace(support=self.members[basis.support], tight=self.members[basis.tight])

    def _placed(self, basis: Basis) -> Basis:
        """Among the working set as it now is."""
        assert self.work is not None
        placed = basis._replace(support=self.work.include(basis.support), tight=self.work.include(basis.tight))
        self.follower = self._on_members()
        return placed

    def take(self, basis: Basis) -> None:
        """One that is dual feasible among the working set as it now is, from which to jump."""
        placed = self._placed(basis)
        self.follower.take(placed)

    def resume(self, basis: Basis, lam: float) -> None:
        """Take a basis that is optimal at this λ among the working set as it now is."""
        placed = self._placed(basis)
        if len(placed.b):
            self.follower.resume(placed, lam)

    def _inside(self, g: Array) -> Array:
        """An entry that is outside ±1 goes about as far inside, so that the worst is met neither first nor last."""
        excess = np.clip(np.abs(g) - 1, PERTURBATION, 0.5)
        return np.sign(g) * (1 - excess * self._random.uniform(0.5, 1.5, len(g)))

    def cross_over(self, basis: Basis, lam: float, settings: Settings) -> Status:
        """From any basis to the optimal one among the working set.

        The costs are shifted until the basis is dual feasible, and the dual simplex method makes it primal feasible.
        The same method then withdraws the shift, on the dual problem, which has this form with β and z exchanged.
        """
        basis = self._placed(basis)
        if not len(basis.b):
            return self.follower.jump(lam, settings)
        h = self.follower.data.h
        ones = np.ones(len(h))
        of_rows, of_columns = self._tolerances
        g = combination(self.matrix.entries.rows, basis.tight, basis.z, len(h))
        shifted_g = np.where(np.abs(g) > 1 + of_columns, self._inside(g), g)
        shifted_g[basis.support] = basis.support_sign
        self.follower.data.c[:] = shifted_g - g
        self.follower.take(basis)
        status = self.follower.jump(lam, settings)
        is_shifted = (np.abs(self.follower.data.c) > of_columns).any()
        self.follower.data.c[:] = 0
        if status != Status.OPTIMAL or not is_shifted:
            return status
        data = {"c": h, "row_tolerance": of_columns, "column_tolerance": of_rows}
        dual = Follower(self.matrix, 0 * ones, ones, 0 * ones, lam * ones, **data)
        dual.take(_exchanged(self.follower.basis, 1))
        status = dual.jump(0.0, settings)
        self.follower = self._along_lam()
        self.follower.resume(_exchanged(dual.basis, -1), lam)
        return status

    def located(self, point: Breakpoint) -> Breakpoint:
        lam, support, beta, tight, z = point
        return lam, self.members[support], beta, self.members[tight], z

    @property
    def breakpoint(self) -> Breakpoint:
        """The present point, in the form of one."""
        (support, beta), (tight, z) = self.follower.sparse_point()
        return self.located((self.follower.t, support, beta, tight, z))

    def point(self) -> tuple[Array, Array]:
        _, support, beta, tight, z = self.breakpoint
        return scatter(self.problem.p, support, beta), scatter(self.problem.p, tight, z)

    def _image(self, index: Array, values: Array) -> Array:
        if self.work is None:
            return self.problem.design.times(scatter(self.problem.p, self.members[index], values))
        return self.work.image(self.members[index], values)

    def refine(self) -> None:
        """Make the tight rows and columns tight through X itself, which loses half as many digits as XᵀX does."""
        correlate = self.problem.design.correlate if self.work is None else self.work.correlate
        support, support_sign, beta, tight, tight_sign, z, inverse = self.follower.basis
        for _ in range(REFINEMENTS):
            s = correlate(self.problem.y - self._image(support, beta))
            beta += product(inverse, s[tight] - self.follower.t * tight_sign)
            g = correlate(self._image(tight, z))
            z += product(inverse.T, support_sign - g[support])
        self.follower.state.b[: len(beta)] = beta
        self.follower.state.z[: len(z)] = z


def _exchanged(basis: Basis, way: int) -> Basis:
    """The dual problem's basis for `way` 1, and the primal's again for −1. The dual's multipliers are −β."""
    support, support_sign, b, tight, tight_sign, z, inverse = basis
    return Basis(tight, way * tight_sign, way * z, support, -way * support_sign, -way * b, inverse.T)
