import numpy as np
import pyomo.environ as pyo
import pytest

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.configs import extensions
from dantzig_lab.solvers.driver.continuous import Driver
from support import bpdn_by_sklearn, dantzig_by_linprog, regression, solvers_or_skips

LP_SOLVERS = solvers_or_skips("auto", "highs-simplex", "highs-barrier", "ipopt", "dense-barrier")
QP_SOLVERS = solvers_or_skips("auto", "highs-qp", "highs-barrier", "ipopt", "dense-barrier")
DS_FORMS = ["ds", "ds1", "ds2"]


@pytest.mark.parametrize("working_set", [False, True])
@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("model", DS_FORMS)
def test_an_added_constraint_is_honoured_and_priced(model, solver, working_set):
    X, y, lam = regression(30, 90, ratio=0.02)
    row = np.r_[np.ones(10), np.zeros(80)]
    limit = row @ dantzig_by_linprog(X, y, lam)[1] - 0.5
    optimum, beta = dantzig_by_linprog(X, y, lam, A=[row], b=[limit])
    slope = (dantzig_by_linprog(X, y, lam, A=[row], b=[limit + 1e-5])[0] - optimum) / 1e-5
    m = dl.build(model, X, y, lam)
    extensions.budget(m, 10, limit)
    solution = dl.solve_model(m, solver, {"working_set": working_set})
    assert (solution.status, solution.fallbacks) == ("optimal", ())
    assert solution.objective == pytest.approx(optimum, rel=1e-7)
    np.testing.assert_allclose([pyo.value(m.beta[j]) for j in m.P], beta, atol=1e-5)
    assert m.dual[m.budget] == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("model", [*DS_FORMS, "ds3"])
def test_the_shipped_extensions_match_independent_answers(model, small):
    X, y, lam = small
    p, is_qp = X.shape[1], model == "ds3"

    def solved(extension, *arguments):
        m = dl.build(model, X, y, lam)
        extension(m, *(m.origin.problem if each is None else each for each in arguments))
        solution = dl.solve_model(m)
        assert solution.status == "optimal"
        return solution

    weights = np.abs(X.T @ y).max() / np.abs(X.T @ y)
    expected = bpdn_by_sklearn(X / weights, y, lam) if is_qp else dantzig_by_linprog(X, y, lam, weights)
    assert solved(extensions.adaptive_weights, None).objective == pytest.approx(expected[0], rel=1e-7)

    expected = (
        bpdn_by_sklearn(X, y, lam, positive=True)
        if is_qp
        else dantzig_by_linprog(X, y, lam, A=-np.eye(p), b=np.zeros(p))
    )
    assert solved(extensions.nonnegative).objective == pytest.approx(expected[0], rel=1e-7)

    def fused_cost(beta):
        penalty = np.abs(beta).sum() + 2 * np.abs(np.diff(beta)).sum()
        return lam * penalty + np.sum((y - X @ beta) ** 2) / 2 if is_qp else penalty

    fused = solved(extensions.fused, 2.0)
    assert fused.objective == pytest.approx(fused_cost(fused.beta), rel=1e-7)
    assert fused.objective < 0.95 * fused_cost(dl.solve(X, y, lam, model).beta)


def replace_objective(m):
    m.l1_norm.deactivate()
    m.other = pyo.Objective(expr=2 * m.penalty)


def add_in_a_block(m):
    m.part = pyo.Block()
    m.part.row = pyo.Constraint(expr=m.beta[0] <= 0)


CHANGES = {
    "extra was added": lambda m: m.add_component("extra", pyo.Constraint(expr=m.beta[0] <= 0)),
    "part.row was added": add_in_a_block,
    r"bounds of s\[2\]": lambda m: m.s[2].setub(0),
    r"v\[0\] was fixed": lambda m: m.v[0].fix(0),
    "objective was changed": replace_objective,
    "objective was changed or": lambda m: m.penalty.set_value(m.penalty.expr + m.v[0]),
    r"correlation\[3\] was deactivated": lambda m: m.correlation[3].deactivate(),
    r"residual\[1\] was changed": lambda m: m.residual[1].set_value(m.r[1] == 0),
    "beta was redefined": lambda m: m.beta[0].set_value(2 * m.v[0]),
}


@pytest.mark.parametrize("reason", CHANGES)
def test_a_native_solver_refuses_any_change_and_auto_honours_it(reason, small):
    m = dl.build("ds2", *small)
    CHANGES[reason](m)
    with pytest.raises(ValueError, match=reason):
        dl.solve_model(m, "ds-simplex")
    solution = dl.solve_model(m)
    pyo.SolverFactory("highs").solve(m)
    objective = next(m.component_data_objects(pyo.Objective, active=True))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(pyo.value(objective), rel=1e-6))


