import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import sparse, stats
from sklearn.linear_model import Lasso

import dantzig_lab as dl
from dantzig_lab.core.linalg.design import as_design
from dantzig_lab.estimators.scores import score_weights
from support import regression


def test_intervals_cover_as_they_claim():
    n, p, true = 100, 150, [0, 50, 100]
    rng = np.random.default_rng(0)
    covariance = 0.5 ** abs(np.subtract.outer(np.arange(p), np.arange(p)))
    beta = np.zeros(p)
    beta[true] = 1, -1, 0.5
    oracle = 2 * 1.96 * np.sqrt(np.linalg.inv(covariance).diagonal() / n)
    covered, widths = [], []
    for turn in range(12):
        X = rng.standard_normal((n, p)) @ np.linalg.cholesky(covariance).T
        y = X @ beta + 4 + rng.standard_normal(n)
        fit = [dl.DantzigSelector, dl.BasisPursuitDenoising][turn % 2](sigma=1, standardize=True).fit(X, y)
        table = dl.debias(fit, X, y)
        covered.append((table["lower"] <= beta) & (beta <= table["upper"]))
        widths.append((table["upper"] - table["lower"]) / oracle)
    assert 0.93 <= np.mean(covered) <= 0.98
    assert np.mean(np.array(covered)[:, true]) >= 0.85
    assert np.mean(widths) <= 1.4


def test_with_many_rows_it_is_least_squares():
    X, y, _ = regression(60, 3)
    X = X[:, :1] + 7
    line = stats.linregress(X[:, 0], y)
    row = dl.debias(dl.DantzigSelector(lam_ratio=0.001).fit(X, y), X, y).iloc[0]
    assert row[["estimate", "std_error", "p_value"]].tolist() == pytest.approx(
        [line.slope, line.stderr, line.pvalue], rel=1e-4
    )


def test_the_table_is_in_the_users_units_and_names():
    X, y, _ = regression(50, 60)
    units = 10.0 ** np.linspace(-3, 3, 60)
    first, scaled, stored = (
        dl.debias(dl.BasisPursuitDenoising(lam_ratio=0.2, standardize=True).fit(each, y), each, y, 0.9)
        for each in (X, pd.DataFrame(X * units).add_prefix("x"), sparse.csr_array(X))
    )
    assert list(first.columns) == ["estimate", "std_error", "lower", "upper", "p_value", "p_adjusted"]
    assert scaled.index[1] == "x1"
    np.testing.assert_allclose(scaled.iloc[:, :4] * units[:, None], first.iloc[:, :4], atol=1e-7)
    np.testing.assert_allclose(stored, first, atol=1e-7)


def test_a_copy_of_a_column_has_no_interval():
    X, y, _ = regression(40, 12)
    X[:, 5] = X[:, 0]
    with pytest.warns(UserWarning, match="2 predictors"):
        table = dl.debias(dl.DantzigSelector().fit(X, y), X, y)
    assert np.flatnonzero(np.isinf(table["upper"])).tolist() == [0, 5]


def test_a_fit_outside_the_theory_is_refused():
    X, y, _ = regression(30, 60)
    for fit, words in (
        (dl.SparseRegressor("elastic_net").fit(X, y), "unchanged"),
        (dl.DantzigSelector(refit=True).fit(X, y), "refit"),
        (dl.DantzigSelector().fit(X, y, np.arange(1, 31)), "sample weights"),
        (dl.DantzigSelector().fit(X, y[::-1]), "that were fitted"),
        (dl.DantzigSelector(), "not fitted"),
    ):
        with pytest.raises(ValueError, match=words):
            dl.debias(fit, X, y)


def test_the_command_prints_and_writes_them(run):
    X, y, _ = regression(40, 6)
    pd.DataFrame(X, columns=["a", "b", "c", "d", "e", "=f"]).assign(y=y).to_csv("data.csv", index=False)
    assert "95% intervals" in run("fit", "data.csv", "--target", "y", "--lam-ratio", 0.1, "--intervals", "--out", "out")
    expected = dl.debias(dl.DantzigSelector(lam_ratio=0.1, standardize=True).fit(X, y), X, y)
    written = pd.read_csv("out/intervals.csv", index_col=0)
    np.testing.assert_allclose(written, expected)
    assert written.index[-1] == "'=f"


