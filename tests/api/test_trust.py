"""Verdicts at the edge of rounding error, exported files, and estimators of users' own models."""

import re
import shutil
import subprocess

import cvxpy as cp
import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from sklearn.linear_model import LassoCV, QuantileRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import KFold

import dantzig_lab as dl
from dantzig_lab.runners.commands.export import write_model
from support import regression, solvers_or_skips

GENERAL = solvers_or_skips("auto", "highs", "clarabel", "ipopt", "dense-barrier")


def nearly_closed(room, unit=1.0, power=1):
    """x₀ and x₁ are not negative, and must add up to at most `room`. The optimum is 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, None))
    m.cost = pyo.Objective(expr=(m.x[2] / unit) ** power)
    m.room = pyo.Constraint(expr=m.x[0] + m.x[1] <= room * unit)
    m.need = pyo.Constraint(expr=m.x[0] + m.x[2] >= unit)
    return m


@pytest.mark.parametrize("solver", GENERAL)
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_rounding_error_is_no_contradiction_and_a_small_one_is(solver, power, unit):
    dusty = dl.solve_model(nearly_closed(0.3 - 0.1 - 0.2, unit, power), solver)
    assert (dusty.status, dusty.objective) == ("optimal", pytest.approx(1))
    assert "rounding error" in dusty.proof
    assert dl.solve_model(nearly_closed(-1e-11, unit, power), solver).status == "infeasible"


@pytest.mark.parametrize("seed", range(12))
def test_cone_models_in_any_units_are_settled(seed):
    rng = np.random.default_rng(seed)
    X, y, _ = regression(20, 8, seed)
    unit = 10.0 ** rng.integers(-4, 5)
    limit = np.linalg.lstsq(X, y)[1][0] * rng.uniform(1.05, 5)
    beta = cp.Variable(8)
    cost = [cp.norm1(beta), cp.norm2(beta), cp.sum_squares(beta)][seed % 3]
    optimum = cp.Problem(cp.Minimize(cost), [cp.sum_squares(y - X @ beta) <= limit]).solve("CLARABEL")
    model = {"minimize": ["norm1", "norm2", "sum_squares"][seed % 3] + "(beta)", "subject_to": "sum_squares(r) <= lam"}
    solution = dl.solve(X * unit, y * unit, limit * unit**2, model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


def awkward(sense):
    """Free and one-sided integers, fractional bounds on them, a range, a constant, and names that are keywords."""
    m = pyo.ConcreteModel("an awkward one")
    m.free = pyo.Var(domain=pyo.Integers)
    m.e1 = pyo.Var(domain=pyo.Integers, bounds=(None, 7.5))
    m.end = pyo.Var(["a b", "a-b"], bounds=(None, -1))
    m.bin = pyo.Var(domain=pyo.Binary)
    m.rhs = pyo.Constraint(expr=(-12.5, m.free + m.e1, 30))
    m.st = pyo.Constraint(expr=m.end["a b"] + m.end["a-b"] >= -9 - m.bin)
    cost = m.free - m.e1 + 2 * m.end["a b"] + m.end["a-b"] + m.bin + dl.norm1([m.free + 30]) / 4 + 100
    m.obj = pyo.Objective(expr=int(sense) * cost, sense=sense)
    return m


def optimum_in(program, path):
    if program == "highs":
        highs = highspy.Highs()
        highs.readModel(str(path))
        highs.run()
        return highs.getObjectiveValue()
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    if program == "cbc":
        command, pattern = [program, path, "solve"], r"Objective value: +(\S+)"
    else:
        command = [program, "--lp" if path.suffix == ".lp" else "--freemps", path, "-o", "/dev/stdout"]
        pattern = r"Objective: .* = (\S+)"
    return float(re.search(pattern, subprocess.run(command, capture_output=True, text=True).stdout)[1])


@pytest.mark.parametrize("program", ["highs", "glpsol", "cbc"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_an_exported_file_means_the_same_to_every_reader(program, suffix, sense, tmp_path):
    least = -19 - 7 - 18 - 1 + 1 + 11 / 4 + 100
    assert dl.solve_model(awkward(sense)).objective == pytest.approx(int(sense) * least)
    write_model(awkward(sense), path := tmp_path / f"model.{suffix}")
    assert optimum_in(program, path) == pytest.approx(least if suffix == "mps" else int(sense) * least)


def test_an_averaged_loss_is_cross_validated_as_lasso_cv_does():
    X, y, _ = regression(40, 6)
    model = {"minimize": "sum_squares(r) / (2 * n) + lam * norm1(beta)"}
    fit = dl.SparseRegressorCV(model, cv=KFold(4), n_lams=6, lam_min_ratio=0.002).fit(X + 5, y)
    peer = LassoCV(alphas=fit.lams_, cv=KFold(4), tol=1e-12).fit(X + 5, y)
    np.testing.assert_allclose(fit.mse_path_, peer.mse_path_, rtol=1e-6)
    np.testing.assert_allclose(fit.coef_, peer.coef_, atol=1e-7)


def test_a_quantile_model_is_scored_by_its_own_loss():
    X, y, _ = regression(42, 4)
    fit = dl.SparseRegressorCV("quantile_lasso", {"quantile": 0.8}, cv=KFold(3), n_lams=5).fit(X, y)
    train, test = next(KFold(3).split(X))
    peer = QuantileRegressor(quantile=0.8, alpha=fit.lams_[2] / len(y)).fit(X[train], y[train])
    assert -fit.score_path_[2, 0] == pytest.approx(mean_pinball_loss(y[test], peer.predict(X[test]), alpha=0.8))


def test_a_constraint_on_the_data_sees_it_uncentred():
    X, y, lam = regression(30, 5)
    X = X + np.arange(1, 6)
    fit = dl.SparseRegressor({"extends": "bpdn", "subject_to": "X[:3] @ beta >= 4"}, lam=lam).fit(X, y)
    beta, intercept = cp.Variable(5), cp.Variable()
    cost = cp.sum_squares(y - X @ beta - intercept) / 2 + lam * cp.norm1(beta)
    cp.Problem(cp.Minimize(cost), [X[:3] @ beta >= 4]).solve("CLARABEL")
    np.testing.assert_allclose([*fit.coef_, fit.intercept_], [*beta.value, intercept.value], atol=1e-5)


def test_a_parameter_with_an_entry_for_each_row_is_split_with_the_folds():
    X, y, _ = regression(30, 5)
    w = np.random.default_rng(0).uniform(0.5, 2, 30)
    model = {"minimize": "sum_squares(w * r) / 2 + lam * norm1(beta)"}
    shared = {"cv": KFold(3), "n_lams": 4, "fit_intercept": False, "scoring": "r2"}
    fit = dl.SparseRegressorCV(model, {"w": w}, **shared).fit(X, y)
    train, test = next(KFold(3).split(X))
    beta = dl.solve(w[train, None] * X[train], (w * y)[train], fit.lams_[2] * 2 / 3, "bpdn").beta
    assert fit.mse_path_[2, 0] == pytest.approx(np.mean((y - X @ beta)[test] ** 2))


def test_labelled_limits_follow_the_predictors_in_any_order():
    X, y, lam = regression(30, 3)
    X = pd.DataFrame(X, columns=["a", "b", "c"])
    model = {"extends": "bpdn", "subject_to": "2 * abs(beta) <= most"}
    beta = dl.solve(X, y, lam, model, params={"most": pd.Series({"c": 0.6, "a": 0.2, "b": 0.4})}).beta
    assert beta == pytest.approx([0.1, -0.2, 0.3])


def test_each_line_of_a_text_is_a_constraint():
    model = {"variables": {"x": 2}, "minimize": "x.sum()", "subject_to": "x[0] >= 1\n-x[1] <= -2"}
    assert dl.solve_model(model).objective == pytest.approx(3)
