"""The classifiers and the Poisson regressor, in Python and on the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.metrics import check_scoring, f1_score, log_loss, make_scorer
from sklearn.model_selection import StratifiedKFold
from sklearn.utils.estimator_checks import check_estimator

import dantzig_lab as dl
from support import solvers_or_skips

RNG = np.random.default_rng(0)
X = RNG.standard_normal((90, 6)) * [1, 2, 3, 1, 2, 3] + 1
LABELS = np.where(X[:, 0] - X[:, 1] / 2 + RNG.logistic(size=90) > 0, "well", "ill")
Y = 1.0 * (LABELS == "well")
WEIGHTS = RNG.uniform(0.2, 3, 90)
COUNTS = RNG.poisson(WEIGHTS * np.exp(X[:, 0] / 2))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [dl.SparseClassifier(), dl.SparseClassifierCV(n_lams=3, cv=2)], ids=repr)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert [(each["check_name"], each["exception"]) for each in results if each["status"] == "failed"] == []
    assert len(results) > 50


@pytest.mark.parametrize("model", ["logistic_lasso", {"extends": "logistic_lasso", "subject_to": "beta[0] >= 0"}])
@pytest.mark.parametrize("as_matrix", [np.array, sparse.csr_array])
def test_a_weighted_fit_is_scikit_learns(model, as_matrix):
    fit = dl.SparseClassifier(model, lam=6).fit(as_matrix(X), LABELS, WEIGHTS)
    peer = LogisticRegression(C=1 / 6, l1_ratio=1, solver="saga", tol=1e-11, max_iter=99999, random_state=0)
    peer.fit(X, LABELS, WEIGHTS)
    assert fit.solution_.solver == "newton"
    np.testing.assert_allclose(fit.coef_, peer.coef_, atol=1e-6)
    np.testing.assert_allclose(fit.predict_proba(X), peer.predict_proba(X), atol=1e-6)
    assert fit.predict(X).tolist() == peer.predict(X).tolist()


def test_lam_max_is_the_gradient_with_no_predictors():
    fit = dl.SparseClassifier(lam_ratio=1).fit(X, LABELS)
    assert fit.lam_max_ == pytest.approx(abs(X.T @ (Y - Y.mean())).max())
    assert (fit.support_.size, fit.intercept_[0]) == (0, pytest.approx(special.logit(Y.mean())))
    assert dl.SparseClassifier(lam_ratio=0.999).fit(X, LABELS).support_.size == 1
    assert dl.path(X, Y, "logistic_lasso", n_lams=3).lambdas[0] == pytest.approx(abs(X.T @ (Y - 0.5)).max())


@pytest.mark.parametrize("base", [None, "logistic_lasso"])
def test_a_users_own_logistic_model_gets_an_intercept(base):
    own = {"extends": base, "regression": {"loss": "logistic"}}
    own["minimize"] = "sum(logistic(X @ beta)) - y @ X @ beta + lam * norm1(beta)"
    theirs, ours = (
        dl.SparseClassifier(each, lam=0.5, standardize=True).fit(X, LABELS, WEIGHTS.round())
        for each in (own, "logistic_lasso")
    )
    np.testing.assert_allclose(theirs.predict_proba(X), ours.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("scoring", [None, "roc_auc", make_scorer(f1_score, pos_label="ill")])
def test_each_fold_is_scored_as_a_fit_to_its_rows_would_be(scoring):
    search = dl.SparseClassifierCV(n_lams=4, cv=3, scoring=scoring, lam_min_ratio=0.01).fit(X, LABELS)
    train, test = next(StratifiedKFold(3).split(X, Y))
    fold = dl.SparseClassifier(lam=search.lams_[2] * len(train) / 90).fit(X[train], LABELS[train])
    deviance = 2 * log_loss(LABELS[test], fold.predict_proba(X[test]))
    expected = check_scoring(fold, scoring)(fold, X[test], LABELS[test]) if scoring else -deviance
    assert search.score_path_[2, 0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("solver", solvers_or_skips("ipopt"))
def test_the_dantzig_classifier_bounds_its_score(solver):
    fit = dl.SparseClassifier("logistic_ds", lam_ratio=0.2, solver=solver).fit(X, LABELS)
    residual = Y - fit.predict_proba(X)[:, 1]
    assert (
        fit.status_
        == dl.SparseClassifierCV("logistic_ds", n_lams=3, cv=2, rule="1se").fit(X, Y).status_
        == "stationary"
    )
    assert (abs(X.T @ residual).max(), residual.sum()) == (pytest.approx(fit.lam_), pytest.approx(0, abs=1e-8))


def test_a_poisson_fit_takes_an_exposure_and_predicts_means():
    peer = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12).fit(X, COUNTS / WEIGHTS, WEIGHTS)
    fit = dl.SparseRegressor("poisson_lasso", lam=0).fit(X, COUNTS, exposure=WEIGHTS)
    np.testing.assert_allclose(fit.predict(X), peer.predict(X), rtol=1e-7)
    np.testing.assert_allclose(fit.predict(X, exposure=WEIGHTS), WEIGHTS * peer.predict(X), rtol=1e-7)
    search = dl.SparseRegressorCV("poisson_lasso", {"exposure": WEIGHTS}, n_lams=6, rule="1se").fit(X, COUNTS)
    assert 0 in search.support_
    assert 0.5 < -search.score_path_[search.best_index_].mean() < 2  # a deviance of about one for each row


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dl.SparseClassifier().fit(X, ["a"] * 90), "only one class, a"),
        (lambda: dl.SparseClassifier().fit(X, ["a", "b", "c"] * 30), "3 classes: a, b, c"),
        (lambda: dl.SparseClassifier("ds2").fit(X, LABELS), "loss for classes"),
        (lambda: dl.SparseClassifier(refit=True).fit(X, LABELS), "refit does not apply"),
        (lambda: dl.SparseClassifier(sigma=1).fit(X, LABELS), "sigma"),
        (lambda: dl.SparseClassifier(lam=0).fit(X, X[:, 0] > 1), "only approaches"),
        (lambda: dl.SparseRegressor("poisson_lasso").fit(X, COUNTS - 1), "negative value -1"),
        (lambda: dl.SparseRegressor("poisson_lasso").fit(X, COUNTS, exposure=0 * WEIGHTS), "exposure must be positive"),
        (lambda: dl.SparseRegressor().fit(X, COUNTS, exposure=WEIGHTS), "exposure is for poisson_lasso"),
        (lambda: dl.solve(X, 2 * Y - 1, 1, "logistic_lasso"), "y of 0 and 1"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_the_command_predicts_labels_and_probabilities(run, here):
    pd.DataFrame(X, columns=list("abcdef")).assign(state=LABELS).to_csv("people.csv", index=False)
    printed = run(
        "fit", "people.csv", "--target", "state", "--model", "logistic_lasso", "--predict", "people.csv", "--out", "out"
    )
    assert "mean deviance" in printed
    assert "log-odds of 'well'" in printed
    record = json.loads((here / "out/coefficients.json").read_text("utf-8"))
    chances = special.expit(X @ list(record["coefficients"].values()) + record["intercept"])
    predictions = pd.read_csv("out/predictions.csv")
    np.testing.assert_allclose(predictions["probability"], chances)
    assert predictions["prediction"].tolist() == np.where(chances > 0.5, "well", "ill").tolist()
    assert "--model logistic_lasso" in run("fit", "people.csv", "--target", "state", "--lam-ratio", "0.5")


def test_the_command_names_the_classes_of_a_target_that_has_three(run):
    pd.DataFrame({"a": X[:, 0], "state": ["ill", "well", "dead"] * 30}).to_csv("people.csv", index=False)
    error = run("fit", "people.csv", "--target", "state", "--model", "logistic_lasso", code=2)
    assert all(f"'{level}'" in error for level in ("ill", "well", "dead"))


@pytest.mark.parametrize("solver", solvers_or_skips("ipopt"))
def test_a_run_counts_stationary_as_a_verdict(run, here, solver):
    config = {"data": {"dataset": "breast_cancer", "scale": True}, "lam_ratio": 0.3, "solvers": solver}
    (here / "c.yaml").write_text(json.dumps(config | {"models": "logistic_ds"}), "utf-8")
    assert "no verdict" not in run("run", "c.yaml", "--out", "out")
    assert dl.load_results("out")["status"].tolist() == ["stationary"]
