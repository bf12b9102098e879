"""The data of one problem: X, y and λ."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .certificates.certificate import ROUNDING
from .errors import InputError, TooLargeError, UnsupportedError, require_memory
from .linalg.blas import Array, product
from .linalg.design import DenseDesign, Design, as_design, as_real, require_finite, require_moderate
from .linalg.matrix import Composed

# A relative error needs a denominator that does not vanish. Below this fraction of the terms it is
# computed from, a quantity is measured against that fraction.
FLOOR = 1e-4

# Bytes for each entry of XᵀX: the matrix, the model's two compiled copies of it and a solver's own.
BYTES_PER_GRAM_ENTRY = 120


def as_parameter(value: Any, name: str = "λ") -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not np.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    if number < 0:
        raise InputError(f"{name} must not be negative, and is {number:g}")
    return number


def require_share(value: Any, name: str) -> None:
    if as_parameter(value, name) > 1:
        raise InputError(f"{name} must be between 0 and 1, not {value}")


def in_row_order(values: Any, X: Any, name: str) -> Any:
    """Values for each row of X. If both are pandas objects, the rows are matched by label, or it is an error."""
    if not (hasattr(values, "iloc") and hasattr(X, "iloc")) or len(values) != len(X) or values.index.equals(X.index):
        return values
    ours = X.index
    theirs = values.index
    if ours.is_unique and theirs.is_unique and ours.isin(theirs).all():
        return values.loc[ours]
    positions = list(range(len(X)))
    if positions in (list(ours), list(theirs)):  # one of the two has no labels of its own
        return values
    strays = theirs[~theirs.isin(ours)]
    cause = f"X has no row {strays[0]!r}" if len(strays) else "some labels are repeated"
    raise InputError(f"the rows of {name} cannot be matched to X's: {cause}; to go by position, pass .to_numpy()")


class Problem:
    """Checked, read-only data. X is n × p, and λ is not divided by n.

    `params` holds a model's further parameters, and `names` the predictors' names where X has them.
    """

    names: tuple[str, ...] | None = None
    k = 1
    """The number of responses. With more than one, y is n × k."""
    response_names: tuple[Hashable, ...] | None = None
    row_labels: Sequence[Hashable] | None = None
    """The pandas index of X's rows, or else of y's."""
    params: Mapping[str, Any] = {}
    outcomes: Any = None
    """A generalised linear model's `Outcomes`. `Xty` and `lam_max` are then of the residual with no predictors."""

    def __init__(
        self, X: Any, y: Any, lam: float = 0.0, *, params: Mapping[str, Any] | None = None, names: Any = None
    ) -> None:
        if names is None and hasattr(X, "iloc"):
            names = getattr(X, "columns", None)
        self.names = None if names is None else tuple(map(str, names))
        self.params = dict(params or {})
        self.design = as_design(X)
        self.n, self.p = self.design.shape
        self.row_labels = next((each.index for each in (X, y) if hasattr(each, "iloc")), None)
        response = as_real(in_row_order(y, X, "y"), "y")
        if response.ndim == 2 and response.shape[1] == 1:
            response = response[:, 0]
        if response.ndim not in (1, 2) or 0 in response.shape[1:]:
            raise InputError(
                f"y must be a vector, or a matrix with a column for each response, not shape {response.shape}"
            )
        if response.ndim == 2:
            self.k = response.shape[1]
            self.response_names = tuple(y.columns) if hasattr(y, "columns") else None
        if len(response) != self.n:
            raise InputError(f"mismatched shapes: X has {self.n} rows and y has {len(response)} values")
        require_finite(response, "y")
        require_moderate(float(np.abs(response).max()), "y")
        self.lam = as_parameter(lam)
        self._take_response(response.copy())

    def _take_response(self, y: Array) -> None:
        self.y = y
        self.outcomes = None
        self.Xty = self.design.correlate(self.y)
        self.y.flags.writeable = self.Xty.flags.writeable = False
        self.lam_max = float(np.abs(self.Xty).max())
        # The second term matters when y is all but orthogonal to X, so that λmax is itself rounding error.
        self.lam_floor = max(FLOOR * self.lam_max, 1e-6 * self.design.typical_norm * float(np.linalg.norm(self.y)))

    @classmethod
    def unchecked(cls, design: Design, y: Array) -> Problem:
        """For a solver's own subproblem, which needs no λ."""
        problem = cls.__new__(cls)
        vars(problem).update(design=design, n=design.shape[0], p=design.shape[1], y=y, Xty=design.correlate(y))
        return problem

    def but(self, **changes: Any) -> Problem:
        """The same data with these attributes replaced, unchecked."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def at(self, lam: float) -> Problem:
        """The same data with another λ."""
        return self.but(lam=as_parameter(lam))

    @property
    def Y(self) -> Array:
        """y as an n × k matrix, even if k is one."""
        return self.y.reshape(self.n, self.k)

    def of_response(self, column: int) -> Problem:
        """The same X and λ, with one column of y."""
        return self.but(k=1, response_names=None).with_response(self.Y[:, column])

    def with_response(self, y: Array) -> Problem:
        """The same X and λ, with another y of the same shape."""
        other = copy.copy(self)
        other._take_response(y.copy())
        return other

    def owned(self) -> Problem:
        """With its own copy of X, as a model that outlives the call needs."""
        if (design := self.design.owned()) is self.design:
            return self
        other = self.but(design=design)
        for view in ("X", "Xt"):
            vars(other).pop(view, None)
        return other

    @property
    def lam_unit(self) -> float:
        """What a violation of ‖Xᵀr‖∞ ≤ λ is measured against."""
        return max(self.lam, self.lam_floor)

    @property
    def is_above_lam_max(self) -> bool:
        """Whether λ ≥ λmax, but for the rounding error in Xᵀy."""
        return self.lam >= self.lam_max - ROUNDING * self.lam_floor

    @cached_property
    def X(self) -> Any:
        """X, dense or sparse, quick to read by rows. An operator gives rows that only `dot` can use."""
        try:
            return self.design.matrix
        except (UnsupportedError, TooLargeError):
            return self.design

    @cached_property
    def Xt(self) -> Any:
        """Xᵀ, quick to read by rows."""
        return self.X.T.tocsr() if sparse.issparse(self.X) else self.X.T

    @cached_property
    def XtX(self) -> Any:
        """XᵀX, refused at once if a model that holds it would not fit in memory."""
        if isinstance(self.X, Design):
            return Composed(self.X.T, None, self.X)
        entries = float(self.p) ** 2
        if sparse.issparse(self.X):
            entries = min(entries, float(np.sum(np.diff(self.X.indptr).astype(float) ** 2)))
        require_memory(
            BYTES_PER_GRAM_ENTRY * entries,
            f"a model that holds XᵀX ({self.p:,} × {self.p:,})",
            "use ds2, which never forms it, or solver auto on an unchanged model",
        )
        if sparse.issparse(self.X):
            return self.Xt @ self.X
        self._gram = DenseDesign.taking(product(self.Xt, self.X).T, "(X.T @ X)")
        return self._gram.matrix

    def residual(self, beta: Array) -> Array:
        """r = y − Xβ, for a vector β or for each column of a matrix."""
        fitted = self.design.times(beta)
        return self.y - fitted if self.k > 1 else (self.y - fitted.T).T

    def __deepcopy__(self, memo: dict[int, Any]) -> Problem:
        return self  # it never changes, so a model's clones share it