@pytest.mark.parametrize("model", [*DS_FORMS, "ds3", "bp"])
@pytest.mark.parametrize("ratio", [0.05, 2])
def test_a_native_answer_lands_in_the_model_as_a_general_one_does(model, ratio, monkeypatch):
    X, y, lam = regression(15, 30, ratio=ratio)
    native, general = (dl.build(model, X, y, None if model == "bp" else lam) for _ in range(2))
    with monkeypatch.context() as patch:
        patch.setattr(Driver, "run", lambda *_: pytest.fail("a general solver ran"))
        expected = "none" if ratio > 1 and model != "bp" else "greedy" if model == "ds3" else "ds-simplex"
        assert dl.solve_model(native).solver == expected
    general.keep_general = pyo.Constraint(expr=general.beta[0] <= 1e3)
    dl.solve_model(general, "highs-qp" if model == "ds3" else "highs-simplex")
    compiled = compile_model(native)
    for variable in compiled.variables:
        assert variable.value == pytest.approx(general.find_component(variable.name).value, abs=1e-6)
    for constraint in compiled.constraints:
        assert native.dual[constraint] == pytest.approx(general.dual[general.find_component(constraint.name)], abs=1e-6)


@pytest.mark.parametrize(
    ("model", "solver"),
    [
        pytest.param(model, *each.values, marks=each.marks)
        for model, solvers in (("ds2", LP_SOLVERS), ("ds3", QP_SOLVERS))
        for each in solvers
    ],
)
def test_infeasible_and_unbounded_models_say_so(model, solver, small):
    m = dl.build(model, *small)
    dl.solve_model(m)
    m.floor, m.ceiling = pyo.Constraint(expr=m.beta[0] >= 2), pyo.Constraint(expr=m.beta[0] <= 1)
    solution = dl.solve_model(m, solver)
    assert (solution.status, set(solution.conflict)) == ("infeasible", {"floor", "ceiling"})
    assert "floor" in solution.message
    assert m.v[0].value is None

    m = dl.build(model, *small)
    m.penalty.expr = -m.penalty.expr
    assert dl.solve_model(m, solver).status == "unbounded"

    m = dl.build(model, *small)
    m.v[0].setub(-1)
    assert dl.solve_model(m, solver).conflict == ("bounds of v[0]",)


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_a_textbook_maximisation_has_its_textbook_duals(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, None))
    m.profit = pyo.Objective(expr=3 * m.x + 5 * m.y + 1, sense=pyo.maximize)
    m.first, m.second = pyo.Constraint(expr=2 * m.y <= 12), pyo.Constraint(expr=3 * m.x + 2 * m.y <= 18)
    solution = dl.solve_model(m, solver)
    assert solution.status == "optimal"
    assert [solution.objective, m.x.value, m.dual[m.first], m.dual[m.second]] == pytest.approx(
        [37, 2, 1.5, 1], rel=1e-6
    )


@pytest.mark.parametrize("solver", solvers_or_skips("auto", "highs-qp", "highs-barrier", "ipopt"))
def test_a_singular_dense_hessian_with_no_rows(solver, small):
    X, y, lam = small
    m = pyo.ConcreteModel()
    m.v, m.w = pyo.Var(range(30), bounds=(0, None)), pyo.Var(range(30), bounds=(0, None))
    loss = sum((y[i] - dl.dot(X[i], m.v) + dl.dot(X[i], m.w)) ** 2 for i in range(15)) / 2
    m.cost = pyo.Objective(expr=loss + lam * sum(m.v[j] + m.w[j] for j in range(30)))
    solution = dl.solve_model(m, solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(bpdn_by_sklearn(*small)[0], rel=1e-7))
    with pytest.raises(ValueError, match="non-diagonal"):
        dl.solve_model(m, "dense-barrier")


@pytest.mark.parametrize("model", ["ds", "ds1", "ds2", "ds3"])
@pytest.mark.parametrize(("a", "b"), [(1e8, 1e-8), (1e-8, 1e8), (1e8, 1e8)])
def test_a_changed_model_does_not_depend_on_units(model, a, b, small):
    X, y, lam = small

    def solved(a, b):
        m = dl.build(model, a * X, b * y, a * b * lam)
        extensions.budget(m, 3, -1 * b / a)
        m.idle = pyo.Constraint(expr=m.beta[5] <= 1e9 * b / a)
        solution = dl.solve_model(m, "highs-barrier")
        assert solution.status == "optimal"
        return solution.beta * a / b

    np.testing.assert_allclose(solved(a, b), solved(1, 1), atol=1e-6)


@pytest.mark.parametrize("solver", ["auto", "highs-simplex"])
def test_a_conflict_with_the_data_names_the_users_row_first(solver):
    X, y, lam = regression(30, 90, ratio=0.002)
    m = dl.build("ds1", X, y, lam)
    m.cap = pyo.Constraint(expr=m.penalty <= 0.999 * dantzig_by_linprog(X, y, lam)[0])
    solution = dl.solve_model(m, solver)
    assert (solution.status, solution.conflict[0]) == ("infeasible", "cap")


def test_a_changed_dual_form_still_returns_beta(small):
    m = dl.build("bpdual", *small)
    m.idle = pyo.Constraint(expr=m.r[0] <= 1e3)
    np.testing.assert_allclose(dl.solve_model(m).beta, bpdn_by_sklearn(*small)[1], atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("bound", "status"), [(0, "infeasible"), (2, "optimal")])
def test_a_model_with_every_variable_fixed(bound, status):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.x.fix(1)
    m.cost, m.row = pyo.Objective(expr=m.x), pyo.Constraint(expr=m.x <= bound)
    assert dl.solve_model(m).status == status
