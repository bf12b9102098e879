"""Smooth losses, beside skglm, glmnet and CVXPY. Times are on one thread."""

import warnings
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import peers
from harness import Row, at_most, compare, ours, timed, within
from inputs import real_data, we8there
from scipy import special
from sklearn.model_selection import StratifiedKFold
from smooth_models import MODELS, in_cvxpy, in_pyomo
from threadpoolctl import threadpool_limits

import dantzig_lab as dl

RATIO = 0.1  # of λmax
SIZE = 10  # of the models from the literature
PROTOTYPE = {("colon", 0.3): 14.813986, ("colon", 0.1): 45.667478, ("wheat", 0.3): 63.053072}
"""‖β‖₁ at the local optimum that an independent prototype reached."""


def _classes(*names: str) -> Iterator[tuple[str, Any, Any]]:
    """A number becomes whether it is above its median."""
    for name in names:
        for X, y in we8there() if name == "we8there" else real_data(name):
            threshold = np.median(y) if name == "large/wheat" else 0
            yield name.removeprefix("large/"), X, 1.0 * (y > threshold)


def _tall() -> tuple[str, Any, Any]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20_000, 100))
    y = 1.0 * (rng.random(len(X)) < special.expit(X[:, :20] @ rng.standard_normal(20) / 3))
    return "20,000 × 100", X / np.linalg.norm(X, axis=0), y


def _skglm(X: Any, y: Any, lam: float, model: str) -> float:
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

    is_logistic = model == "logistic_lasso"
    solver = solvers.ProxNewton(tol=1e-8 * lam / len(y), fit_intercept=False, max_iter=100)
    loss = datafits.Logistic() if is_logistic else datafits.Poisson()
    fit = partial(GeneralizedLinearEstimator(loss, penalties.L1(lam / len(y)), solver).fit, X, y)
    fit()  # it compiles
    return timed(fit)[0]


def likelihoods() -> Iterator[Row]:
    with threadpool_limits(1):
        for name, X, y in (*_classes("colon", "large/wheat", "we8there"), _tall()):
            counts = 1.0 * np.random.default_rng(0).poisson(0.5 + 2 * y)
            for model, outcome, null in (("logistic_lasso", y, 0.5), ("poisson_lasso", counts, 1.0)):
                lam = RATIO * abs(X.T @ (outcome - null)).max()
                found = ours(partial(dl.solve, X, outcome, lam, model))
                yield within(f"{model}, {name}", found, "skglm", _skglm(X, outcome, lam, model), 1, 0.01)


def classifier_validation() -> Iterator[Row]:
    if not peers.has_glmnet():
        return
    for name, X, y in _classes("colon", "large/wheat"):
        folds = list(StratifiedKFold(5, shuffle=True, random_state=0).split(X, y))
        with threadpool_limits(1):
            seconds, fit = timed(partial(dl.SparseClassifierCV(cv=folds, n_lams=100).fit, X, y))
        grid = fit.lam_max_ * np.geomspace(1, 0.01, 100)
        theirs, lam = peers.cv_glmnet(X, y, folds, grid, "binomial")
        yield compare(
            f"5-fold CV of the logistic Lasso, {name}", (seconds, fit.gap_), "cv.glmnet", (theirs, np.nan), 0.5
        )
        yield at_most(
            "Its λ against glmnet's",
            round(abs(np.log(fit.lam_ / lam) / np.log(grid[0] / grid[1]))),
            "grid steps away",
            0,
        )


def logistic_dantzig() -> Iterator[Row]:
    for name, X, y in _classes("colon", "large/wheat"):
        for ratio in (ratio for data, ratio in PROTOTYPE if data == name):
            lam = ratio * abs(X.T @ (y - 0.5)).max()
            with threadpool_limits(1):
                lasso = timed(partial(dl.solve, X, y, lam, "logistic_lasso"))[0]
                seconds, solution = timed(partial(dl.solve, X, y, lam, "logistic_ds"))
            excess = max(abs(X.T @ (y - special.expit(X @ solution.beta))).max() / lam - 1, 0)
            error = excess if solution.status == "stationary" else np.inf
            yield within(f"logistic_ds, {name}, {ratio} λmax", (seconds, error), "logistic_lasso", lasso, 20, 0.5)
            yield at_most("Its ‖β‖₁", solution.objective / PROTOTYPE[name, ratio], "× the prototype's", 1.001)


def _by_cvxpy(name: str) -> float:
    import cvxpy as cp

    try:
        return in_cvxpy(name, SIZE).solve("CLARABEL")
    except cp.SolverError:
        return np.nan


def smooth_literature() -> Iterator[Row]:
    ratios = []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in MODELS:
            found = ours(lambda name=name: dl.solve_model(in_pyomo(name, SIZE)))
            theirs, optimum = timed(partial(_by_cvxpy, name))
            ratios.append(found[0] / theirs)
            yield within(name, found, "CVXPY, which fails," if np.isnan(optimum) else "CVXPY", theirs, 2, 0.05)
    yield at_most("Smooth models, geometric mean", geometric_mean(ratios), "× CVXPY's time", 0.5)
