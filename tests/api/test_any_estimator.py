import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import ElasticNet, Lasso, QuantileRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate
from sklearn.utils.estimator_checks import check_estimator

import dantzig_lab as dl
from dantzig_lab.estimators import fitter
from support import regression

X, Y, _ = regression(40, 8)
X, Y = X * np.arange(1, 9) + 5, Y + 10
CAPPED = {"extends": "ds3", "subject_to": "beta[0] <= limit", "params": {"limit": 1.0}}


def whole(fit):
    return [*fit.coef_, fit.intercept_]


@pytest.mark.parametrize("estimator", [dl.SparseRegressor(), dl.SparseRegressorCV(n_lams=5)], ids=repr)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    assert [each["check_name"] for each in results if each["status"] not in ("passed", "skipped")] == []
    assert sum("sample_weight" in each["check_name"] for each in results) > 4


@pytest.mark.parametrize("model", [CAPPED, dl.extend("ds3", "budget", first=1, limit=1.0)], ids=["mapping", "extend"])
def test_cloning_pickling_and_searching_parameters(model):
    fit = pickle.loads(pickle.dumps(clone(dl.SparseRegressor(model, lam=5.0)).fit(X, Y)))
    assert fit.coef_[0] == pytest.approx(1)
    for grid in ({"params": [{"limit": -1.0}, {"limit": 9.0}]}, {"params__limit": [-1.0, 9.0]}):
        assert GridSearchCV(dl.SparseRegressor(model, lam=300.0), grid, cv=2).fit(X, Y).best_index_ == 1


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "weights", [None, 1.0 + np.arange(40) % 3, np.linspace(0.3, 2, 40)], ids=["none", "whole", "any"]
)
def test_the_intercept_and_the_weights_are_right_for_each_loss(weights, storage):
    total = 40 if weights is None else weights.sum()
    theirs = QuantileRegressor(quantile=0.83, alpha=0.05).fit(X, Y, weights)
    ours = dl.SparseRegressor("quantile_lasso", {"quantile": 0.83}, 0.05 * total).fit(storage(X), Y, weights)
    np.testing.assert_allclose(whole(ours), whole(theirs), atol=1e-6)
    theirs = ElasticNet(0.3, tol=1e-14, max_iter=10**6).fit(X, Y, weights)
    np.testing.assert_allclose(
        whole(dl.SparseRegressor("elastic_net", lam=0.3 * total).fit(storage(X), Y, weights)), whole(theirs), atol=1e-6
    )


def test_a_models_own_intercept_is_counted():
    own = {"variables": "b0", "minimize": "0.83 * pos(r - b0).sum() + 0.17 * pos(b0 - r).sum() + lam * norm1(beta)"}
    theirs = QuantileRegressor(quantile=0.83, alpha=0.05).fit(X, Y)
    np.testing.assert_allclose(whole(dl.SparseRegressor(own, lam=2.0).fit(X, Y)), whole(theirs), atol=1e-6)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("model", ["ds2", "bpdn", "sqrt_lasso", dl.extend("ds2", "fused")])
def test_whole_weights_equal_repeated_rows(model, standardize):
    weights = np.arange(40) % 4
    estimator = dl.SparseRegressor(model, lam_ratio=0.2, standardize=standardize)
    repeated = whole(estimator.fit(X.repeat(weights, axis=0), Y.repeat(weights)))
    np.testing.assert_allclose(whole(estimator.fit(X, Y, weights)), repeated, atol=1e-6)


@pytest.mark.parametrize(
    "limit",
    [
        "beta[0] <= 1",
        "beta.sum() == 1",
        "beta[0] >= beta[1]",
        "norm1(beta) <= 3",
        "abs(beta[0]) <= beta[2]",
        "norm2(beta) <= 3",
        "sum_squares(beta) <= 3",
        "diff(beta) <= 0",
    ],
)
@pytest.mark.parametrize(
    "base", [{"extends": "ds3"}, {"minimize": "sum_squares(r) + lam * norm1(beta)"}], ids=["changed", "own"]
)
def test_a_limit_in_units_is_never_applied_to_scaled_columns(limit, base):
    for flag in ("standardize", "refit"):
        with pytest.raises(ValueError, match="the constraint mine"):
            dl.SparseRegressor(base | {"subject_to": {"mine": limit}}, lam=1.0, **{flag: True}).fit(X, Y)


