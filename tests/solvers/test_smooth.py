"""Models with smooth terms: every back end against CVXPY, and the verdicts that are not an optimum."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, sparse, special
from sklearn.linear_model import LogisticRegression
from smooth_models import MODELS, at_random, in_cvxpy, in_pyomo

import dantzig_lab as dl
from dantzig_lab.solvers import solvers
from support import solvers_or_skips

BACK_ENDS = solvers_or_skips("dense-barrier", "clarabel", "ipopt")
needs_ipopt = pytest.mark.skipif(not solvers()["ipopt"].available, reason="Ipopt is not installed")


def classes(n=40, p=60, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    y = 1.0 * (X[:, 0] - X[:, 1] + rng.logistic(size=n) > 0)
    return X, y, 0.3 * abs(X.T @ (y - 0.5)).max()


def small(objective, *constraints, size=2):
    entry = {"variables": {"x": {"size": size}}, "minimize": objective}
    return entry | ({"subject_to": list(constraints)} if constraints else {})


@pytest.mark.parametrize("name", MODELS)
def test_each_back_end_agrees_with_cvxpy(name):
    optimum = in_cvxpy(name).solve("CLARABEL")
    takes_ipopt = "group" not in name and solvers()["ipopt"].available
    for solver in ("dense-barrier", "clarabel", *["ipopt"] * takes_ipopt):
        solution = dl.solve_model(in_pyomo(name), solver)
        assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", solver, ())
        assert solution.objective == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("solver", ["auto", *BACK_ENDS])
def test_the_logistic_lasso_is_scikit_learns(solver):
    X, y, lam = classes()
    peer = LogisticRegression(C=1 / lam, l1_ratio=1, solver="liblinear", fit_intercept=False, tol=1e-12, max_iter=9999)
    solution = dl.solve(X, y, lam, "logistic_lasso", solver)
    assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", solver.replace("auto", "newton"), ())
    np.testing.assert_allclose(solution.beta, peer.fit(X, y).coef_[0], atol=1e-5)


@pytest.mark.parametrize("as_matrix", [np.array, sparse.csr_array])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_newton_solves_the_poisson_lasso_in_any_units(as_matrix, scale):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((300, 200)) * (rng.random((300, 200)) < 0.015)
    exposure = rng.uniform(1, 1000, 300)
    y = rng.poisson(exposure * np.exp(X[:, :20].sum(axis=1) / 2))
    params = {"exposure": exposure, "fit_intercept": True}
    solution = dl.solve(as_matrix(X * scale), y, 50 * scale, "poisson_lasso", params=params)
    assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", "newton", ())
    residual = y - exposure * np.exp(X @ solution.beta * scale + solution.variables["intercept"])
    assert abs(residual.sum()) < 1e-9 * y.sum()
    assert abs(X.T @ residual).max() <= 50 * (1 + 1e-7)
    np.testing.assert_allclose(
        (X.T @ residual)[solution.support], 50 * np.sign(solution.beta[solution.support]), rtol=1e-6
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"subject_to": "beta >= 0"},
        {"minimize": "sum(logistic(X @ beta)) - y @ X @ beta + lam * (norm1(beta) + sum_squares(beta))"},
        {"minimize": "sum(logistic(X @ beta)) - y @ X @ beta + lam * norm1(beta) + sum_squares(diff(beta))"},
    ],
)
def test_a_changed_loss_still_goes_to_newton(changes):
    X, y, lam = classes()
    entry = {"extends": "logistic_lasso"} | changes
    solution = dl.solve(X, y, lam, entry)
    assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", "newton", ())
    assert solution.objective == pytest.approx(dl.solve(X, y, lam, entry, "clarabel").objective, rel=1e-7)


def test_newton_exchanges_columns_that_depend_on_each_other():
    X, y, lam = classes(60, 8)
    pairs = [(X[:, i] + sign * X[:, j]) * 0.6 for i in range(8) for j in range(i) for sign in (1, -1)]
    solutions = dl.solve(np.column_stack([X, X, *pairs]), y, lam * np.geomspace(3, 0.01, 12), "logistic_lasso")
    assert {(each.status, each.solver, each.fallbacks) for each in solutions} == {("optimal", "newton", ())}


def test_a_built_model_is_solved_and_shown_as_it_stands():
    X, y, lam = classes()
    m = dl.build("logistic_lasso", X, y, lam, params={"fit_intercept": True})
    solution = dl.solve(X, y, lam, "logistic_lasso", params={"fit_intercept": True})
    assert dl.solve_model(m).objective == pytest.approx(solution.objective)
    assert m.intercept.value == pytest.approx(solution.variables["intercept"])
    assert "logistic((1 - y * 2) * (X @ beta + intercept)).sum()" in str(dl.show(m))


@pytest.mark.parametrize("given", [{"start": np.full(60, 1e3)}, {"options": {"working_set": False}}])
def test_newton_needs_neither_a_good_start_nor_a_working_set(given):
    solution = dl.solve(*classes(), "logistic_lasso", **given)
    assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", "newton", ())


def test_newton_refuses_a_constraint():
    with pytest.raises(ValueError, match="use auto or dense-barrier"):
        dl.solve(*classes(), {"extends": "logistic_lasso", "subject_to": "sum(beta) == 1"}, "newton")


@pytest.mark.parametrize("solver", ["auto", *BACK_ENDS])
@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (small("sum(exp(x))"), "only approaches"),
        (small("exp(x[0]) + square(x[1] - 1) + 5"), "only approaches"),
        (small("log_sum_exp([x[0], 1, x[1], -x[1]])"), "only approaches"),
        (small("log_sum_exp([log_sum_exp([x[0], 0]), x[1], -x[1]])"), "only approaches"),
        (small("x[1]", "exp(-x[0]) <= x[1]"), "only approaches"),
        (small("-sum(log(x))", "x[0] <= 1"), "for ever"),
        (small("logistic(x[0]) - 2 * x[0] + exp(x[1]) - x[1]"), "no limit"),
    ],
)
def test_an_infimum_that_is_not_attained_is_unbounded(entry, words, solver):
    solution = dl.solve_model(entry, solver)
    assert solution.status == "unbounded"
    assert words in solution.message
    assert solution.ray


@pytest.mark.parametrize("solver", ["auto", *BACK_ENDS])
@pytest.mark.parametrize("is_partial", [False, True])
def test_separable_classes_with_no_penalty(solver, is_partial):
    X, y, _ = classes(60, 3)
    X[:, 2] = (2 * y - 1) * (np.arange(60) < (4 if is_partial else 60))
    solution = dl.solve(X, y, 0, "logistic_lasso", solver)
    assert (solution.status, "only approaches" in solution.message) == ("unbounded", True)
    margins = (2 * y - 1) * (X @ [solution.ray.get(f"beta[{j}]", 0) for j in range(3)])
    assert margins.min() >= -1e-12 < 1e-3 < margins.max()
    assert dl.solve(X[:, :2], y, 0, "logistic_lasso", solver).status == "optimal"


@pytest.mark.parametrize("solver", ["auto", *BACK_ENDS])
@pytest.mark.parametrize(
    ("entry", "optimum"),
    [
        (small("x[1]", "exp(-x[0]) <= x[1]", "x[1] >= 1"), 1),
        (small("log_sum_exp([x[0], 1]) + square(x[1])", "x[0] >= -40"), 1),
        (small("1 - sum(entropy(x))", "x[0] + x[1] == 0", "x[1] + x[2] == 1", size=3), 1),
        (small("-sum(entropy(x)) + 1", "x[0] == 0", "x[1] == 1"), 1),
        (small("sum(x)", "log(x) >= 3"), 2 * np.exp(3)),
    ],
)
def test_a_term_that_is_flat_or_idle_does_not_hide_an_optimum(entry, optimum, solver):
    solution = dl.solve_model(entry, solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("solver", ["auto", *BACK_ENDS])
@pytest.mark.parametrize(
    "entry",
    [
        small("-sum(log(x))", "sum(x) <= -1"),
        small("x[1]", "exp(x[0]) + exp(-x[0]) <= 1.9"),
        small("x[0]", "sum(entropy(x)) >= 0.7", "sum(x) == 1"),
        small("x[0]", "log_sum_exp(x) <= 0", "sum(x) >= -1"),
    ],
)
def test_a_contradiction_is_proved(entry, solver):
    solution = dl.solve_model(entry, solver)
    assert solution.status == "infeasible"
    assert solution.conflict
    assert solution.farkas


@needs_ipopt
def test_the_logistic_dantzig_selector_is_stationary_and_betters_its_start():
    X, y, lam = classes(30, 12)
    solution = dl.solve(X, y, lam, "logistic_ds")
    assert (solution.status, solution.solver, solution.fallbacks) == ("stationary", "ipopt", ())
    assert np.isnan(solution.bound)

    def room(parts):
        correlations = X.T @ (y - special.expit(X @ (parts[:12] - parts[12:])))
        return np.r_[lam - correlations, lam + correlations]

    start = dl.solve(X, y, lam, "logistic_lasso").beta
    parts = np.maximum(np.r_[start, -start], 0)
    rules = {"constraints": {"type": "ineq", "fun": room}, "bounds": [(0, None)] * 24}
    peer = optimize.minimize(np.sum, parts, method="SLSQP", tol=1e-12, **rules)
    assert solution.objective == pytest.approx(peer.fun, rel=1e-6)
    assert solution.objective <= abs(start).sum() * (1 + 1e-9)
    with pytest.raises(ValueError, match=r"clarabel cannot take a sigmoid.*ipopt"):
        dl.solve(X, y, lam, "logistic_ds", "clarabel")


@needs_ipopt
@pytest.mark.parametrize(
    "objective",
    [
        "sum_squares(y - sigmoid(X @ beta)) + lam * norm1(beta)",
        "norm2(y - sigmoid(X @ beta)) + lam * norm1(beta)",
        "-sum(log(0.05 + 0.9 * sigmoid((2 * y - 1) * (X @ beta)))) + lam * norm1(beta)",
    ],
)
def test_a_users_sigmoid_model_reaches_a_local_minimum(objective):
    X, y, _ = classes(30, 4)
    solution = dl.solve(X, y, 0.1, {"minimize": objective})
    assert (solution.status, solution.solver) == ("stationary", "ipopt")
    names = {"sigmoid": special.expit, "log": np.log, "sum_squares": lambda v: v @ v, "norm2": np.linalg.norm}
    names |= {"norm1": lambda v: abs(v).sum(), "X": X, "y": y, "lam": 0.1}
    peer = optimize.minimize(lambda beta: eval(objective, names | {"beta": beta}), solution.beta, method="Nelder-Mead")
    assert solution.objective == pytest.approx(peer.fun, rel=1e-7)


@needs_ipopt
def test_a_sigmoid_model_starts_from_its_variables_values():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-8, 8))
    m.goal = pyo.Objective(expr=dl.sigmoid(m.x + 2) + dl.sigmoid(2 - m.x))
    for start in (-5, 5):
        m.x = start
        assert dl.solve_model(m).status == "stationary"
        assert m.x.value == pytest.approx(np.sign(start) * 8)
    m.impossible = pyo.Constraint(expr=dl.sigmoid(m.x) >= 2)
    assert dl.solve_model(m).status == "infeasible"


@pytest.mark.parametrize("seed", range(15))
def test_random_models_get_a_verdict_that_cvxpy_does_not_refute(seed):
    solution = dl.solve_model(in_pyomo(at_random, seed=seed))
    status, optimum = solution.status, solution.objective
    peer = in_cvxpy(at_random, seed=seed)
    peer.solve("CLARABEL")
    assert status in ("optimal", "infeasible", "unbounded")
    assert (status == "infeasible") == (peer.status == "infeasible")
    if status == "optimal":
        assert optimum == pytest.approx(peer.solution.opt_val, rel=1e-5, abs=1e-6)
