import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse.linalg import LinearOperator

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.core.problem import Problem
from dantzig_lab.data.generators import generate
from dantzig_lab.solvers import Settings, SolverResult, find_solver
from dantzig_lab.solvers.driver.continuous import Driver, Workspace
from dantzig_lab.solvers.native.simplex.vertex import Vertex
from support import ROOT, bpdn_by_sklearn, cli, dantzig_by_linprog, install_plugin, regression


def test_a_barrier_method_that_stalls_ends_without_a_limit():
    X = regression(12, 20)[0]
    X, y = X - X.mean(axis=0), np.full(12, 0.1)  # Xᵀy is rounding error
    m = dl.build("ds3", X, y, 0.3 * np.abs(X.T @ y).max())
    m.changed = pyo.Constraint(expr=m.v[0] >= 0)
    assert dl.solve_model(m, "highs-barrier").iterations < 10_000


@pytest.mark.needs_ipopt
def test_a_back_ends_own_options_reach_it(small, capfd, tmp_path):
    def iterations(solver, **options):
        return dl.solve(*small, "ds2", solver, options).iterations

    assert iterations("highs-simplex", basis=["r", "s"]) < iterations("highs-simplex")
    assert iterations("highs-simplex", simplex_strategy=4) != iterations("highs-simplex")
    assert iterations("ipopt", mehrotra_algorithm=False, mu_init=1000) > iterations("ipopt")
    assert dl.solve(*small, "ds2", "ipopt", {"bound_relax_factor": 1e-2}).status == "inaccurate"
    assert iterations("highs-simplex", simplex_iteration_limit=3) == iterations("ipopt", max_iter=3) == 3
    assert iterations("highs-simplex", threads=2) == iterations("highs-simplex", threads=1) > 0
    iterations("highs-barrier", log_file=str(tmp_path / "log"))
    assert "Optimal" in (tmp_path / "log").read_text()
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("highs-simplex", {"presolv": "on"}, "did you mean 'presolve'"),
        ("highs-simplex", {"presolve": "maybe"}, "does not accept 'maybe'"),
        ("highs-simplex", {"simplex_strategy": "dual"}, "whole number"),
        ("highs-simplex", {"simplex_strategy": 99}, "does not accept 99"),
        ("highs-simplex", {"basis": ["r"]}, "15 variables for 45"),
        pytest.param("ipopt", {"mu_strategi": "adaptive"}, "did you mean 'mu_strategy'", marks=pytest.mark.needs_ipopt),
        pytest.param("ipopt", {"mu_init": "big"}, "takes a number", marks=pytest.mark.needs_ipopt),
        pytest.param("ipopt", {"mu_strategy": 3}, "takes a word", marks=pytest.mark.needs_ipopt),
        pytest.param("ipopt", {"mu_init": [1]}, "mu_init", marks=pytest.mark.needs_ipopt),
        ("auto", {"presolve": "on"}, "unknown auto option"),
    ],
)
def test_a_bad_back_end_option_is_an_error(solver, options, message, small):
    with pytest.raises(ValueError, match=message):
        dl.solve(*small, "ds2", solver, options)


