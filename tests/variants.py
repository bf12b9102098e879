"""The variants that the docs show, each in our language and in CVXPY's. The benchmark uses them too."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np


class Variant(NamedTuple):
    model: object
    peer: Callable
    """From β, r, Xᵀr and λ to CVXPY's objective and its constraints."""
    lam: Callable = lambda X, y, lam: lam
    """Its own λ, given one that suits the Dantzig selector."""
    params: Callable = lambda X: None

    def ours(self, X, y, lam):
        """The arguments of `dl.solve`."""
        return {"X": X, "y": y, "lam": self.lam(X, y, lam), "model": self.model, "params": self.params(X)}

    def by_cvxpy(self, X, y, lam, **options):
        """With the residual as a variable, which is CVXPY's best case."""
        beta, r = cp.Variable(X.shape[1]), cp.Variable(len(y))
        objective, *constraints = self.peer(beta, r, X.T @ r, self.lam(X, y, lam))
        problem = cp.Problem(cp.Minimize(objective), [r == y - X @ beta, *constraints])
        return problem.solve(solver="CLARABEL", **options), beta.value


def weights(p):
    return np.random.default_rng(2).uniform(0.5, 1.5, p)


def fits(s, lam):
    return s <= lam, s >= -lam


def fours(v):
    return cp.reshape(v, (4, v.size // 4), order="F")


def noise(X, y, lam):
    """A residual's norm that goes with this λ."""
    return lam * np.sqrt(len(y)) / np.linalg.norm(X, axis=0).mean()


def ds2(**keys):
    return {"extends": "ds2", **keys}


LINEAR_AND_QUADRATIC = {
    "three lines": Variant(
        {"minimize": "norm1(beta)", "subject_to": "norm_inf(X.T @ r) <= lam"},
        lambda b, r, s, lam: (cp.norm1(b), *fits(s, lam)),
    ),
    "weighted": Variant(
        ds2(penalty="norm1(w * beta)"),
        lambda b, r, s, lam: (weights(b.size) @ cp.abs(b), *fits(s, lam)),
        params=lambda X: {"w": weights(X.shape[1])},
    ),
    "non-negative": Variant(ds2(subject_to="beta >= 0"), lambda b, r, s, lam: (cp.norm1(b), b >= 0, *fits(s, lam))),
    "bounded": Variant(
        ds2(subject_to="-0.95 <= beta <= 0.95"),
        lambda b, r, s, lam: (cp.norm1(b), *fits(b, 0.95), *fits(s, lam)),
    ),
    "budget": Variant(
        ds2(subject_to="beta[0:4].sum() <= -1"),
        lambda b, r, s, lam: (cp.norm1(b), cp.sum(b[:4]) <= -1, *fits(s, lam)),
    ),
    "fused": Variant(
        ds2(penalty="norm1(beta) + 0.2 * norm1(diff(beta))"),
        lambda b, r, s, lam: (cp.norm1(b) + 0.2 * cp.tv(b), *fits(s, lam)),
    ),
    "total variation": Variant(ds2(penalty="norm1(diff(beta))"), lambda b, r, s, lam: (cp.tv(b), *fits(s, lam))),
    "unpenalised": Variant(
        ds2(penalty="norm1(beta[2:])", subject_to="X[:, :2].T @ r == 0"),
        lambda b, r, s, lam: (cp.norm1(b[2:]), s[:2] == 0, *fits(s, lam)),
    ),
    "largest in each group": Variant(
        ds2(penalty="norm_inf(beta, 4).sum()"),
        lambda b, r, s, lam: (cp.sum(cp.max(cp.abs(fours(b)), axis=0)), *fits(s, lam)),
    ),
    "elastic net": Variant(
        "elastic_net",
        lambda b, r, s, lam: (cp.sum_squares(r) / 2 + lam * (cp.norm1(b) / 2 + cp.sum_squares(b) / 4),),
    ),
    "quantile": Variant(
        "quantile_lasso",
        lambda b, r, s, lam: (cp.sum(0.8 * cp.pos(r) + 0.2 * cp.pos(-r)) + lam * cp.norm1(b),),
        lam=lambda X, y, lam: 0.5 * np.linalg.norm(X, axis=0).mean(),
        params=lambda X: {"quantile": 0.8},
    ),
    "matrix uncertainty": Variant(
        "mu_selector",
        lambda b, r, s, lam: (t := cp.Variable(), cp.norm1(b) <= t, *fits(s, lam + 1e-4 * t)),
        params=lambda X: {"delta": 1e-4},
    ),
    "simplex": Variant(
        {"minimize": "sum_squares(r)", "subject_to": ["beta >= 0", "beta.sum() == 1"]},
        lambda b, r, s, lam: (cp.sum_squares(r), b >= 0, cp.sum(b) == 1),
        lam=lambda X, y, lam: None,
    ),
}

CONES = {
    "noise bound": Variant("bpdn_sigma", lambda b, r, s, lam: (cp.norm1(b), cp.norm2(r) <= lam), lam=noise),
    "square root": Variant(
        "sqrt_lasso",
        lambda b, r, s, lam: (cp.norm2(r) + lam * cp.norm1(b),),
        lam=lambda X, y, lam: 1.6 * lam / noise(X, y, lam),
    ),
    "group Lasso": Variant(
        "group_lasso",
        lambda b, r, s, lam: (cp.sum_squares(r) / 2 + 2 * lam * cp.sum(cp.norm(fours(b), axis=0)),),
        params=lambda X: {"groups": 4},
    ),
    "group DS": Variant(
        "group_ds",
        lambda b, r, s, lam: (2 * cp.sum(cp.norm(fours(b), axis=0)), cp.norm(fours(s), axis=0) <= 2 * lam),
        params=lambda X: {"groups": 4},
    ),
}
