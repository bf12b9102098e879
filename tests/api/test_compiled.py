"""`dl.compile`: it is never stale, and its fast routes run."""

import gc
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from changing import MODELS, InCvxpy, InPyomo

import dantzig_lab as dl
from dantzig_lab.algebra.compiler.passes import Compiler
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.solvers.driver.continuous import Driver
from dantzig_lab.solvers.driver.face import Face
from support import dantzig_by_linprog, regression


@pytest.fixture
def compilations(monkeypatch):
    """It gains an entry whenever a whole model is compiled."""
    runs, run = [], Compiler.run
    monkeypatch.setattr(Compiler, "run", lambda self: runs.append(1) or run(self))
    return runs


LINEAR = "product", "diet", "median", "transport"


@pytest.mark.parametrize("name", [name for name in MODELS if name != "facility location"])
def test_solving_again_agrees_with_cvxpy_and_compiles_nothing(name, compilations):
    written, peer = InPyomo(name), InCvxpy(name)
    compiled = dl.compile(written.m)
    for k in range(2):
        compiled.solve(**written.draw(k))
    compilations.clear()
    expected = "highs-simplex" if name.startswith(LINEAR) else "greedy" if "lasso" in name else "active-set"
    for k in range(2, 6):
        values = written.draw(k)
        solution = compiled.solve(**values)
        assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", expected, ())
        assert solution.objective == pytest.approx(peer.solve(**values), rel=1e-5)
    assert not compilations
    assert compiled.solve().iterations <= (expected == "active-set")


def test_clarabel_takes_over_where_newtons_method_loses_the_cones(monkeypatch):
    written, peer = InPyomo("facility location"), InCvxpy("facility location")
    compiled = dl.compile(written.m)
    compiled.solve(**written.draw(0))
    monkeypatch.setattr(Driver, "run", lambda *_: pytest.fail("a cold solve ran"))
    draws = [written.draw(k) for k in range(10)]
    solutions = [compiled.solve(**values) for values in draws]
    assert [each.objective for each in solutions] == pytest.approx([peer.solve(**values) for values in draws])
    assert {("active-set", 0), ("clarabel", 1)} <= {(each.solver, len(each.fallbacks)) for each in solutions}


def test_a_broken_fast_route_is_reported_and_then_rested(monkeypatch):
    written = InPyomo("control")
    compiled = dl.compile(written.m)
    compiled.solve(**written.draw(0))
    monkeypatch.setattr(Face, "without_specks", lambda self: self.point._replace(x=1.01 * self.point.x))
    solutions = [compiled.solve(**written.draw(k)) for k in range(4)]
    assert {each.status for each in solutions} == {"optimal"}
    assert "active-set" not in {each.solver for each in solutions}
    tried = [any(note.startswith("active-set") for note in each.fallbacks) for each in solutions]
    assert tried == [True, True, False, False]


TERMS = [
    lambda m, x: m.a * m.x[0] + m.c[1] * m.x[2],
    lambda m, x: dl.vec(m.c) @ x,
    lambda m, x: m.a * dl.norm1(x - dl.vec(m.c)),
    lambda m, x: m.a * dl.sum_squares(x),
    lambda m, x: sum(m.c[j] * (m.x[j] - m.a) ** 2 for j in m.x),
    lambda m, x: dl.sum_squares(dl.mat(m.A) @ x - 1),
    lambda m, x: m.a * m.c[0] * abs(m.x[1] - m.c[2]),
    lambda m, x: m.x[0] / m.a + pyo.exp(m.a) * m.x[3],
    lambda m, x: dl.norm2(dl.vec(m.c) * x),
    lambda m, x: (dl.vec(m.c) * abs(x)).sum(),
    lambda m, x: (dl.vec(m.c) * x**2).sum(),
    lambda m, x: dl.max(dl.mat(m.A) @ x + m.a),
    lambda m, x: dl.huber(x - dl.vec(m.c), 1).sum(),
    lambda m, x: m.x[0] ** 2 + m.a * m.x[0] * m.x[1] + m.x[1] ** 2,
    lambda m, x: m.x[3] * m.x[3] + m.z * m.x[2],
    lambda m, x: m.a * dl.quad_form(x, np.eye(4) + 0.5),
]
RULES = [
    lambda m, x: m.x[0] + m.x[1] <= m.a,
    lambda m, x: m.x[1] - 2 * m.x[2] >= -1,
    lambda m, x: sum(m.A[0, j] * m.x[j] for j in m.x) == m.c[0],
    lambda m, x: (m.c[1] - 3, m.x[2] + m.x[3], m.c[2] + m.a),
    lambda m, x: dl.mat(m.A) @ x <= 2 + m.a,
    lambda m, x: dl.norm_inf(x - dl.vec(m.c)) <= 2 * m.a,
    lambda m, x: abs(x) <= dl.vec(m.c) + 1,
    lambda m, x: dl.norm2(x) <= m.a + 1,
    lambda m, x: dl.sum_squares(x) <= 3 * m.a,
    lambda m, x: abs(m.x[0] - m.x[3]) <= m.a,
    lambda m, x: m.a * dl.norm1(x) <= 5,
    lambda m, x: m.named <= 4 + m.z,
]


