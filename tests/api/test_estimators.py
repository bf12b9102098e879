import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import dantzig_lab as dl
from support import dantzig_by_linprog, regression

ESTIMATORS = [dl.DantzigSelector, dl.DantzigSelectorCV, dl.BasisPursuitDenoising]


@pytest.fixture
def shifted():
    X, y, _ = regression(40, 12)
    return X * np.arange(1, 13) + 5, y + 10


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(
        estimator(**{"n_lams": 6} if "CV" in estimator.__name__ else {}), on_fail=None, on_skip=None
    )
    assert len(results) > 40
    assert [each["check_name"] for each in results if each["status"] not in ("passed", "skipped")] == []


def test_lam_is_n_times_alpha_or_root_n_times_it_when_standardised(shifted):
    X, y = shifted
    ours, theirs = dl.BasisPursuitDenoising(40 * 0.3).fit(X, y), Lasso(0.3, tol=1e-14).fit(X, y)
    np.testing.assert_allclose([*ours.coef_, ours.intercept_], [*theirs.coef_, theirs.intercept_], atol=1e-8)
    ours = dl.BasisPursuitDenoising(np.sqrt(40) * 0.3, standardize=True).fit(X, y)
    theirs = make_pipeline(StandardScaler(), Lasso(0.3, tol=1e-14)).fit(X, y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-8)


def test_the_ways_to_give_lambda_and_the_refit(shifted):
    X, y = shifted
    centred = X - X.mean(axis=0)
    norms, lam = np.linalg.norm(centred, axis=0), np.sqrt(2 * np.log(12))
    fit = dl.DantzigSelector(sigma=1.0, standardize=True).fit(X, y)
    np.testing.assert_allclose(fit.coef_ * norms, dantzig_by_linprog(centred / norms, y - y.mean(), lam)[1], atol=1e-8)
    assert dl.DantzigSelector(lam_ratio=0.5).fit(X, y).lam_ == pytest.approx(np.abs(centred.T @ y).max() / 2)
    refit = dl.DantzigSelector(sigma=1.0, standardize=True, refit=True).fit(X, y)
    np.testing.assert_allclose(
        refit.predict(X), LinearRegression().fit(X[:, fit.support_], y).predict(X[:, fit.support_])
    )
    with pytest.raises(ValueError, match="not lam and sigma"):
        dl.DantzigSelector(1.0, sigma=1.0).fit(X, y)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("refit", [False, True])
def test_cross_validation_equals_separate_fits_on_each_fold(standardize, refit, shifted):
    X, y = shifted
    fit = dl.DantzigSelectorCV(cv=4, n_lams=8, standardize=standardize, refit=refit).fit(X, y)
    for fold, (train, test) in enumerate(KFold(4).split(X)):
        for lam, error in zip(fit.lams_, fit.mse_path_[:, fold], strict=True):
            single = dl.DantzigSelector(lam * 0.75 ** (0.5 if standardize else 1), standardize=standardize, refit=refit)
            assert np.mean((single.fit(X[train], y[train]).predict(X[test]) - y[test]) ** 2) == pytest.approx(error)
    mean = fit.mse_path_.mean(axis=1)
    assert fit.lam_ == fit.lams_[mean.argmin()]
    ceiling = mean.min() + fit.mse_path_[mean.argmin()].std(ddof=1) / 2
    assert fit.set_params(rule="1se").fit(X, y).lam_ == fit.lams_[mean <= ceiling].max()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("solver", ["auto", "highs-barrier"])
def test_sparse_input_gives_the_dense_answer(estimator, solver, shifted):
    X, y = shifted
    X = np.c_[X * (X > 6), np.ones(40), np.zeros(40)]
    dense, thin = (estimator(standardize=True, solver=solver).fit(each, y) for each in (X, sparse.csr_matrix(X)))
    np.testing.assert_allclose([*thin.coef_, thin.intercept_], [*dense.coef_, dense.intercept_], atol=1e-7)
    assert not thin.coef_[-2:].any()


def test_a_sparse_matrix_too_large_to_be_dense_is_fitted():
    X = sparse.random_array((50_000, 200_000), density=2e-5, format="csr", rng=0)
    j = int(X.sum(axis=0).argmax())
    fit = dl.DantzigSelector(lam_ratio=0.9).fit(X, X[:, [j]].toarray()[:, 0] + 3)
    assert (fit.status_, fit.support_.tolist(), round(fit.intercept_)) == ("optimal", [j], 3)


def test_pipelines_searches_and_feature_names(shifted):
    X, y = pd.DataFrame(shifted[0]).add_prefix("f"), shifted[1]
    search = GridSearchCV(
        make_pipeline(StandardScaler(), dl.DantzigSelector()), {"dantzigselector__lam_ratio": [0.9, 0.05]}
    )
    assert search.fit(X, y).best_params_ == {"dantzigselector__lam_ratio": 0.05}
    selector = SelectFromModel(dl.DantzigSelector(sigma=1.5, standardize=True), threshold=1e-9).fit(X, y)
    assert selector.get_feature_names_out().tolist() == ["f0", "f1", "f2"]
    assert selector.estimator_.feature_names_in_.tolist() == list(X)


def test_a_fit_that_is_not_optimal_warns(shifted):
    with pytest.warns(ConvergenceWarning, match="iteration_limit"):
        fit = dl.DantzigSelector(lam_ratio=0.001, solver="ds-simplex", options={"max_iterations": 1}).fit(*shifted)
    assert fit.solution_.solver == "ds-simplex"
    assert fit.violation_ > 1