def test_signs_penalties_and_limits_on_the_residual_have_no_units():
    theirs = Lasso(0.1, positive=True, tol=1e-14).fit((X - X.mean(axis=0)) / X.std(axis=0), Y)
    ours = dl.SparseRegressor(dl.extend("ds3", "nonnegative"), lam=0.1 * np.sqrt(40), standardize=True).fit(X, Y)
    np.testing.assert_allclose(ours.coef_ * X.std(axis=0), theirs.coef_, atol=1e-8)
    with pytest.raises(ValueError, match="refit would ignore"):
        ours.set_params(refit=True).fit(X, Y)
    with pytest.raises(ValueError, match=r"bound on v\[0\]"):
        dl.SparseRegressor(dl.extend("ds2", lambda m: m.v[0].setub(1)), standardize=True).fit(X, Y)
    for model, params in (
        ("mu_selector", {"delta": 0.01}),
        ("group_ds", {"groups": 2}),
        (dl.extend("ds", "fused"), None),
        ({"extends": "ds3", "subject_to": "norm_inf(r) <= 3"}, None),
    ):
        assert dl.SparseRegressor(model, params, 2.0, standardize=True).fit(X, Y).status_ == "optimal"


@pytest.mark.parametrize(
    "model",
    [
        "elastic_net",
        "quantile_lasso",
        "sqrt_lasso",
        "bpdn_sigma",
        "lasso",
        {"extends": "ds2", "penalty": "norm1(beta[2:])"},
        {"minimize": "sum_squares(r) + lam * sum_squares(beta)"},
    ],
)
def test_the_range_of_lambda_is_found_for_any_model(model):
    fit = dl.SparseRegressorCV(model, cv=3, n_lams=12).fit(X, Y)
    assert fit.score(X, Y) > 0.9
    assert np.nanmax(fit.mse_path_.mean(axis=1)) > 5 * fit.cv_error_


def test_infeasible_values_of_lambda_are_skipped_aloud():
    with pytest.warns(ConvergenceWarning, match="skipped .* infeasible"):
        fit = dl.SparseRegressorCV(dl.extend("ds2", "nonnegative"), cv=3, n_lams=30).fit(X, Y)
    assert (fit.status_, fit.lam_ > fit.skipped_.max(), fit.coef_.min()) == ("optimal", True, 0)
    with pytest.raises(ValueError, match="infeasible at λ"):
        dl.SparseRegressor(dl.extend("ds2", "nonnegative"), lam=1e-3).fit(X, Y)


@pytest.mark.parametrize("model", ["ds2", "bpdn"])
def test_stopping_early_jobs_and_referring_to_x_change_no_choice(model, monkeypatch):
    wide, y, _ = regression(50, 200, seed=2)
    y = y + 2 * np.random.default_rng(0).standard_normal(50)
    early, full = (
        dl.SparseRegressorCV(model, standardize=True, early_stopping=flag).fit(wide, y) for flag in (True, False)
    )
    assert (early.lam_, early.stopped_at_, full.stopped_at_) == (full.lam_, early.lams_[-1], None)
    assert len(early.lams_) < len(full.lams_) == 100
    with sklearn.utils.parallel.joblib.parallel_config("threading"):
        np.testing.assert_allclose(clone(early).set_params(n_jobs=2).fit(wide, y).mse_path_, early.mse_path_)
    monkeypatch.setattr(fitter, "MOST_COPIED", 0)
    np.testing.assert_allclose(clone(early).fit(wide, y).mse_path_, early.mse_path_)


def test_a_scorer_and_several_targets():
    fit = dl.DantzigSelectorCV(cv=3, n_lams=6, scoring="neg_mean_absolute_error").fit(X, Y)
    train, test = next(KFold(3).split(X))
    single = dl.DantzigSelector(fit.lams_[2] * len(train) / 40).fit(X[train], Y[train])
    assert fit.score_path_[2, 0] == pytest.approx(-np.abs(single.predict(X[test]) - Y[test]).mean())
    both = clone(fit).fit(pd.DataFrame(X).add_prefix("f"), np.c_[Y, -2 * Y])
    np.testing.assert_allclose(both.coef_, [fit.coef_, -2 * fit.coef_], atol=1e-9)
    np.testing.assert_allclose(both.lam_, [fit.lam_, 2 * fit.lam_])


def test_selecting_and_routing_as_for_the_lasso():
    for alpha in (0.05, 1e4):
        ours, theirs = (
            SelectFromModel(each).fit(X, Y).get_support()
            for each in (dl.BasisPursuitDenoising(40 * alpha), Lasso(alpha, tol=1e-12))
        )
        assert ours.tolist() == theirs.tolist()
    with sklearn.config_context(enable_metadata_routing=True):
        inner, groups = dl.DantzigSelectorCV(cv=GroupKFold(3), n_lams=9), np.arange(40) // 4
        scores = cross_validate(inner, X, Y, cv=GroupKFold(2), params={"groups": groups}, error_score="raise")
    assert scores["test_score"].min() > 0.5
