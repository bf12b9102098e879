"""Penalty factors, against CVXPY on the problem as it is stated."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

import dantzig_lab as dl

rng = np.random.default_rng(0)
X = rng.standard_normal((40, 12)) * rng.uniform(0.5, 3, 12) + 1
X[:, 2] += X[:, 0]
Y = X[:, :5] @ [1, -1, 0.5, 1, -0.7] + rng.standard_normal(40)
CLASSES = 1.0 * (rng.random(40) < special.expit((Y - Y.mean()) / 4))
COUNTS = 1.0 * rng.poisson(np.exp(Y / 8))
FACTORS = np.r_[1, 0, 2, np.inf, 0.5, 0, np.ones(6)]
POSITIVE = np.where(FACTORS == 0, 0.3, FACTORS)
SIGNED = {"extends": "bpdn", "subject_to": "beta >= 0"}
OWN = {"minimize": "norm1(y - X @ beta) + lam * norm1(penalty_factor * beta)", "params": {"penalty_factor": 1}}


def by_cvxpy(model, y, factors, lam, standardize=False):
    is_in = np.isfinite(factors)
    w = np.where(is_in, factors, 1) * (np.linalg.norm(X - X.mean(axis=0), axis=0) if standardize else 1)
    b, intercept = cp.Variable(12), cp.Variable()
    eta = X @ b + intercept
    r, size = y - eta, w @ cp.abs(b)
    dantzig = [cp.abs(X[:, is_in].T @ r) <= lam * w[is_in], cp.sum(r) == 0]
    cost, limits = {
        "ds2": (size, dantzig),
        "bounded ds": (size, [*dantzig, b <= 0.9]),
        "bpdn": (cp.sum_squares(r) / 2 + lam * size, []),
        "signed": (cp.sum_squares(r) / 2 + lam * size, [b >= 0]),
        "lasso": (cp.sum_squares(r), [size <= lam]),
        "sqrt_lasso": (cp.norm2(r) + lam * size, []),
        "quantile_lasso": (cp.norm1(r) / 2 + lam * size, []),
        "own": (cp.norm1(r) + lam * size, []),
        "elastic_net": (cp.sum_squares(r) / 2 + lam * (size / 2 + w @ b**2 / 4), []),
        "logistic_lasso": (cp.sum(cp.logistic(eta) - cp.multiply(y, eta)) + lam * size, []),
        "poisson_lasso": (cp.sum(cp.exp(eta) - cp.multiply(y, eta)) + lam * size, []),
    }[model]
    cp.Problem(cp.Minimize(cost), [*limits, b[~is_in] == 0]).solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return np.r_[b.value, intercept.value]


def found(fit):
    assert (fit.status_, fit.solution_.fallbacks) == ("optimal", ())
    return np.r_[np.ravel(fit.coef_), fit.intercept_]


@pytest.mark.parametrize("factors", [FACTORS, POSITIVE], ids=["zero", "positive"])
@pytest.mark.parametrize(
    ("name", "model", "lam"),
    [
        ("ds2", "ds2", 12), ("bpdn", "bpdn", 12), ("lasso", "lasso", 2), ("signed", SIGNED, 12), ("own", OWN, 5),
        ("bounded ds", {"extends": "ds2", "subject_to": "beta <= 0.9"}, 30),
        ("bounded ds", {"extends": "ds", "subject_to": "beta <= 0.9"}, 30),
        ("sqrt_lasso", "sqrt_lasso", 2), ("quantile_lasso", "quantile_lasso", 3), ("elastic_net", "elastic_net", 12),
        ("poisson_lasso", "poisson_lasso", 6),
    ],
)  # fmt: skip
def test_a_regressor_solves_the_weighted_problem(name, model, lam, factors):
    y = COUNTS if name == "poisson_lasso" else Y
    fit = dl.SparseRegressor(model, lam=lam, penalty_factor=factors).fit(X, y)
    np.testing.assert_allclose(found(fit), by_cvxpy(name, y, factors, lam), atol=1e-4)
    assert fit.coef_[3] == 0
    assert {*np.flatnonzero(factors == 0)} <= {*fit.support_}


@pytest.mark.parametrize("stored", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("model", "solver"), [("ds2", "ds-simplex"), ("bpdn", "greedy"), ("logistic_lasso", "newton")])
def test_with_scaling_it_keeps_the_tuned_solver_and_an_exact_lam_max(model, solver, stored):
    estimator, y = (dl.SparseClassifier, CLASSES) if solver == "newton" else (dl.SparseRegressor, Y)
    fits = [
        estimator(model, lam_ratio=ratio, penalty_factor=FACTORS, standardize=True).fit(stored(X), y)
        for ratio in (1, 0.999, 0.3)
    ]
    assert [len(fit.support_) for fit in fits[:2]] == [2, 3]
    assert (fits[2].solution_.solver, fits[2].solution_.timings["build"]) == (solver, 0)
    for fit in fits:
        np.testing.assert_allclose(found(fit), by_cvxpy(model, y, FACTORS, fit.lam_, True), atol=1e-4)


def test_the_logistic_dantzig_selector_weighs_its_bounds():
    fit = dl.SparseClassifier("logistic_ds", lam_ratio=0.3, penalty_factor=FACTORS).fit(X, CLASSES)
    correlations = abs(X.T @ (CLASSES - fit.predict_proba(X)[:, 1]))
    assert fit.status_ == "stationary"
    assert (correlations - fit.lam_ * FACTORS).max() == pytest.approx(0, abs=1e-7)


def test_an_unpenalised_column_that_separates_the_classes_has_no_fit():
    with pytest.raises(ValueError, match="unbounded"):
        dl.SparseClassifier(lam=1, penalty_factor={0: 0}).fit(X, X[:, 0] > 1)


def test_a_refit_keeps_the_unpenalised_columns_whatever_its_threshold():
    fit = dl.DantzigSelector(lam=30, penalty_factor=FACTORS, refit=True, refit_threshold=0.3).fit(X, Y)
    assert abs(fit.coef_[5]) < 0.3
    expected = np.linalg.lstsq(np.c_[X[:, fit.support_], np.ones(40)], Y)[0]
    np.testing.assert_allclose(found(fit)[[*fit.support_, -1]], expected)


def test_dependent_covariates_weights_and_several_responses():
    doubled = np.c_[X, X[:, 1], np.ones(40)]
    weights = 1 + np.arange(40) % 3
    fit = dl.BasisPursuitDenoising(9, penalty_factor=np.r_[FACTORS, 0, 0]).fit(doubled, Y, weights)
    repeated = dl.BasisPursuitDenoising(9, penalty_factor=FACTORS).fit(X.repeat(weights, 0), Y.repeat(weights))
    np.testing.assert_allclose(fit.predict(doubled), repeated.predict(X))
    both = np.c_[Y, X[:, 7] - Y]
    joint = dl.SparseRegressor("multi_task_lasso", lam=20, penalty_factor=FACTORS).fit(X, both)
    np.testing.assert_allclose(X[:, [1, 5]].T @ (both - joint.predict(X)), 0, atol=1e-7)
    assert not joint.coef_[:, 3].any()


def test_a_column_that_is_left_out_cannot_meet_a_constraint():
    budget = {"extends": "bpdn", "subject_to": "sum(beta) == 9"}
    fit = dl.SparseRegressor(budget, lam=1, penalty_factor={3: np.inf}).fit(X, Y)
    assert (fit.coef_[3], fit.coef_.sum()) == (0, pytest.approx(9))


@pytest.mark.parametrize("model", ["ds2", SIGNED, "logistic_lasso"])
def test_each_row_of_a_path_is_the_fit_at_its_lam(model):
    is_classifier = model == "logistic_lasso"
    search, single = (
        (dl.SparseClassifierCV, dl.SparseClassifier) if is_classifier else (dl.SparseRegressorCV, dl.SparseRegressor)
    )
    frame, y = pd.DataFrame(X).add_prefix("x"), CLASSES if is_classifier else Y
    shared = {"penalty_factor": {"x1": 0, "x3": np.inf}, "standardize": True}
    fit = search(model, lams=[0.5, 40, 2], cv=3, **shared).fit(frame, y)
    assert (fit.lams_.tolist(), fit.coef_path_.shape, fit.intercept_path_.shape) == ([40, 2, 0.5], (3, 12), (3,))
    for lam, coefficients, intercept in zip(fit.lams_, fit.coef_path_, fit.intercept_path_, strict=True):
        alone = single(model, lam=lam, **shared).fit(frame, y)
        np.testing.assert_allclose([*coefficients, intercept], found(alone), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "factors", "words"),
    [
        ("ds2", [1, 2], "each of X's 12"),
        ("ds2", {0: -1}, "0 or more"),
        ("ds2", {0: np.nan}, "0 or more"),
        ("ds2", {"age": 0}, "have no names"),
        ("ds2", {12: 0}, "only 12 columns"),
        ("ds2", {11: 0, -1: 1}, "two factors"),
        ({"minimize": "norm1(y - X @ beta) + lam * norm1(beta)"}, {0: 0}, "parameter called penalty_factor"),
        (SIGNED | {"penalty": "norm1(diff(beta))"}, {0: 0}, "replace the penalty"),
        ({"extends": "logistic_lasso", "penalty": "norm2(beta)"}, {0: 2}, "replace the penalty"),
    ],
)
def test_factors_that_make_no_sense_are_refused(model, factors, words):
    with pytest.raises(ValueError, match=words):
        dl.SparseRegressor(model, lam=1, penalty_factor=factors).fit(X, CLASSES)
