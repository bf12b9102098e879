"""The relatives against scikit-learn and enumeration. test_language.py holds the others against CVXPY."""

import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog
from sklearn.linear_model import ElasticNet, QuantileRegressor
from variants import CONES

import dantzig_lab as dl
from dantzig_lab.models import relatives
from support import cli, regression, solvers_or_skips

PARAMS = {"groups": 3, "delta": 0.1, "big_m": 10}


def test_elastic_net_and_quantile_lasso_are_scikit_learns(small):
    X, y, lam = small
    theirs = ElasticNet(lam / 15, l1_ratio=0.7, fit_intercept=False, tol=1e-14, max_iter=10**6).fit(X, y)
    np.testing.assert_allclose(dl.solve(*small, "elastic_net", params={"l1_ratio": 0.7}).beta, theirs.coef_, atol=1e-7)
    theirs = QuantileRegressor(quantile=0.3, alpha=2 / 15, fit_intercept=False).fit(X, y)
    np.testing.assert_allclose(
        dl.solve(X, y, 2, "quantile_lasso", params={"quantile": 0.3}).beta, theirs.coef_, atol=1e-7
    )


def test_fused_ds_is_the_fused_extension(small):
    by_hand = dl.solve(*small, dl.extend("ds1", "fused", weight=0.4), "highs-simplex")
    assert dl.solve(*small, "fused_ds", params={"weight": 0.4}).objective == pytest.approx(by_hand.objective)


@pytest.mark.parametrize("solver", solvers_or_skips("auto", "clarabel", "dense-barrier", "pyomo:gurobi", "pyomo:cplex"))
@pytest.mark.parametrize("name", CONES)
def test_each_cone_solver(name, solver):
    X, y, lam = regression(12, 16)
    solution = dl.solve(**CONES[name].ours(X, y, lam), solver=solver)
    assert (solution.status, solution.objective) == (
        "optimal",
        pytest.approx(CONES[name].by_cvxpy(X, y, lam)[0], rel=1e-6),
    )


def test_groups_may_be_given_by_name():
    X, y, lam = regression(12, 4)
    named = dl.solve(
        pd.DataFrame(X, columns=[*"abcd"]), y, lam, "group_ds", params={"groups": [["a", "d"], ["b", "c"]]}
    )
    np.testing.assert_allclose(named.beta, dl.solve(X, y, lam, "group_ds", params={"groups": [0, 1, 1, 0]}).beta)


def test_the_family_is_compared_on_one_data_set(here):
    cli("run", "family", "--out", "out")
    rows = dl.load_results("out")
    of_numbers = {name for name, form in relatives().items() if not form.likelihood}
    assert (set(rows["model"]) > of_numbers - {"clime"}, set(rows["status"])) == (True, {"optimal"})


def test_the_noise_bound_at_its_ends_and_on_a_solver_without_cones():
    X, y, _ = regression(20, 5)
    least = np.linalg.norm(y - X @ np.linalg.lstsq(X, y)[0])
    assert dl.solve(X, y, 0.9 * least, "bpdn_sigma").status == "infeasible"
    assert dl.solve(X, y, np.linalg.norm(y), "bpdn_sigma").nonzeros == 0
    near = dl.solve(X, y, 1.01 * least, "bpdn_sigma")
    assert (near.solver, np.linalg.norm(y - X @ near.beta)) == ("greedy", pytest.approx(1.01 * least))
    with pytest.raises(ValueError, match="cannot take second-order cones"):
        dl.solve(X, y, least, "bpdn_sigma", "highs")


@pytest.mark.parametrize("seed", range(30))
def test_the_noise_bound_finds_the_point_of_the_lasso_path(seed):
    X, y, lam = regression(10 + 3 * seed, [40, 8, 300][seed % 3], seed, ratio=[0.5, 0.03, 1e-3, 1e-4][seed % 4])
    X = np.c_[X, X[:, : seed % 2 * 3]]
    wanted = dl.solve(X, y, lam, "bpdn", "clarabel").beta
    found = dl.solve(X, y, np.linalg.norm(y - X @ wanted), "bpdn_sigma")
    assert (found.status, found.solver, found.fallbacks) == ("optimal", "greedy", ())
    assert found.objective == pytest.approx(np.abs(wanted).sum(), rel=1e-6)