def test_a_missing_ipopt_says_how_to_install_it(small, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    with pytest.raises(ValueError, match="pip install"):
        dl.solve(*small, "ds2", "ipopt")
    assert dl.solve(*small, "lasso").status == "optimal"


def test_greedy_adds_the_most_violated_constraint_each_step():
    data = generate(120, 512, 10)
    X, y = data.X, data.y
    beta = np.zeros(512)
    for steps in range(1, 11):
        expected = {*np.flatnonzero(beta), np.abs(X.T @ (y - X @ beta)).argmax()}
        beta = dl.solve(X, y, 3e-3, "bpdn", "greedy", {"max_iterations": steps}).beta
        assert set(np.flatnonzero(beta)) == expected
    assert expected == set(np.flatnonzero(data.true_beta))
    single, block = (dl.solve(X, y, 3e-3, "bpdn", "greedy", {"block": flag}) for flag in (False, True))
    assert block.iterations < single.iterations / 3
    np.testing.assert_allclose(block.beta, single.beta, atol=1e-10)


@pytest.mark.parametrize("shape", [(60, 200), (150, 60)])
@pytest.mark.parametrize("correlation", [0, 0.95])
def test_auto_ends_at_the_vertex_that_highs_finds(shape, correlation):
    X, y, _ = regression(*shape)
    for j in range(1, shape[1]):
        X[:, j] += correlation * X[:, j - 1]
    lam = 0.002 * np.abs(X.T @ y).max()
    auto, highs = dl.solve(X, y, lam), dl.solve(X, y, lam, "ds2", "highs-simplex")
    assert (auto.status, auto.fallbacks, auto.timings["build"]) == ("optimal", (), 0)
    assert auto.nonzeros > 24  # enough for the barrier stage to run
    assert np.array_equal(np.flatnonzero(auto.beta), highs.support)
    np.testing.assert_allclose(auto.beta, highs.beta, atol=1e-8)
    auto, highs = dl.solve(X, y, lam, "bpdn"), dl.solve(X, y, lam, "bpdn", "highs-barrier")
    assert auto.objective == pytest.approx(highs.objective, rel=1e-9)


def test_auto_falls_back_and_says_so(small, monkeypatch):
    native = find_solver("dense-barrier").native
    for kind in native:
        monkeypatch.setitem(
            native, kind, lambda problem, *_: SolverResult(dl.Status.OPTIMAL, "sure", np.ones(problem.p))
        )
    assert dl.solve(*small, "ds", "dense-barrier").status == "inaccurate"
    solution = dl.solve(*small)
    assert (solution.status, solution.solver) == ("optimal", "ds-simplex")
    assert "dense-barrier" in solution.fallbacks[0]


@pytest.mark.parametrize(
    ("model", "solver"), [("ds2", "ds-simplex"), ("ds2", "auto"), ("bpdn", "greedy"), ("bpdn", "auto")]
)
def test_a_list_of_lambdas_is_warm_started_and_any_start_is_safe(model, solver):
    X, y, lam = regression(40, 100, ratio=0.01)
    lams = [lam, 1.02 * lam, 1e9]
    warm, cold = dl.solve(X, y, lams, model, solver), [dl.solve(X, y, each, model, solver) for each in lams]
    for a, b in zip(warm, cold, strict=True):
        np.testing.assert_allclose(a.beta, b.beta, atol=1e-9)
    assert warm[0].iterations < cold[0].iterations
    wild = dl.solve(X, y, lam, model, solver, start=np.random.default_rng(0).standard_normal(100))
    assert (wild.status, wild.fallbacks) == ("optimal", ())
    np.testing.assert_allclose(wild.beta, cold[0].beta, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "solver"), [("ds2", "auto"), ("ds1", "ds-simplex"), ("bpdn", "auto"), ("bpdn", "greedy")]
)
def test_x_may_be_an_operator(model, solver):
    X, y, lam = regression(30, 300, ratio=0.01)
    operator = LinearOperator(X.shape, lambda v: X @ v, lambda r: X.T @ r)
    beta = (bpdn_by_sklearn if model == "bpdn" else dantzig_by_linprog)(X, y, lam)[1]
    np.testing.assert_allclose(dl.solve(operator, y, lam, model, solver).beta, beta, atol=1e-7)
    np.testing.assert_allclose(dl.path(operator, y, model, lam).at(lam), beta, atol=1e-7)
    with pytest.raises(ValueError, match="operator"):
        dl.solve(operator, y, lam, model, "highs-barrier")
    with pytest.raises(ValueError, match="not the transpose"):
        dl.solve(LinearOperator(X.shape, lambda v: X @ v, lambda r: 2 * X.T @ r), y, lam, model, solver)


def test_each_update_keeps_the_inverse_exact():
    X, y, lam = regression(30, 60, ratio=0.001)
    vertex, sizes = Vertex(Problem(X, y, lam)), []
    for _ in vertex.follower.breakpoints(lam, Settings(), at_once=1):
        basis = vertex.basis
        block = X[:, basis.tight].T @ X[:, basis.support]
        np.testing.assert_allclose(block @ basis.inverse, np.eye(len(block)), atol=1e-7)
        sizes.append(len(block))
    assert set(np.diff(sizes)) == {-1, 0, 1}


def test_a_solver_in_another_package_joins_the_list_the_schema_and_the_contract(here, monkeypatch):
    install_plugin(here, ROOT / "docs/examples/linprog_solver.py", ["LINPROG"])
    monkeypatch.setenv("PYTHONPATH", str(here))
    assert "linprog" in cli("list").stdout
    (here / "c.yaml").write_text("data: diabetes\nlam: 50\nmodels: ds1\nsolvers: linprog\n")
    cli("run", "c.yaml", "--out", "out")
    assert dl.load_results("out")["status"].tolist() == ["optimal"]
    contract = [sys.executable, "-m", "pytest", "-q", str(ROOT / "tests/solvers/test_contract.py"), "-k", "linprog"]
    done = subprocess.run(contract, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_limit_during_refinement_keeps_the_best_point_so_far(small):
    highs = find_solver("highs-simplex")
    calls = []

    def once(program, settings, start):
        calls.append(program)
        if len(calls) == 1:
            return highs.general(program, settings, start)
        return SolverResult(dl.Status.TIME_LIMIT, "time limit", np.full(program.shape[1], 1e30))

    program = compile_model(dl.build("ds2", *small)).program
    found = Driver(Workspace(program), replace(highs, general=once), Settings(tol=1e-20)).run()
    assert (len(calls), found.result.status) == (2, "time_limit")
    assert found.certificate.objective == pytest.approx(dantzig_by_linprog(*small)[0])
