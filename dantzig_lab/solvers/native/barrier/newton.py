"""The Newton matrix TᵀDT of a restricted program, which is the paper's (2.1) with more rows; and solving with it."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk, ssyrk
from scipy.linalg.lapack import dpstrf

from dantzig_lab.core.linalg.blas import Array, Sparse, lower_gram, product
from dantzig_lab.core.linalg.matrix import Composed, row_numbers

from .mehrotra import Cholesky
from .restricted import Restricted

STRIP = 512  # rows weighted at once, so that no temporary is as large as the dense block
SMALL = 200_000  # entries of T; it is then quicker to write T out than to sort its rows by kind
WORTH_FACTORS = 0.7  # of the operations that the rows themselves would take


def add_gram(H: Array, rows: Array, weight: float = 1.0) -> Array:
    syrk = ssyrk if H.dtype == np.float32 else dsyrk
    return syrk(weight, rows.T, 1.0, H, lower=1, overwrite_c=1) if rows.size else H


def _add_weighted_gram(H: Array, G: Array, rows: Array, weights: Array) -> Array:
    rows = rows[weights[rows] > 0]
    for at in range(0, len(rows), STRIP):
        chosen = rows[at : at + STRIP]
        is_run = chosen[-1] - chosen[0] == len(chosen) - 1  # which needs no copy
        strip = G[chosen[0] : chosen[-1] + 1] if is_run else G[chosen]
        H = add_gram(H, np.multiply(strip, np.sqrt(weights[chosen])[:, None], dtype=H.dtype))
    return H


def _add_sparse(H: Array, entries: Sparse) -> None:
    H[row_numbers(entries), entries.indices] += entries.data


class Weights(NamedTuple):
    """The terms' weight matrix: a diagonal, and within each cone plus·plusᵀ − minus·minusᵀ."""

    diagonal: Array
    plus: Array | None = None
    """An entry for each term that is in a cone, as is `minus`."""
    minus: Array | None = None


class Held(NamedTuple):
    """Equations that a step must meet: combinations · Δt = missing."""

    combinations: Sparse
    firmness: Array
    """The weight that each equation's square has been given among the terms' weights."""
    is_stiff: bool = False
    """Whether those weights are so large that they can meet the equations alone, by the method of multipliers."""

    def multipliers(self, dt: Array, missing: Array) -> Array:
        """Their change by that method."""
        return self.firmness * (self.combinations @ dt - missing) if len(missing) else missing


class Factor(Protocol):
    def solve(self, gradient: Array, pull: Array, missing: Array) -> tuple[Array, Array, Array]:
        """Δx, Δt and the equations' multipliers Δν, with gradient + Tᵀ(pull + weights·Δt + combinationsᵀ·Δν) = 0."""


class Thin(NamedTuple):
    """These of the dense rows are V·U. Rows of XᵀX are, and U then has only n rows however many there are."""

    rows: Array
    V: Array
    U: Array