def editable(rng):
    m = pyo.ConcreteModel()
    m.a = pyo.Param(mutable=True, initialize=1.0)
    m.top = pyo.Param(mutable=True, initialize=3.0)
    m.c = pyo.Param(range(4), mutable=True, initialize=lambda m, j: rng.uniform(0.5, 2))
    m.A = pyo.Param(range(2), range(4), mutable=True, initialize=lambda m, i, j: rng.choice([0, 1, -0.7]))
    m.x = pyo.Var(range(4), bounds=(-3, m.top))
    m.z = pyo.Var(bounds=(-2, 2))
    m.z.fix(1)
    x = dl.vec(m.x)
    m.named = pyo.Expression(expr=rng.choice(TERMS)(m, x))
    m.goal = pyo.Objective(expr=m.named + rng.choice(TERMS)(m, x) - m.x[1])
    m.rules = pyo.ConstraintList()
    m.block = pyo.Block()
    m.block.rule = pyo.Constraint(expr=rng.choice(RULES)(m, x))
    for _ in range(2):
        m.rules.add(rng.choice(RULES)(m, x))
    return m


def edit(m, rng):
    """Changes the model, or returns new values for its Params."""

    def number():
        return rng.choice([0.0, -0.5, 3.0]) if rng.random() < 0.15 else rng.uniform(0.3, 2)

    def toggle(part):
        (part.deactivate if part.active else part.activate)()

    x, variable, rule = dl.vec(m.x), m.x[rng.randrange(4)], rng.choice(list(m.rules.values()))
    edits = [
        lambda: variable.setlb(rng.choice([None, -1, 0, -m.a])),
        lambda: setattr(variable, "domain", rng.choice([pyo.Reals, pyo.Reals, pyo.NonNegativeReals, pyo.Integers])),
        lambda: variable.unfix() if variable.fixed else variable.fix(0),
        lambda: m.z.fix(rng.uniform(-2, 2)),
        lambda: m.named.set_value(rng.choice(TERMS)(m, x)),
        lambda: m.goal.set_sense(pyo.maximize if m.goal.is_minimizing() and rng.random() < 0.3 else pyo.minimize),
        lambda: m.rules.add(rng.choice(RULES[:4])(m, x)),
        lambda: rule.set_value(rng.choice(RULES)(m, x)),
        lambda: toggle(rule),
        lambda: toggle(m.block),
        lambda: m.c[rng.randrange(4)].set_value(number()),
    ]
    if rng.random() < 0.35:
        rng.choice(edits)()
        return {}
    values = {
        "a": number(),
        "top": rng.uniform(1, 4),
        "c": [number() for _ in range(4)],
        "A": [[rng.choice([0, number(), -1]) for _ in range(4)] for _ in range(2)],
    }
    return {name: values[name] for name in rng.sample(sorted(values), rng.randint(1, 2))}


def outcome(solve):
    try:
        solution = solve()
    except UnsupportedError as error:
        return f"refused: {error}", np.nan
    return solution.status, solution.objective