def fewest_by_enumeration(X, y, lam):
    for count in range(X.shape[1] + 1):
        for chosen in combinations(range(X.shape[1]), count):
            bounds = [(-50, 50) if j in chosen else (0, 0) for j in range(X.shape[1])]
            if linprog(0 * X[0], np.r_[X.T @ X, -X.T @ X], lam + np.r_[X.T @ y, -X.T @ y], bounds=bounds).status == 0:
                return count


@pytest.mark.parametrize(
    "solver", solvers_or_skips("auto", "highs", "pyomo:glpk", "pyomo:cbc", "pyomo:gurobi", "pyomo:cplex")
)
@pytest.mark.parametrize("seed", range(2))
def test_the_discrete_selector_by_enumeration(solver, seed):
    X, y, lam = regression(12, 7, seed, ratio=0.03)
    solution = dl.solve(X, y, lam, "discrete_ds", solver, params={"big_m": 50})
    assert (solution.status, solution.objective) == ("optimal", fewest_by_enumeration(X, y, lam))
    assert np.count_nonzero(solution.beta) == solution.objective
    assert "solver's word" in solution.proof


def test_a_big_m_cannot_leak():
    X, y, lam = regression(12, 7, ratio=0.03)
    solution = dl.solve(X, y, lam, "discrete_ds", params={"big_m": 1e7})
    assert (solution.status, solution.objective) == ("optimal", fewest_by_enumeration(X, y, lam))
    assert dl.solve(X, y, lam, "discrete_ds", "highs-mip", params={"big_m": 1e12}).status == "inaccurate"
    loose = dl.solve(X, y, lam, "discrete_ds", "highs-mip", {"mip_feasibility_tolerance": 1e-3}, params={"big_m": 1e7})
    assert loose.status == "inaccurate"


def test_a_limit_on_integers_returns_the_best_point_and_its_gap():
    X, y, lam = regression(25, 50, ratio=0.01)
    solution = dl.solve(X, y, lam, "discrete_ds", "highs-mip", {"max_iterations": 1}, params={"big_m": 100})
    assert (solution.status, solution.violation < 1e-7) == ("iteration_limit", True)
    assert solution.gap == pytest.approx(1 - solution.bound / solution.objective)
    assert solution.gap > 0.01


def knapsack(power):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    m.cost = pyo.Objective(expr=(m.x[0] - 2.4) ** power + (m.x[1] - 0.3) ** power)
    return m


def test_integers_with_no_point_or_with_squares(monkeypatch):
    m = knapsack(1)
    m.odd = pyo.Constraint(expr=2 * m.x[0] + 2 * m.x[1] == 3)
    assert (dl.solve_model(m).status, "solver's word" in dl.solve_model(m).proof) == ("infeasible", True)
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(ValueError, match="pyomo:gurobi"):
        dl.solve_model(knapsack(2))


@pytest.mark.parametrize("solver", solvers_or_skips("scip", "pyomo:gurobi", "pyomo:cplex"))
def test_an_outside_solver_takes_integers_with_squares(solver):
    solution = dl.solve_model(knapsack(2), solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(0.25))


@pytest.mark.parametrize("name", relatives())
def test_each_is_shown_and_exported(name, run):
    flags = [f"--param={key}={PARAMS[key]}" for key in relatives()[name].param_names if key in PARAMS]
    assert "minimise" in run("show", name, *flags)
    if relatives()[name].likelihood:
        assert "no LP or MPS file can hold" in run("export", name, "--lam", 0.1, "--out", "m.lp", code=2)
        return
    assert "norm1" not in run("show", name, *flags, "--expanded")
    assert "wrote m.lp" in run("export", name, *flags, "--lam", 0.1, "--out", "m.lp")