class NewtonMatrix:
    stiffness = 1.0
    """How many times its usual weight an equality's row is given. Here a Schur complement does the rest."""
    holding_stiffness = 1.0
    """The same in the crossover."""
    is_augmented = False

    def __init__(self, part: Restricted) -> None:
        self.part = part
        self.dense = slice(part.width, part.sparse_from)
        self._is_steady = part.is_steady[self.dense]
        self.thin = self._thin_rows()
        is_plain = ~self._is_steady
        if self.thin:
            is_plain[self.thin.rows] = False
        self._plain = np.flatnonzero(is_plain)

    def _thin_rows(self) -> Thin | None:
        part = self.part
        A = self.part.program.A
        if len(A.blocks) != 1 or part.moving.size or not isinstance(design := A.blocks[0].design, Composed):
            return None
        rows = np.flatnonzero((np.diff(A.plain.indptr)[part.dense_rows] == 0) & ~self._is_steady)
        count = len(rows)
        n = design.second.shape[0]
        width = part.width
        if n * (count * n + 2 * n * width + width**2) >= WORTH_FACTORS * count * width**2:
            return None
        return Thin(rows, *A.blocks[0].factors(part.dense_rows[rows], part.columns))

    @cached_property
    def _steady_part(self) -> Array:
        """Rows that are plain squares have the same weight in every iteration."""
        H = np.zeros((self.part.width,) * 2, order="F")
        curvature = self.part.functions.curvature[self.dense]
        return _add_weighted_gram(H, self.part.G, np.flatnonzero(self._is_steady), curvature)

    @cached_property
    def _used_width(self) -> int:
        """The bounds on norms come last, and the dense rows seldom have them."""
        part = self.part
        if not part.coned.size or part.moving.size:
            return part.width
        return int(np.flatnonzero(part.G.any(axis=0)).max(initial=0)) + 1

    @cached_property
    def sparse_terms(self) -> Sparse:
        """T, with its dense rows left empty."""
        part = self.part
        return sparse.vstack([sparse.eye_array(part.width), sparse.csr_array(part.G.shape), part.S], format="csr")

    @property
    def _is_small(self) -> bool:
        part = self.part
        return len(part.terms) * part.width <= SMALL and not (self.thin or part.moving.size)

    @cached_property
    def _all_terms(self) -> Array:
        part = self.part
        return np.vstack([np.eye(part.width), part.G, part.S.toarray()])

    def _add_outer(self, H: Array, inner: Array, weights: Sparse, sign: float) -> tuple[Array, Array]:
        """Each row of `weights` combines terms into one vector, whose outer product is added by the cheapest way."""
        if self._is_small:
            return add_gram(H, weights @ self._all_terms, sign), inner
        on_sparse = weights @ self.sparse_terms
        on_dense = weights[:, self.dense]
        sparse_count = np.diff(on_sparse.indptr)
        dense_count = np.diff(on_dense.indptr)
        is_done = (dense_count == 0) & (sparse_count**2 < self.part.width)
        short = on_sparse[np.flatnonzero(is_done)]
        _add_sparse(H, sparse.csr_array(sign * short.T @ short))
        if self.thin:
            on_thin = on_dense[:, self.thin.rows]
            is_thin = (sparse_count == 0) & (np.diff(on_thin.indptr) == dense_count) & ~is_done
            inner = add_gram(inner, on_thin[np.flatnonzero(is_thin)] @ self.thin.V, sign)
            is_done = is_done | is_thin
        if not is_done.all():
            H = add_gram(H, self.part.combined(weights[np.flatnonzero(~is_done)]), sign)
        return H, inner

    def weighted(self, D: Array, plus: Sparse = None, minus: Sparse = None, dtype: type = float) -> Array:
        """The lower triangle of Tᵀ(D + plusᵀ·plus − minusᵀ·minus)T, for a diagonal D and sparse `plus` and `minus`."""
        part = self.part
        thin = self.thin
        width = self.part.width
        H: Array
        H = self._steady_part.astype(dtype) if self._is_steady.any() else np.zeros((width, width), dtype, "F")
        if (used := self._used_width) < width:
            block: Array = np.zeros((used, used), dtype, "F")
            H[:used, :used] += _add_weighted_gram(block, part.G[:, :used], self._plain, D[self.dense])
        else:
            H = _add_weighted_gram(H, part.G, self._plain, D[self.dense])
        inner = np.zeros((len(thin.U) if thin else 0,) * 2, order="F")
        if thin:
            inner = _add_weighted_gram(inner, thin.V, np.arange(len(thin.rows)), D[self.dense][thin.rows])
        if part.S.nnz:
            values = part.S.data * D[part.sparse_from :][row_numbers(part.S)]
            _add_sparse(H, part.St @ sparse.csr_array((values, part.S.indices, part.S.indptr), part.S.shape))
        np.fill_diagonal(H, H.diagonal() + D[:width])
        if plus is not None:
            H, inner = self._add_outer(H, inner, plus, 1.0)
            H, inner = self._add_outer(H, inner, minus, -1.0)
        return add_gram(H, product(root(inner), thin.U)) if thin else H

    def equations(self, held: Held) -> Array:
        is_solved = len(held.firmness) and not held.is_stiff
        return self.part.combined(held.combinations) if is_solved else np.zeros((0, self.part.width))

    def factorised(self, weights: Weights, held: Held, free: Array | None, softness: float, dtype: type) -> Factor:
        """`free` lists the columns that may move, or is None for all of them."""
        part = self.part
        outer = [part.by_cone(values) for values in (weights.plus, weights.minus) if values is not None]
        H = self.weighted(weights.diagonal, *outer, dtype=dtype)  # type: ignore[misc]
        E = self.equations(held)
        if free is None or len(free) == part.width:
            return DenseFactor(part, Newton(H, E, softness), slice(None), held)
        return DenseFactor(part, Newton(H.T[free].T[free], E[:, free], softness), free, held)


def root(matrix: Array) -> Array:
    """R with RᵀR equal to this positive semidefinite matrix, of which the lower triangle is read."""
    factor, order, rank, _ = dpstrf(matrix, tol=0.0, lower=1)
    return np.tril(factor)[np.argsort(order), :rank].T


class Newton:
    """Solves H·dx + Eᵀ·dν = b with E·dx = e, through the Schur complement of H."""

    def __init__(self, H: Array, E: Array, softness: float) -> None:
        """`softness` lets E have dependent rows."""
        self._factor = Cholesky(H)
        self._E = E
        if len(E):
            self._half = self._factor.half_solve(E.T)
            schur = lower_gram(self._half)
            np.fill_diagonal(schur, schur.diagonal() * (1 + softness))
            self._schur = Cholesky(schur)

    def solve(self, b: Array, e: Array) -> tuple[Array, Array]:
        half = self._factor.half_solve(b)
        change = e
        if len(e):
            change = self._schur.solve(product(self._half.T, half) - e)
            half = half - product(self._half, change)
        return self._factor.half_solve(half, transposed=True).astype(float, copy=False), change


class Solves(Protocol):
    def solve(self, b: Array, e: Array) -> tuple[Array, Array]: ...


class DenseFactor(NamedTuple):
    part: Restricted
    newton: Solves
    free: Array | slice
    held: Held

    def solve(self, gradient: Array, pull: Array, missing: Array) -> tuple[Array, Array, Array]:
        b = -gradient - self.part.transposed_times(pull)
        dx = np.zeros(self.part.width)
        dx[self.free], change = self.newton.solve(b[self.free], missing[:0] if self.held.is_stiff else missing)
        dt = self.part.times(dx)
        return dx, dt, self.held.multipliers(dt, missing) if self.held.is_stiff else change