@pytest.mark.parametrize("seed", range(10))
def test_no_sequence_of_edits_leaves_it_stale(seed):
    rng = random.Random(seed)
    m = editable(rng)
    compiled = dl.compile(m)
    for turn in range(20):
        values = edit(m, rng)
        status, objective = outcome(lambda: compiled.solve(**values))  # noqa: B023
        expected_status, expected = outcome(lambda: dl.solve_model(m.clone()))
        assert status == expected_status, turn
        assert objective == pytest.approx(expected, rel=1e-6, abs=1e-7, nan_ok=True), turn
        if status == "optimal":
            assert pyo.value(m.goal) == pytest.approx(objective, rel=1e-6, abs=1e-7), turn


def test_fixed_values_and_a_cones_dual_are_not_stale():
    m = pyo.ConcreteModel()
    m.a = pyo.Param(mutable=True, initialize=1)
    m.x, m.t = pyo.Var(range(3)), pyo.Var(bounds=(0, 1))
    m.goal = pyo.Objective(expr=m.x[0] + m.x[1] + m.x[2])
    m.ball = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= (m.t + m.a) ** 2)
    compiled = dl.compile(m)
    for a in (1, 2, 3, 4):
        m.x[2].fix(a)
        solution = compiled.solve(a=a)
        assert (solution.variables["x"][2], m.dual[m.ball]) == pytest.approx((a, -(0.5**0.5) / (1 + a)))


def shop():
    m = pyo.ConcreteModel()
    m.GOODS = pyo.Set(initialize=["tea", "jam"])
    m.stock = pyo.Param(m.GOODS, mutable=True, initialize={"jam": 2, "tea": 1}, within=pyo.NonNegativeReals)
    m.tax = pyo.Param(mutable=True, initialize=0)
    m.price = pyo.Param(m.GOODS, initialize={"tea": 10, "jam": 1})
    m.sold = pyo.Var(m.GOODS, bounds=(0, None))
    m.income = pyo.Objective(expr=sum(m.price[g] * m.sold[g] for g in m.GOODS) - m.tax, sense=pyo.maximize)
    m.limit = pyo.Constraint(m.GOODS, rule=lambda m, g: m.sold[g] <= m.stock[g])
    return m


@pytest.mark.parametrize(
    ("stock", "income"),
    [(3, 33), ([3, 4], 34), (np.float32([3, 4]), 34), ({"jam": 5}, 15), (pd.Series({"jam": 3, "tea": 4}), 43)],
)
def test_each_form_of_a_value(stock, income):
    m = shop()
    assert dl.compile(m).solve(stock=stock).objective == income
    assert (pyo.value(m.income), m.dual[m.limit["tea"]]) == (income, 10)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"stok": 1}, "did you mean 'stock'"),
        ({"price": 1}, "mutable=True"),
        ({"sold": 1}, "is a Var"),
        ({"stock": [1, 2, 3]}, r"shape \(2,\)"),
        ({"stock": {"ham": 1}}, "no entry 'ham'"),
        ({"stock": pd.Series([1, 2])}, "no entry 0"),
        ({"stock": [1, np.nan]}, "NaN"),
        ({"stock": ["1", "2"]}, "real numbers"),
        ({"stock": None}, "missing"),
        ({"stock": [5, -1]}, "cannot be -1"),
    ],
)
def test_a_bad_value_changes_nothing(values, message):
    compiled = dl.compile(shop())
    with pytest.raises(ValueError, match=message):
        compiled.solve(tax=5, **values)
    assert compiled.solve().objective == 12


def test_a_sweep_is_a_table():
    table = dl.compile(shop()).sweep(stock=np.array([[1, 1], [2, 0]]), tax=range(2))
    assert list(table) == ["stock", "tax", "status", "objective", "solution"]
    assert table.objective.tolist() == [11, 19]
    assert table.solution[0].variables["sold"].tolist() == [1, 1]
    for values in ({}, {"tax": 1}, {"tax": [1], "stock": [1, 2]}):
        with pytest.raises(ValueError, match="a sweep needs"):
            dl.compile(shop()).sweep(**values)


