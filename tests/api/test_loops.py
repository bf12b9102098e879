"""Algorithms that solve a model in a loop, each beside Pyomo's own HiGHS or CVXPY."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import dantzig_lab as dl


def by_pyomos_highs(m):
    twin = m.clone()
    twin.del_component("dual")
    pyo.SolverFactory("highs").solve(twin)
    return pytest.approx(pyo.value(twin.goal), abs=1e-7)


def test_column_generation_for_cutting_stock():
    widths, demand = np.array([20, 45, 50, 55, 75]), [48, 35, 24, 10, 8]
    master = pyo.ConcreteModel()
    master.x = pyo.VarList(domain=pyo.NonNegativeReals)
    first = [master.x.add() for _ in widths]
    master.goal = pyo.Objective(expr=sum(first))
    master.cut = pyo.Expression(range(5), rule=lambda m, i: 110 // widths[i] * first[i])
    master.meet = pyo.Constraint(range(5), rule=lambda m, i: m.cut[i] >= demand[i])
    pattern = pyo.ConcreteModel()
    pattern.price = pyo.Param(range(5), mutable=True)
    pattern.count = pyo.Var(range(5), domain=pyo.NonNegativeIntegers)
    pattern.goal = pyo.Objective(expr=pyo.sum_product(pattern.price, pattern.count), sense=pyo.maximize)
    pattern.fits = pyo.Constraint(expr=widths @ dl.vec(pattern.count) <= 110)

    rolls, best_pattern = dl.compile(master), dl.compile(pattern)
    for _ in range(20):
        assert rolls.solve().objective == by_pyomos_highs(master)
        if best_pattern.solve(price=[master.dual[each] for each in master.meet.values()]).objective < 1 + 1e-9:
            break
        new = master.x.add()
        master.goal.expr += new
        for i in range(5):
            master.cut[i] += pattern.count[i].value * new
    assert pyo.value(master.goal) == pytest.approx(46.25)


def test_data_envelopment_analysis():
    rng = np.random.default_rng(0)
    inputs, outputs = rng.uniform(1, 9, (2, 12, 2))
    m = pyo.ConcreteModel()
    m.used, m.made = (pyo.Param(range(2), mutable=True) for _ in range(2))
    m.share, m.theta = pyo.Var(range(12), bounds=(0, None)), pyo.Var()
    m.goal = pyo.Objective(expr=m.theta)
    m.less = pyo.Constraint(range(2), rule=lambda m, i: dl.dot(inputs[:, i], m.share) <= m.theta * m.used[i])
    m.more = pyo.Constraint(range(2), rule=lambda m, i: dl.dot(outputs[:, i], m.share) >= m.made[i])
    compiled = dl.compile(m)
    for used, made in zip(inputs, outputs, strict=True):
        assert compiled.solve(used=used, made=made).objective == by_pyomos_highs(m)


def test_progressive_hedging_with_a_block_for_the_penalty():
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(mutable=True, initialize=1)
    m.order, m.sold = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, m.demand))
    m.stocked = pyo.Constraint(expr=m.sold <= m.order)
    m.hedge = h = pyo.Block()
    h.rho, h.price, h.mean = (pyo.Param(mutable=True, initialize=1) for _ in range(3))
    m.goal = pyo.Objective(expr=m.order - 3 * m.sold + h.price * m.order + h.rho / 2 * (m.order - h.mean) ** 2)
    compiled, x = dl.compile(m), cp.Variable(nonneg=True)
    for demand, rho, price, mean in np.random.default_rng(0).uniform(0.1, 4, (8, 4)):
        values = {"demand": demand, "hedge.rho": rho, "hedge.price": price - 2, "hedge.mean": mean}
        cost = (price - 1) * x - 3 * cp.minimum(x, demand) + rho / 2 * (x - mean) ** 2
        assert compiled.solve(**values).objective == pytest.approx(cp.Problem(cp.Minimize(cost)).solve("CLARABEL"))


def test_the_best_few_knapsacks_by_integer_cuts():
    values, weights = np.array([8, 11, 6, 4, 7]), np.array([5, 7, 4, 3, 6])
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), domain=pyo.Binary)
    m.goal = pyo.Objective(expr=values @ dl.vec(m.x), sense=pyo.maximize)
    m.fits, m.others = pyo.Constraint(expr=weights @ dl.vec(m.x) <= 14), pyo.ConstraintList()
    compiled = dl.compile(m)
    for _ in range(5):
        assert compiled.solve().objective == by_pyomos_highs(m)
        m.others.add(sum(1 - x if x.value else x for x in m.x.values()) >= 1)


def test_reweighted_l1_for_a_sparser_fit():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 100))
    y = X[:, :14] @ rng.standard_normal(14)
    m = pyo.ConcreteModel()
    m.weight, m.beta = pyo.Param(range(100), mutable=True, initialize=1), pyo.Var(range(100))
    m.goal = pyo.Objective(expr=dl.norm1(dl.vec(m.weight) * dl.vec(m.beta)))
    m.fit = pyo.Constraint(expr=X @ dl.vec(m.beta) == y)
    compiled, weight, b = dl.compile(m), np.ones(100), cp.Variable(100)
    for _ in range(4):
        solution = compiled.solve(weight=weight)
        peer = cp.Problem(cp.Minimize(weight @ cp.abs(b)), [X @ b == y])
        assert solution.objective == pytest.approx(peer.solve("CLARABEL"))
        weight = 1 / (0.1 + abs(solution.beta))


def test_a_rolling_covariance():
    m = pyo.ConcreteModel()
    m.S, m.w = pyo.Param(range(4), range(4), mutable=True), pyo.Var(range(4))
    m.goal = pyo.Objective(expr=dl.quad_form(dl.vec(m.w), dl.mat(m.S)))
    m.invested = pyo.Constraint(expr=dl.vec(m.w).sum() == 1)
    compiled = dl.compile(m)
    for returns in np.random.default_rng(0).standard_normal((5, 4, 30)):
        S = np.cov(returns)
        assert compiled.solve(S=S).objective == pytest.approx(1 / np.linalg.inv(S).sum())
    with pytest.raises(ValueError, match="not convex"):
        compiled.solve(S=-S)
