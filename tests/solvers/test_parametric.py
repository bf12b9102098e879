"""The engine for the general Dantzig problem, compiled and uncompiled, against SciPy's LP solver."""

import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import dantzig_lab as dl
from dantzig_lab.api.general import solve_general_problem
from dantzig_lab.core.kinds import GENERAL_DANTZIG
from dantzig_lab.core.problem import Problem
from dantzig_lab.solvers.native.parametric.compiled import LOOP
from support import dantzig_by_linprog, regression


@pytest.fixture(params=["uncompiled", "compiled"])
def _either_form(request, monkeypatch):
    monkeypatch.setattr(LOOP, "is_compiled", request.param == "compiled")
    monkeypatch.setattr(LOOP, "seconds_uncompiled", -np.inf)


def by_linprog(G, h, d, w):
    return linprog(np.r_[w, w], np.block([[G, -G], [-G, G]]), np.r_[h + d, d - h])


def least_width(G, h):
    ones = np.ones((len(G), 1))
    cost = np.r_[np.zeros(G.shape[1]), 1]
    return linprog(cost, np.block([[G, -ones], [-G, -ones]]), np.r_[h, -h], bounds=(None, None)).fun


def random_case(seed):
    """Wide, tall or square; of any rank; with ties, copies, zero weights and rows that are equations."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 45, 2)
    G = [
        lambda: rng.standard_normal((m, n)) * 10.0 ** rng.uniform(-2, 2, n),
        lambda: rng.integers(-1, 2, (m, n)).astype(float),
        lambda: rng.standard_normal((m, 4)) @ rng.standard_normal((4, n)),
        lambda: rng.standard_normal((m, n))[rng.integers(m, size=m)][:, rng.integers(n, size=n)],
    ][seed % 4]()
    H = G @ np.round(rng.standard_normal((n, 3)))
    d = np.full((m, 1), 0.5) if seed % 3 else rng.choice([0, 0.3, 1], (m, 1))
    return G, H, d, np.ones((n, 1)) if seed % 5 else rng.choice([0, 1, 2.5], (n, 1))


@pytest.mark.usefixtures("_either_form")
def test_random_problems_agree_with_linprog():
    for seed in range(120):
        G, H, d, w = random_case(seed)
        solution = solve_general_problem(Problem(G, H, params={"widths": d, "weights": w}), threads=2)
        expected = sum(by_linprog(G, h, d[:, 0], w[:, 0]).fun for h in H.T)
        assert (solution.status, solution.fallbacks) == ("optimal", ()), seed
        assert solution.objective == pytest.approx(expected, rel=1e-7, abs=1e-9), seed


@pytest.mark.usefixtures("_either_form")
def test_an_infeasible_problem_gives_the_least_width_and_its_column():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        G, H = rng.standard_normal((12, 5)) @ rng.standard_normal((5, 9)), rng.standard_normal((12, 4))
        needed = [least_width(G, h) for h in H.T]
        solution = solve_general_problem(Problem(G, H, params={"widths": np.full((1, 1), 0.01), "weights": 1.0}))
        assert (solution.status, solution.bound) == ("infeasible", pytest.approx(max(needed)))
        assert f"column {np.argmax(needed)} needs" in solution.message


def test_the_certificate_sees_one_wrong_column():
    G, H, d, w = random_case(4)
    problem = Problem(G, H, params={"widths": d, "weights": w})
    solution = solve_general_problem(problem)
    assert GENERAL_DANTZIG.certify(problem, solution.beta, solution.dual).passes(1e-7)
    for factor in (0.999, 1.001):
        assert not GENERAL_DANTZIG.certify(problem, solution.beta * [1, factor, 1], solution.dual).passes(1e-7)


@pytest.mark.usefixtures("_either_form")
def test_a_gram_matrix_that_is_never_formed():
    X, y, lam = regression(20, 700)
    optimum = dl.solve(X, y, lam, "ds2", "highs-simplex").objective
    assert dl.solve(X, y, lam, "ds2", "ds-simplex").objective == pytest.approx(optimum)
    assert np.abs(dl.path(X, y, lam_min=lam / 2).at(lam)).sum() == pytest.approx(optimum)


def test_a_small_call_does_not_load_the_compiler():
    code = "import sys, numpy, dantzig_lab as dl; dl.CLIME(0.3).fit(numpy.eye(9, 5)); assert 'numba' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def sparse_inverse(S, lam, side):
    m = pyo.ConcreteModel()
    m.B = pyo.Var(range(len(S)), range(len(S)))
    B = dl.mat(m.B)
    m.size = pyo.Objective(expr=dl.norm1(B))
    excess = [S @ B - np.eye(len(S)), np.eye(len(S)) - B @ S][side]
    m.near = pyo.Constraint(expr=[abs(excess) <= lam, dl.norm_inf(2 * excess) <= 2 * lam][side])
    return m


@pytest.mark.parametrize("side", range(2))
def test_it_is_recognised_in_the_language(side):
    X = regression(70, 50)[0]
    S = np.corrcoef(X.T)
    solution = dl.solve_model(sparse_inverse(S, 0.2, side))
    optimum = sum(by_linprog(S, h, np.full(50, 0.2), np.ones(50)).fun for h in np.eye(50))
    assert (solution.status, solution.solver, solution.objective) == ("optimal", "ds-simplex", pytest.approx(optimum))

    singular = np.corrcoef(X[:12].T)
    solution = dl.solve_model(sparse_inverse(singular, 0.01, side))
    assert (solution.status, solution.solver) == ("infeasible", "ds-simplex")
    least = float(solution.message.split("smallest feasible λ is ")[1].split(",")[0])
    assert least == pytest.approx(max(least_width(singular, h) for h in np.eye(50)), rel=1e-5)


def test_many_responses_and_a_weighted_selector():
    X, y, lam = regression(30, 400)
    Y, w = np.column_stack([y, X[:, 7], np.zeros(30)]), np.linspace(0.5, 2, 400)
    alone = [dl.solve(X, each, lam).objective for each in Y.T]
    for model in ("ds2", {"minimize": "norm1(beta)", "subject_to": "abs(X.T @ (Y - X @ beta)) <= lam"}):
        solution = dl.solve(X, Y, lam, model)
        assert (solution.solver, solution.objective) == ("ds-simplex", pytest.approx(sum(alone)))
    weighted = dl.solve(X, y, lam, {"extends": "ds2", "penalty": "norm1(w * beta)"}, params={"w": w})
    assert (weighted.solver, weighted.objective) == ("ds-simplex", pytest.approx(dantzig_by_linprog(X, y, lam, w)[0]))


def test_independent_parts_are_solved_apart():
    X, y, lam = regression(50, 200)
    Y = np.column_stack([y, X[:, 9] + np.cos(y), -y])
    for loss in ("sum_squares({}) / 2", "norm1({})"):
        model = {"minimize": loss.format("Y - X @ beta") + " + lam * norm1(beta)", "subject_to": "beta >= -1"}
        whole, apart = (dl.solve(X, Y, lam / 4, model, solver) for solver in ("clarabel", "auto"))
        assert (apart.status, apart.objective) == ("optimal", pytest.approx(whole.objective))
        assert apart.message.startswith("3 independent parts")
    clash = dl.solve(X, Y, lam, model | {"subject_to": {"low": "beta[:, 1].sum() <= 0", "high": "beta[:, 1] >= 1"}})
    assert (clash.status, clash.conflict[-1]) == ("infeasible", "low")


def test_independent_knapsacks_add_up():
    value, size = np.random.default_rng(0).integers(5, 40, (2, 3, 14))
    model = {"variables": {"x": {"size": [3, 14], "domain": "binary"}}, "maximize": "(value * x).sum()"}
    model |= {"subject_to": "(size * x).sum(axis=1) <= 100", "params": {"value": value, "size": size}}
    apart = dl.solve_model(model)
    assert (apart.status, apart.objective) == ("optimal", dl.solve_model(model, "highs-mip").objective)
    assert apart.message == "3 independent parts, on highs-mip"