def test_a_param_may_get_its_first_value_from_a_solve():
    m = shop()
    m.least = pyo.Param(m.GOODS, range(2), mutable=True)
    m.floor = pyo.Constraint(expr=m.sold["tea"] <= m.least["jam", 0] - m.least["tea", 1])
    compiled = dl.compile(m)
    with pytest.raises(ValueError, match="no value"):
        compiled.solve()
    assert compiled.solve(least=pd.DataFrame([[1, 9], [9, 0.5]], ["jam", "tea"])).objective == 7
    assert compiled.solve(least=[[9, 0.25], [1, 9]]).objective == 9.5


def test_a_mapping_takes_its_params_and_a_copy_starts_cold():
    lp = {"variables": {"x": {"lower": 0}}, "maximize": "x", "subject_to": "2 * x <= top", "params": {"top": 4}}
    compiled = dl.compile(lp)
    assert compiled.sweep(top=[2, 6]).objective.tolist() == [1, 3]
    assert pickle.loads(pickle.dumps(compiled)).solve().objective == 3


def test_a_shipped_model_keeps_its_own_solver_until_it_is_edited(compilations):
    X, y, lam = regression(15, 30)
    m = dl.build("ds1", X, y, lam)
    compiled = dl.compile(m)
    compiled.sweep(lam=[5 * lam, 4 * lam])
    compilations.clear()
    solution = compiled.solve(lam=2 * lam)
    assert (solution.solver, solution.model, compilations) == ("ds-simplex", "ds1", [])
    assert solution.objective == pytest.approx(dantzig_by_linprog(X, y, 2 * lam)[0])
    m.v[0].setlb(1)
    assert compiled.solve().model == "ds1 (changed)"


def test_a_cut_is_all_that_is_compiled(compilations):
    m = shop()
    m.cuts = pyo.ConstraintList()
    dl.solve_model(m)
    for most in (2.5, 2, 0.5):
        m.cuts.add(m.sold["tea"] + m.sold["jam"] <= most)
        solution = dl.solve_model(m)
    assert (solution.objective, solution.fallbacks, m.dual[m.cuts[3]], len(compilations)) == (5, (), 10, 1)


@pytest.mark.parametrize("name", ["product mix", "frontier", "diet with a changing matrix"])
def test_nothing_piles_up(name):
    written = InPyomo(name)
    compiled = dl.compile(written.m)
    counts = []
    for _ in range(2):
        for k in range(40):
            compiled.solve(**written.draw(k))
        gc.collect()
        counts.append(len(gc.get_objects()))
    assert counts[1] - counts[0] < 40


@pytest.fixture
def factory():
    import dantzig_lab.plugin  # noqa: F401

    return pyo.SolverFactory("dantzig_lab")


def test_the_pyomo_solver_agrees_with_pyomos_highs(factory):
    ours, theirs = shop(), shop()
    for m, solver in ((ours, factory), (theirs, pyo.SolverFactory("highs"))):
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        results = solver.solve(m)
        pyo.assert_optimal_termination(results)
        assert results.problem.upper_bound == pytest.approx(12)
    assert [ours.dual[each] for each in ours.limit.values()] == [theirs.dual[each] for each in theirs.limit.values()]
    ours.sold["tea"].setlb(5)
    assert factory.solve(ours).solver.termination_condition == pyo.TerminationCondition.infeasible


def test_the_pyomo_solver_takes_options_and_can_leave_the_loading(factory):
    m = shop()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    factory.options["solver"] = "clarabel"
    results = factory.solve(m, load_solutions=False, options={"tol": 1e-8})
    assert (factory.solution.solver, m.sold["tea"].value, len(m.dual)) == ("clarabel", None, 0)
    m.solutions.load_from(results)
    assert (m.sold["jam"].value, m.dual[m.limit["tea"]]) == pytest.approx((2, 10))
    with pytest.raises(ValueError, match="logfile"):
        factory.solve(m, logfile="x")
    with pytest.raises(ValueError, match="mipgap"):
        factory.solve(m, options={"mipgap": 1})


def test_threads_may_solve_one_model_at_once():
    m = InPyomo("product mix").m
    expected = dl.solve_model(m).objective
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: dl.solve_model(m).objective, range(40)))
    assert found == pytest.approx([expected] * 40)
