"""One right-hand side of the general Dantzig problem, followed as its bounds close in."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import sgemm
from scipy.linalg.lapack import dgetrf, dgetri, dgetri_lwork

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.separable import scatter
from dantzig_lab.core.solution import Status
from dantzig_lab.solvers.base import Settings

from . import kernel
from .compiled import LOOP
from .entries import GivenMatrix
from .kernel import FEASIBLE, LOGGED, PIVOTS, SIZE, WANTED, Data, Entries, Log, State, T

FIRST_ROOM = 32
FLOOR = 1e-3  # of the largest |h|, in each row's own units: the least that a row's tolerance is a share of
DUST = 1e3  # times the rows' tolerance; what is left of t below this is no proof of infeasibility
LOGGED_AT_ONCE = 128
MOST_INVERSIONS = 2  # in a row with no pivot between them; the basis is then as accurate as it can be
MOST_WORK_AT_ONCE = 2e8  # multiplications

Breakpoint = tuple[float, Array, Array, Array, Array]
"""t, then b's support and values, then z's."""


class Basis(NamedTuple):
    """As in the kernel's `State`, with no spare room."""

    support: Array
    support_sign: Array
    b: Array
    tight: Array
    tight_sign: Array
    z: Array
    inverse: Array


def inverse_on(G: Entries, tight: Array, support: Array) -> Array:
    """Of G[tight, support]. Raises LinAlgError if that is singular."""
    units = np.outer(G.row_size[tight], G.column_size[support])
    if not units.size:
        return units
    factors, swaps, is_singular = dgetrf(G.rows[np.ix_(G.row_slot[tight], support)] / units)
    if is_singular:
        raise np.linalg.LinAlgError("the basis is singular")
    return dgetri(factors, swaps, lwork=int(dgetri_lwork(len(units))[0]), overwrite_lu=1)[0] / units.T


def _log(length: int, room: int) -> Log:
    whole = np.empty((2, length, room), int)
    real = np.empty((2, length, room))
    return Log(np.empty(length), np.empty(length, int), whole[0], real[0], whole[1], real[1])


NO_LOG = _log(0, 0)


def _padded(values: Array, room: int) -> Array:
    wider = np.zeros((room,) * values.ndim, values.dtype)
    wider[tuple(map(slice, values.shape))] = values
    return wider


