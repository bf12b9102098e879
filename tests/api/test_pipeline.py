"""A user's model goes wherever a shipped one does."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import passes
from dantzig_lab.api.compact import compact_form
from dantzig_lab.api.general import GeneralSeries, inverse_problem
from dantzig_lab.api.specs import as_formulation
from dantzig_lab.core.problem import Problem
from dantzig_lab.data.generators import generate
from dantzig_lab.pipeline import execute
from dantzig_lab.solvers import Settings
from dantzig_lab.solvers.native.parametric.follower import Follower
from support import ROOT, bpdn_by_sklearn, dantzig_by_linprog, regression


def mine(problem, weight=1.0):
    m = pyo.ConcreteModel()
    m.beta = pyo.Var(range(problem.p))
    b = dl.vec(m.beta)
    m.size = pyo.Objective(expr=weight * dl.norm1(b))
    m.fit = pyo.Constraint(expr=dl.norm_inf(problem.X.T @ (problem.y - problem.X @ b)) <= problem.lam)
    return m


def as_a_number(problem):
    return mine(problem.but(lam=float(np.sqrt(problem.lam**2))))


def cap(m, limit):
    m.cap = pyo.Constraint(expr=m.beta[0] <= limit)


@pytest.mark.parametrize("model", ["ds2", mine, dl.formulation(mine), as_a_number])
def test_extensions_chain_and_take_a_list_of_lambdas(model, small):
    X, y, lam = small
    capped = dl.extend(dl.extend(model, cap, limit=9), "budget", first=2)
    lams = lam * np.array([1, 8, 2, 4, 3, 30])
    rows = [np.eye(30)[0], np.eye(30)[:2].sum(axis=0)]
    found = dl.solve(X, y, lams, capped, params={"limit": -1})
    assert [each.objective for each in found] == pytest.approx(
        [dantzig_by_linprog(X, y, each, None, rows, [-1, -1])[0] for each in lams]
    )


@pytest.mark.parametrize(
    "bound",
    [
        "lam",
        "2 * lam + 1",
        "lam ** 2 / 9",
        "lam + abs(lam - 3) - abs(lam - 3.2)",
        "lam + pos(lam - 3) - pos(lam - 3.2)",
    ],
)
def test_a_long_list_equals_single_solves_however_lambda_enters(bound, small, monkeypatch):
    X, y, _ = small
    model, lams = (
        {"minimize": "lam * norm1(beta)", "subject_to": f"norm_inf(X.T @ r) <= {bound}"},
        [1, 2, 3.1, 4, 5, 6, 9],
    )
    singles, runs, run = [dl.solve(X, y, lam, model).objective for lam in lams], [], passes.Compiler.run
    monkeypatch.setattr(passes.Compiler, "run", lambda self: runs.append(1) or run(self))
    assert [each.objective for each in dl.solve(X, y, lams, model)] == pytest.approx(singles)
    assert len(runs) == 2


@pytest.mark.parametrize(
    ("model", "solver"),
    [("ds", "ds-simplex"), ("ds2", "ds-simplex"), ("ds3", "greedy"), (mine, "auto"), (as_a_number, "auto")],
)
def test_setting_lam_gives_the_new_answer(model, solver, small):
    X, y, lam = small
    m = dl.build(model, X, y, 3 * lam)
    dl.solve_model(m, solver)
    m.lam = lam
    assert dl.solve_model(m, solver).objective == pytest.approx(
        (bpdn_by_sklearn if model == "ds3" else dantzig_by_linprog)(*small)[0]
    )
    with pytest.raises(ValueError, match="negative"):
        m.lam = -1


@pytest.mark.parametrize("solver", ["auto", "highs-simplex"])
def test_a_second_solve_starts_from_the_first(solver):
    data = generate(80, 300, 12)
    m = dl.build(dl.extend("ds2", "adaptive_weights"), data.X, data.y, 3e-3)
    dl.solve_model(m, solver)
    m.lam = 3.02e-3
    warm, cold = dl.solve_model(m, solver), dl.solve_model(m, solver, warm_start=False)
    assert (warm.objective, warm.iterations < cold.iterations) == (pytest.approx(cold.objective), True)


@pytest.mark.parametrize("bound", ["lam", "2 * lam"])
def test_a_declared_kind_is_loaded_into_and_held_to_the_models_own_rows(bound, small):
    source = (ROOT / "models/ds2.py").read_text(encoding="utf-8").replace("m.v", "m.up").replace("m.w", "m.down")
    exec(source.replace("(-lam, lam)", f"(-{bound}, {bound})"), copied := {"__name__": "copied"})
    X, y, lam = small
    m = dl.build(copied["ds2"], X, y, lam)
    solution = dl.solve_model(m)
    assert (solution.status, bool(solution.fallbacks)) == ("optimal", bound != "lam")
    np.testing.assert_allclose([m.beta[j]() for j in m.P], dantzig_by_linprog(X, y, eval(bound))[1], atol=1e-7)


def test_names_and_guarded_components(small):
    X, y, lam = small
    m = dl.build("ds2", pd.DataFrame(X).add_prefix("f"), y, lam)
    m.known = pyo.Constraint(expr=m.beta["f1"] == -2.5)
    assert dl.solve_model(m).coefficients["f1"] == pytest.approx(-2.5)
    printed = str(dl.solve_model(pickle.loads(pickle.dumps(m))))
    assert ["f1", "-2.5"] in [line.split() for line in printed.splitlines()]
    with pytest.raises(ValueError, match=r"m\.w is this model's own Var"):
        m.w = pyo.Param(initialize=1)


def test_a_parameter_that_nothing_takes_is_an_error(small):
    for model, params, message in (
        (mine, {"wieght": 2}, "did you mean 'weight'"),
        ("ds2", {"a": 1}, "takes no params"),
        ("group_ds", None, "groups"),
    ):
        with pytest.raises(ValueError, match=message):
            dl.solve(*small, model, params=params)


def test_options_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Settings().tol = 1


def test_a_model_with_no_exact_path_gets_a_grid():
    X, y, _ = regression(20, 8)
    path = dl.path(X, y, dl.extend("ds2", "nonnegative"), n_lams=12)
    assert (path.is_exact, path.status, "grid" in path.plot().get_title()) == (False, "infeasible", True)
    assert "left out" in path.message
    for lam in path.lambdas[::2]:
        assert path.at(lam).sum() == pytest.approx(
            dantzig_by_linprog(X, y, lam, A=-np.eye(8), b=np.zeros(8))[0], abs=1e-9
        )


def test_a_wide_path_is_screened_and_still_exact():
    X, y, lam = regression(90, 12_000, ratio=0.02)
    path = dl.path(X, y, lam_min=lam)
    assert (path.status, len(path.lambdas) > 200) == ("optimal", True)
    for each in lam * np.array([1, 1.7, 4, 20]):
        np.testing.assert_allclose(path.at(each), dl.solve(X, y, each).beta, atol=1e-8)


@pytest.mark.parametrize(
    "arguments", [{"generator": "sparse", "density": 0.01}, {"generator": "dct", "operator": True}]
)
def test_bpdn_without_a_gram_matrix(arguments, capsys):
    data = generate(600, 4000, 20, **arguments)
    dense, lam = data.X @ np.eye(4000), 0.02 * np.abs(data.X.T @ data.y).max()
    solution = dl.solve(data.X, data.y, lam, "bpdn", options={"verbose": True})
    assert {line.rpartition(" by ")[2] for line in capsys.readouterr().out.splitlines()} == {"conjugate gradients"}
    assert solution.objective == pytest.approx(bpdn_by_sklearn(dense, data.y, lam)[0], rel=1e-9)
    assert dl.solve(data.X, data.y, lam).objective == pytest.approx(dl.solve(dense, data.y, lam).objective, rel=1e-9)


@pytest.mark.parametrize("base", ["ds2", "ds3"])
def test_the_vector_form_agrees_with_the_shipped_model(base, small):
    form = as_formulation({"extends": base, "subject_to": ["beta.sum() <= -1", "beta[0] >= 0.3"]})
    assert compact_form(form, Problem(*small)) is not None
    vector, shipped = dl.solve(*small, form), dl.solve_model(dl.build(form, *small))
    np.testing.assert_allclose(vector.beta, shipped.beta, atol=1e-7)
    np.testing.assert_allclose(vector.dual, shipped.dual, atol=1e-6)


@pytest.mark.parametrize(("model", "solver"), [("ds2", "ds-simplex"), ("ds3", "greedy")])
@pytest.mark.parametrize("p", [30, 30_000])
def test_a_list_from_lambda_max_is_one_sweep(model, solver, p, monkeypatch):
    X, y, lam = regression(40, p, ratio=0.1)
    singles = [dl.solve(X, y, each, model).objective for each in lam * np.array([9, 4, 1])]
    monkeypatch.setattr(execute, "_solve_declared", lambda *_: pytest.fail("a value was solved by itself"))
    found = dl.solve(X, y, lam * np.array([9, 4, 1]), model)
    assert [(each.solver, each.fallbacks) for each in found] == [(solver, ())] * 3
    assert found[-1].iterations > 0
    assert [each.objective for each in found] == pytest.approx(singles)


def test_a_corrupted_engine_shows_in_the_fallbacks(small, monkeypatch):
    point = Follower.sparse_point
    monkeypatch.setattr(Follower, "sparse_point", lambda self: [(at, 1.01 * values) for at, values in point(self)])
    X, y, lam = small
    (_, solution), together = dl.solve(X, y, [15 * lam, lam]), dl.solve(X, np.c_[y, 2 * y], lam)
    clime = dl.CLIME(0.5).fit(X[:, :5]).solution_
    for each in (solution, together, clime):
        assert (each.status, "highs-simplex" in each.solver) == ("optimal", True)
        assert any(note.startswith("ds-simplex: inaccurate") for note in each.fallbacks)
    assert solution.objective == pytest.approx(dantzig_by_linprog(X, y, lam)[0])


def test_the_general_problem_has_a_model_to_fall_back_on():
    S = np.cov(regression(30, 6)[0].T)
    series = GeneralSeries(inverse_problem(S, 0.2))
    by_engine = series.at(0.2)
    series.use("highs-simplex")
    assert (by_engine.solver, series.at(0.2).objective) == ("ds-simplex", pytest.approx(by_engine.objective))


@pytest.mark.parametrize(("n", "ratio", "solver"), [(15, 0.05, "ds-simplex"), (120, 0.005, "dense-barrier")])
def test_the_barrier_method_is_named_only_if_it_took_a_step(n, ratio, solver, capsys):
    solution = dl.solve(*regression(n, 3 * n, ratio=ratio), options={"verbose": True})
    assert (solution.solver, solution.fallbacks) == (solver, ())
    assert ("dense-barrier:" in capsys.readouterr().out) == (solver == "dense-barrier")