@pytest.mark.parametrize(("n", "p"), [(80, 6), (40, 30), (40, 60)])
def test_a_total_and_its_parts_have_no_intervals(n, p):
    X, y, _ = regression(n, p)
    X[:, 3] = X[:, 0] + 100 * X[:, 1] + 7
    with pytest.warns(UserWarning, match="3 predictors"):
        table = dl.debias(dl.DantzigSelector().fit(X, y), X, y)
    assert np.flatnonzero(np.isinf(table["upper"])).tolist() == [0, 1, 3]


def test_the_intervals_do_not_shrink_with_an_overfitted_fit():
    X, y, _ = regression(40, 60)
    usual, overfitted = (dl.debias(dl.DantzigSelector(lam_ratio=ratio).fit(X, y), X, y) for ratio in (0.1, 1e-4))
    np.testing.assert_allclose(overfitted["std_error"], usual["std_error"])


@pytest.mark.parametrize(("n", "p"), [(40, 70), (40, 30), (80, 6)])
def test_some_columns_get_the_rows_that_all_would(n, p):
    X, y, _ = regression(n, p)
    X[:, 5] = X[:, 1] - X[:, 2]
    frame = pd.DataFrame(X).add_prefix("x")
    fit = dl.DantzigSelector().fit(frame, y)
    with pytest.warns(UserWarning, match="predictors are constant"):
        whole, some = dl.debias(fit, frame, y), dl.debias(fit, frame, y, columns=["x4", 2, "x0"])
    pd.testing.assert_frame_equal(some.iloc[:, :5], whole.iloc[[4, 2, 0], :5])
    low, high, unidentified = np.sort(some["p_value"])
    assert np.sort(some["p_adjusted"]) == pytest.approx([min(3 * low, 1), min(max(3 * low, 2 * high), 1), 1])
    assert unidentified == 1
    for columns, words in (["x99"], "unknown column"), ([0, "x0"], "only once"), ([p], "position"), ([], "at least"):
        with pytest.raises(ValueError, match=words):
            dl.debias(fit, frame, y, columns=columns)


def test_a_score_is_the_residual_of_a_lasso_and_has_the_wanted_bias():
    X = regression(60, 90)[0]
    X /= np.linalg.norm(X, axis=0)
    score = X @ score_weights(as_design(X), 0, 0.2)
    lam = abs(score @ X[:, 1:]).max()
    assert lam / (score @ X[:, 0]) == pytest.approx(0.2)
    peer = Lasso(lam / 60, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(X[:, 1:], X[:, 0])
    np.testing.assert_allclose(score, X[:, 0] - peer.predict(X[:, 1:]), atol=1e-8)


def test_robust_errors_are_hc2_with_many_rows():
    X, y, _ = regression(60, 3)
    A = np.c_[X, np.ones(60)]
    inverse = np.linalg.pinv(A)
    variances = (y - A @ inverse @ y) ** 2 / (1 - np.diag(A @ inverse))
    table = dl.debias(dl.DantzigSelector().fit(X, y), X, y, robust=True)
    np.testing.assert_allclose(table["std_error"], np.sqrt(inverse**2 @ variances)[:3])


def test_robust_intervals_cover_where_the_noise_grows_with_the_predictor():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(60):
        X = rng.standard_normal((100, 110))
        y = 2 * X[:, 0] + X[:, 0] ** 2 * rng.standard_normal(100) / 2
        fit = dl.BasisPursuitDenoising(lam_ratio=0.5).fit(X, y)
        rows = (dl.debias(fit, X, y, columns=[0], robust=flag).iloc[0] for flag in (False, True))
        covered.append([row["lower"] < 2 < row["upper"] for row in rows])
    plain, robust = np.mean(covered, axis=0)
    assert plain < 0.8 < 0.87 < robust


def test_jobs_and_penalty_factors():
    X, y, _ = regression(40, 70)
    fit = dl.DantzigSelector(penalty_factor={3: 0, 4: np.inf, 5: 2}, standardize=True).fit(X, y)
    table = dl.debias(fit, X, y)
    with parallel_config("threading"):
        pd.testing.assert_frame_equal(dl.debias(fit, X, y, n_jobs=2), table)
    assert table.loc[4, ["estimate", "std_error", "p_value"]].tolist() == [0, np.inf, 1]
    # However large an unpenalised coefficient is, it moves no other estimate.
    moved = y + 1e3 * X[:, 3]
    shift = dl.debias(fit.fit(X, moved), X, moved)["estimate"] - table["estimate"]
    np.testing.assert_allclose(shift, 1e3 * np.eye(70)[3], atol=1e-7)