class Follower:
    """The kernel's problem, for one falling value of t after another. `others` are further fields of its `Data`.

    It starts from b = 0, which needs a positive δ, unless it is told to `resume`.
    """

    def __init__(self, matrix: GivenMatrix, h: Array, d: Array, delta: Array, w: Array, **others: Array) -> None:
        self.matrix = matrix
        G = matrix.entries
        h, d, delta, w = (np.require(each, float, ["C", "W"]) for each in (h, d, delta, w))
        row_scale = np.maximum(d, FLOOR * G.row_size * (np.abs(h / G.row_size).max() or 1.0))
        column_scale = w if w.all() else np.where(w > 0, w, G.column_size * ((w / G.column_size).max() or 1.0))
        tolerances = FEASIBLE * row_scale, FEASIBLE * column_scale
        self.data = Data(h, d, delta, w, *tolerances, np.zeros(len(w)))._replace(**others)
        support, tight = np.zeros((2, FIRST_ROOM), int)
        support_sign, b, tight_sign, z = np.zeros((4, FIRST_ROOM))
        first_t = np.array([((np.abs(h) - d) / delta).max() if delta.all() else np.inf, 0.0])
        inverse = np.zeros((FIRST_ROOM, FIRST_ROOM))
        counts = np.zeros(LOGGED + 1, int)
        basis = support, support_sign, b, tight, tight_sign, z, inverse
        self.state = State(counts, first_t, *basis, h.copy(), np.zeros(len(w)), np.zeros(len(h)), np.zeros(len(w)))
        self._edges_at = -1  # the count of pivots when the lengths of the edges were last right
        self._ray = np.zeros(FIRST_ROOM)
        self.status = Status.OPTIMAL

    @property
    def t(self) -> float:
        """Where it has got to. If that is infeasible to go past, it is the smallest feasible t."""
        return float(self.state.numbers[T])

    @property
    def pivots(self) -> int:
        return int(self.state.counts[PIVOTS])

    @property
    def basis(self) -> Basis:
        """A copy of it."""
        k = self.state.counts[SIZE]
        *vectors, inverse = (getattr(self.state, name) for name in Basis._fields)
        return Basis._make([*(vector[:k].copy() for vector in vectors), inverse[:k, :k].copy()])

    def _hold(self, basis: Basis) -> None:
        room = len(basis.b) + max(FIRST_ROOM, len(basis.b) // 8)
        self.state = self.state._replace(**{name: _padded(values, room) for name, values in basis._asdict().items()})
        self._ray = np.zeros(room)

    def take(self, basis: Basis) -> None:
        """One whose dual point is feasible, from which to jump."""
        self._hold(basis)
        self.state.counts[SIZE] = len(basis.b)
        self.state.numbers[T] = np.inf

    def resume(self, basis: Basis, t: float) -> None:
        """Go on from a basis that is optimal at t."""
        self.take(basis)
        self.state.numbers[T] = t
        kernel.refresh(self.matrix.entries, self.data, self.state)

    def _invert(self) -> None:
        basis = self.basis
        self.resume(basis._replace(inverse=inverse_on(self.matrix.entries, basis.tight, basis.support)), self.t)

    def _fetch(self) -> None:
        state = self.state
        data = self.data
        with np.errstate(all="ignore"):
            nearness = np.fmax(np.abs(state.s) / (data.d + self.t * data.delta), np.abs(state.g) / data.w)
        self.matrix.fetch(int(state.counts[WANTED]), np.nan_to_num(nearness))

    def _calls(self, end: float, settings: Settings, logged: int, jumps: bool = False) -> Iterator[Log]:
        """Yields after each call of the loop, and sets `status` at the end."""
        size = len(self.data.h) + len(self.data.w)
        rank = min(len(self.data.h), len(self.data.w))
        most_pivots = self.pivots + 2000 + 300 * rank + rank**2  # far more than any solve has needed
        inversions = 0
        self.status = Status.INACCURATE
        while self.pivots < most_pivots:
            if limit := settings.limit():
                self.status = limit
                return
            room = len(self._ray)
            before = self.pivots
            log = _log(logged, room) if logged else NO_LOG
            seconds = settings.seconds_left
            most = min(logged or LOOP.most_at_once(seconds), int(MOST_WORK_AT_ONCE / (room * (size + room))) + 1)
            self.state.counts[LOGGED] = 0
            arguments = self.matrix.entries, self.data, self.state, float(end), jumps
            outcome = LOOP(
                *arguments, max(min(most, settings.iterations_left), 1), log, self._ray, seconds_left=seconds
            )
            settings.iterations += self.pivots - before
            yield log
            inversions = (inversions if self.pivots == before else 0) + (outcome == kernel.NEEDS_INVERSE)
            if outcome == kernel.REACHED or (inversions > MOST_INVERSIONS and self.t == end):
                self.status = Status.OPTIMAL
                return
            if outcome == kernel.INFEASIBLE:
                is_dust = ((self.t - end) * self.data.delta <= DUST * self.data.row_tolerance).all()
                self.status = Status.OPTIMAL if is_dust else Status.INFEASIBLE
                return
            if inversions > MOST_INVERSIONS or not np.isfinite(self.state.s).all():
                return
            if outcome == kernel.NEEDS_ROOM:
                self._hold(self.basis)
            elif outcome in (kernel.NEEDS_ROW, kernel.NEEDS_COLUMN):
                self._fetch()
            elif outcome == kernel.NEEDS_INVERSE:
                try:
                    self._invert()
                except np.linalg.LinAlgError:
                    return

    def to(self, end: float, settings: Settings) -> Status:
        if end < self.t and self.status == Status.OPTIMAL:
            for _ in self._calls(end, settings, logged=0):
                pass
        return self.status

    def _measure_edges(self) -> None:
        G = self.matrix.entries
        state = self.state
        k = state.counts[SIZE]
        support, tight = state.support[:k], state.tight[:k]
        scaled = state.inverse[:k, :k] * G.row_size[tight]
        columns = G.columns[G.column_slot[support], : len(G.row_size)]
        columns *= 1 / G.row_size
        columns *= 1 / G.column_size[support, None]
        # The lengths only steer the choice of pivots, so single precision serves.
        edges = sgemm(1.0, columns.astype(np.float32).T, (scaled.T * G.column_size[support]).T) if k else columns.T
        state.row_edge[:] = G.row_size**2 * (1 + np.einsum("ij,ij->i", edges, edges))
        state.row_edge[tight] = 0
        state.column_edge[:] = 0
        state.column_edge[support] = np.einsum("ij,ij->i", scaled, scaled)

    def jump(self, end: float, settings: Settings) -> Status:
        """To the optimum at this t, past the breakpoints on the way. The problem must be feasible there."""
        if self._edges_at != self.pivots:
            self._measure_edges()
        for _ in self._calls(end, settings, logged=0, jumps=True):
            pass
        self._edges_at = self.pivots
        return self.status

    def breakpoints(self, end: float, settings: Settings, at_once: int = LOGGED_AT_ONCE) -> Iterator[list[Breakpoint]]:
        """Those on the way to `end`, a batch at a time. The pivots at each batch have been made when it is yielded."""
        for log in self._calls(end, settings, at_once):
            count = self.state.counts[LOGGED]
            sizes = enumerate(zip(log.t[:count].tolist(), log.size[:count].tolist(), strict=True))
            yield [(t, log.support[at, :k], log.b[at, :k], log.tight[at, :k], log.z[at, :k]) for at, (t, k) in sizes]

    def sparse_point(self) -> tuple[tuple[Array, Array], ...]:
        """The supports and values of b and z, less those that only rounding error keeps from zero."""
        state = self.state
        G = self.matrix.entries
        k = self.state.counts[SIZE]
        found = []
        for index, values, sizes in ((state.support, state.b, G.column_size), (state.tight, state.z, G.row_size)):
            shares = np.abs(values[:k]) * sizes[index[:k]]
            kept = np.flatnonzero(shares > kernel.NEGLIGIBLE * shares.max(initial=0))
            found.append((index[kept], values[kept]))
        return tuple(found)

    def point(self) -> tuple[Array, Array]:
        primal, dual = self.sparse_point()
        return scatter(len(self.data.w), *primal), scatter(len(self.data.h), *dual)

    def ray(self) -> Array:
        """Once it is infeasible: the v with Gᵀv = 0 and hᵀv = (d + t·δ)ᵀ|v|, which no smaller t can meet."""
        G = self.matrix.entries
        state = self.state
        k = self.state.counts[SIZE]
        tight = state.tight[: state.counts[WANTED]]
        weights = self._ray[: len(tight)].copy()
        for _ in range(2):
            left = weights @ G.rows[np.ix_(G.row_slot[tight], state.support[:k])]
            weights[:k] -= left @ state.inverse[:k, :k]
        shares = np.abs(weights) * G.row_size[tight]
        return scatter(len(self.data.h), tight, np.where(shares > kernel.PIVOT * shares.max(), weights, 0.0))
