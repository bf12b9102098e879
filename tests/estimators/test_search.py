"""Cross-validation: its quick routes, its stopping rule, and the command's folds."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

import dantzig_lab as dl
from dantzig_lab.api.series import Series
from dantzig_lab.api.stretches import stretches
from dantzig_lab.core.problem import Problem
from dantzig_lab.data.generators import generate
from dantzig_lab.estimators import fitter
from dantzig_lab.estimators.validation import Curve
from dantzig_lab.models import find_formulation
from dantzig_lab.solvers.native import active_set
from dantzig_lab.solvers.native.parametric.follower import Follower
from dantzig_lab.solvers.native.simplex import screening
from support import dantzig_by_linprog, regression


def correlated(seed):
    data = generate(30, 90, 6, seed, generator="spherical", noise=0.1, correlation=0.9)
    return np.c_[data.X, data.X[:, :5]], data.y


@pytest.mark.parametrize("is_screened", [False, True])
def test_the_jumps_of_a_sweep_reach_each_optimum_with_no_help(is_screened, monkeypatch):
    monkeypatch.setattr(screening, "WORTH_SCREENING", 0 if is_screened else np.inf)
    monkeypatch.setattr(screening, "FEWEST_ADDED", 4)
    monkeypatch.delattr(Series, "at")
    monkeypatch.delattr(Follower, "to")
    for seed in range(4):
        problem = Problem(*correlated(seed))
        lams = problem.lam_max * np.geomspace(1, 1e-3, 30)
        betas = np.concatenate([each for each, _ in stretches(Series(find_formulation("ds2"), problem), lams)])
        for k in (9, 29):
            assert abs(betas[k]).sum() == pytest.approx(dantzig_by_linprog(problem.X, problem.y, lams[k])[0])


def test_a_wrong_point_of_a_sweep_is_solved_again(monkeypatch):
    X, y = correlated(0)
    right = dl.SparseRegressorCV("bpdn", n_lams=20).fit(X, y)
    breakpoints = active_set.bpdn_breakpoints
    spoilt = lambda problem: ((lam, S, b * (1 + (len(b) > 4))) for lam, S, b in breakpoints(problem))  # noqa: E731
    monkeypatch.setattr(active_set, "bpdn_breakpoints", spoilt)
    np.testing.assert_allclose(dl.SparseRegressorCV("bpdn", n_lams=20).fit(X, y).mse_path_, right.mse_path_)


def test_the_lassos_errors_are_scikit_learns_with_no_solve_for_each_lam(monkeypatch):
    X, y, _ = regression(40, 25)
    lams = np.geomspace(200, 0.1, 30)
    solves, at = [], Series.at
    monkeypatch.setattr(Series, "at", lambda series, lam: solves.append(lam) or at(series, lam))
    fit = dl.SparseRegressorCV("bpdn", lams=lams[::-1], cv=KFold(4)).fit(X, y)
    peer = LassoCV(alphas=lams / 40, cv=KFold(4), tol=1e-12, max_iter=10**5).fit(X, y)
    np.testing.assert_allclose(fit.mse_path_, peer.mse_path_, rtol=1e-6)
    assert solves == [fit.lam_]


def test_screening_in_single_precision_changes_nothing(monkeypatch):
    X, y = correlated(1)
    plain = dl.DantzigSelectorCV(n_lams=15, penalty_factor={7: 0}).fit(X + 30, y)
    monkeypatch.setattr(fitter, "MOST_COPIED", 0)
    monkeypatch.setattr(screening, "WORTH_SCREENING", 0)
    monkeypatch.setattr(screening, "FEWEST_ADDED", 4)
    for factors in ({7: 0}, None):
        screened = dl.DantzigSelectorCV(n_lams=15, penalty_factor=factors).fit(X + 30, y)
        for lam, row in zip(screened.lams_[::7], screened.coef_path_[::7], strict=True):
            alone = dl.DantzigSelector(lam, penalty_factor=factors, solver="highs").fit(X + 30, y)
            np.testing.assert_allclose(X @ row, X @ alone.coef_, atol=1e-6)
    assert plain.lams_[0] != screened.lams_[0]


def stops_at(errors, n_rows=1000):
    curve = Curve(np.geomspace(1, 0.01, 100))
    for place, row in enumerate(errors):
        curve.errors.append(tuple(row))
        curve.scores.append(tuple(-row))
        if curve.is_past_minimum(n_rows, has_scorer=False):
            return place
    return None


def test_the_stopping_rule():
    steps = np.arange(100)
    valley = np.outer(1 + ((steps - 30) / 50) ** 2, np.ones(5))
    assert stops_at(valley) == 38
    assert stops_at(valley, n_rows=90) == 54  # a rougher curve has to rise further
    one_odd_fold = valley * [1, 1, 1, 1, 0] + np.outer(np.ones(100), [0, 0, 0, 0, 500])
    assert stops_at(one_odd_fold) == 38
    rises_first = np.outer(np.interp(steps, [0, 40, 99], [1, 1.3, 0.1]), np.ones(5))
    assert stops_at(rises_first) is None


def test_two_nearly_equal_columns_are_found_after_the_error_has_risen():
    rng = np.random.default_rng(3)
    X = rng.standard_normal((250, 520))
    X[:, 1] = X[:, 0] + 0.2 * X[:, 1]
    fit = dl.SparseRegressorCV("bpdn").fit(X, 5 * (X[:, 0] - X[:, 1]) + 0.1 * rng.standard_normal(250))
    errors = fit.mse_path_.mean(axis=1)
    assert errors[: fit.best_index_].max() > 1.1 * errors[0] > 5 * fit.cv_error_


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"lams": []}, "one or more"), ({"lams": 3}, "a list"), ({"lams": [-1]}, "negative"),
     ({"lams": [1], "n_lams": 5}, "whole grid"), ({"lams": [1], "lam_min_ratio": 0.1}, "whole grid")],
)  # fmt: skip
def test_a_grid_that_makes_no_sense_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        dl.DantzigSelectorCV(**arguments).fit(*regression(10, 3)[:2])


def test_the_commands_groups_order_and_covariates(run):
    X, y, _ = regression(48, 4)
    sites = np.arange(48) // 6
    frame = pd.DataFrame(X, columns=[*"abcd"]).assign(arm=[*"uvw"] * 16, site=[f"s{k}" for k in sites], y=y)
    frame.assign(a=frame["a"].where(frame.index != 7)).to_csv("d.csv", index=False)
    design = pd.get_dummies(frame.drop(columns=["site", "y"]), drop_first=True, dtype=float).drop(7)
    y, sites = np.delete(y, 7), np.delete(sites, 7)
    command = "fit", "d.csv", "--target", "y", "--drop-missing", "--force", "--out", "out", "--lam-min-ratio", 0.05
    shared = {"standardize": True, "lam_min_ratio": 0.05}

    def record():
        return json.loads(open("out/coefficients.json", encoding="utf-8").read())

    assert "took 8 groups from 'site'" in run(*command, "--groups", "site", "--unpenalised", "arm,d")
    grouped = dl.SparseRegressorCV(cv=GroupKFold(5, shuffle=True, random_state=0), penalty_factor=[1, 1, 1, 0, 0, 0])
    grouped.set_params(**shared).fit(design, y, groups=sites)
    assert (record()["cv_error"], record()["unpenalised"]) == (
        pytest.approx(grouped.cv_error_),
        ["arm=v", "arm=w", "d"],
    )

    run(*command, "--ordered", "--folds", 3, "--drop", "site")
    ordered = dl.SparseRegressorCV(cv=TimeSeriesSplit(3), **shared).fit(design, y)
    assert record()["cv_error"] == pytest.approx(ordered.cv_error_)

    for flags, words in (
        (("--groups", "y"), "is the target"),
        (("--groups", "site", "--folds", 9), "number of groups, 8"),
        (("--groups", "a"), "no value of 'a'"),
        (("--groups", "site", "--ordered"), "does not apply"),
        (("--unpenalised", "armm"), "did you mean 'arm'"),
        (("--lam", 1), "does not apply"),
    ):
        assert words in run(*command, *flags, code=2)
