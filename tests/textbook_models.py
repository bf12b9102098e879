"""Models as courses in operations research write them."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import dantzig_lab as dl


def transport():
    m = pyo.ConcreteModel("transport")
    m.PLANTS = pyo.Set(initialize=["Seattle", "San Diego"])
    m.MARKETS = pyo.Set(initialize=["New York", "Chicago", "Topeka"])
    m.supply = pyo.Param(m.PLANTS, initialize={"Seattle": 350, "San Diego": 600})
    m.need = pyo.Param(m.MARKETS, initialize={"New York": 325, "Chicago": 300, "Topeka": 275})
    miles = iter([2.5, 1.7, 1.8, 2.5, 1.8, 1.4])
    m.distance = pyo.Param(m.PLANTS, m.MARKETS, initialize=lambda m, i, j: next(miles))
    m.rate = pyo.Param(initialize=0.09)
    m.ship = pyo.Var(m.PLANTS, m.MARKETS, domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(m.rate * m.distance[i, j] * m.ship[i, j] for i, j in m.ship))
    m.capacity = pyo.Constraint(m.PLANTS, rule=lambda m, i: sum(m.ship[i, j] for j in m.MARKETS) <= m.supply[i])
    m.demand = pyo.Constraint(m.MARKETS, rule=lambda m, j: sum(m.ship[i, j] for i in m.PLANTS) >= m.need[j])
    return m


def lot_sizing():
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(6)
    m.demand = pyo.Param(m.T, initialize=dict(enumerate([40, 60, 75, 25, 90, 30], 1)))
    m.initial = pyo.Param(initialize=10)
    m.capacity = pyo.Param(initialize=100, mutable=True)
    m.make = pyo.Var(m.T, domain=pyo.NonNegativeReals)
    m.stock = pyo.Var(m.T, domain=pyo.NonNegativeReals)
    m.run = pyo.Var(m.T, domain=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(50 * m.run[t] + 2 * m.stock[t] for t in m.T))

    @m.Constraint(m.T)
    def balance(m, t):
        before = m.initial if t == 1 else m.stock[t - 1]
        return m.stock[t] == before + m.make[t] - m.demand[t]

    m.setup = pyo.Constraint(m.T, rule=lambda m, t: m.make[t] <= m.capacity * m.run[t])
    return m


def diet_from_pandas():
    foods = ["oats", "milk", "eggs"]
    content = pd.DataFrame([[4, 8, 13], [2, 285, 0]], ["protein", "calcium"], foods)
    price = pd.Series([3, 9, 13], foods)
    least, most = {"protein": 55, "calcium": 800}, {"protein": 200, "calcium": 2500}
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(foods, bounds=(0, 8))
    m.cost = pyo.Objective(rule=lambda m: sum(price[f] * m.buy[f] for f in foods))
    m.needs = pyo.Constraint(
        list(least), rule=lambda m, n: (least[n], sum(content.loc[n, f] * m.buy[f] for f in foods), most[n])
    )
    return m


def network():
    limits = {(1, 2): 4, (1, 3): 2, (2, 3): 2, (2, 4): 3, (3, 4): 5}
    m = pyo.ConcreteModel()
    m.NODES = pyo.RangeSet(4)
    m.ARCS = pyo.Set(initialize=list(limits), dimen=2)
    m.limit = pyo.Param(m.ARCS, initialize=limits)
    m.toll = pyo.Param(m.ARCS, initialize=dict(zip(limits, [2, 2, 1, 3, 1], strict=True)))
    m.source = pyo.Param(m.NODES, initialize={1: 4, 4: -4}, default=0)
    m.flow = pyo.Var(m.ARCS, bounds=lambda m, i, j: (0, m.limit[i, j]))
    m.cost = pyo.Objective(expr=pyo.sum_product(m.toll, m.flow))

    @m.Constraint(m.NODES)
    def balance(m, i):
        return sum(m.flow[a] for a in m.ARCS if a[0] == i) - sum(m.flow[a] for a in m.ARCS if a[1] == i) == m.source[i]

    return m


def shifts():
    days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    m = pyo.ConcreteModel()
    m.DAYS = pyo.Set(initialize=days)
    m.need = pyo.Param(m.DAYS, initialize=dict(zip(days, [17, 13, 15, 19, 14, 16, 11], strict=True)))
    m.start = pyo.Var(m.DAYS, domain=pyo.NonNegativeIntegers)
    m.staff = pyo.Objective(expr=sum(m.start.values()))
    m.cover = pyo.Constraint(m.DAYS, rule=lambda m, d: sum(m.start[m.DAYS.prevw(d, k)] for k in range(3)) >= m.need[d])
    return m


def portfolio():
    m = pyo.ConcreteModel()
    m.ASSETS = pyo.RangeSet(0, 3)
    root = np.random.default_rng(0).normal(size=(4, 4))
    m.cov = pyo.Param(m.ASSETS, m.ASSETS, initialize=lambda m, i, j: root[i] @ root[j])
    m.mean = pyo.Param(m.ASSETS, initialize=dict(enumerate([0.02, 0.05, 0.07, 0.1])))
    m.target = pyo.Param(initialize=0.06)
    m.w = pyo.Var(m.ASSETS, bounds=(0, 1))
    m.risk = pyo.Objective(expr=sum(m.cov[i, j] * m.w[i] * m.w[j] for i, j in m.cov))
    m.budget = pyo.Constraint(expr=sum(m.w.values()) == 1)
    m.gain = pyo.Constraint(expr=sum(m.mean[i] * m.w[i] for i in m.ASSETS) >= m.target)
    return m


def covering():
    m = pyo.ConcreteModel()
    m.TOWNS = pyo.RangeSet(5)
    m.NEAR = pyo.Set(m.TOWNS, initialize={1: [1, 2], 2: [1, 2, 5], 3: [3, 4], 4: [3, 4, 5], 5: [2, 4, 5]})
    m.LARGE = pyo.Set(initialize=[2, 4, 5])
    m.build = pyo.Var(m.TOWNS, domain=pyo.Binary)
    m.count = pyo.Objective(expr=sum(m.build.values()))
    m.cover = pyo.Constraint(m.TOWNS, rule=lambda m, i: sum(m.build[j] for j in m.NEAR[i]) >= 1)
    m.large = pyo.Constraint(expr=sum(m.build[j] for j in m.LARGE) >= 2)
    m.rivals = pyo.Constraint(expr=m.build[1] + m.build[3] <= 1)
    m.so_far = pyo.Constraint(m.TOWNS, rule=lambda m, i: sum(m.build[j] for j in m.TOWNS if j <= i) <= i)
    return m


def tour():
    m = pyo.ConcreteModel()
    m.CITIES = pyo.RangeSet(4)
    m.length = pyo.Param(m.CITIES, m.CITIES, initialize=lambda m, i, j: (i * j) % 5 + abs(i - j))
    m.go = pyo.Var(m.CITIES, m.CITIES, domain=pyo.Binary)
    m.rank = pyo.Var(m.CITIES, bounds=(1, 4))
    m.total = pyo.Objective(expr=pyo.sum_product(m.length, m.go))
    m.leave = pyo.Constraint(m.CITIES, rule=lambda m, i: sum(m.go[i, j] for j in m.CITIES if j != i) == 1)
    m.enter = pyo.Constraint(m.CITIES, rule=lambda m, j: sum(m.go[i, j] for i in m.CITIES if i != j) == 1)

    @m.Constraint(m.CITIES, m.CITIES)
    def order(m, i, j):
        return pyo.Constraint.Skip if i == j or 1 in (i, j) else m.rank[i] - m.rank[j] + 4 * m.go[i, j] <= 3

    return m


def blending():
    m = pyo.ConcreteModel()
    m.CRUDES = pyo.Set(initialize=["light", "medium", "heavy"])
    m.FUELS = pyo.Set(initialize=["regular", "premium"])
    m.octane = pyo.Param(m.CRUDES, initialize={"light": 98, "medium": 90, "heavy": 84})
    m.grade = pyo.Param(m.FUELS, initialize={"regular": 87, "premium": 93})
    m.price = pyo.Param(m.FUELS, initialize={"regular": 60, "premium": 75})
    m.cost = pyo.Param(m.CRUDES, initialize={"light": 70, "medium": 52, "heavy": 41})
    m.mix = pyo.Var(m.CRUDES, m.FUELS, bounds=(0, None))
    m.profit = pyo.Objective(expr=sum((m.price[f] - m.cost[c]) * m.mix[c, f] for c, f in m.mix), sense=pyo.maximize)
    m.quality = pyo.Constraint(
        m.FUELS, rule=lambda m, f: sum((m.octane[c] - m.grade[f]) * m.mix[c, f] for c in m.CRUDES) >= 0
    )
    m.limits = pyo.ConstraintList()
    for c in m.CRUDES:
        m.limits.add(sum(m.mix[c, f] for f in m.FUELS) <= 500)
    return m


def with_norms():
    rng = np.random.default_rng(0)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(12), bounds=(-1, None))
    x = dl.vec(m.x)
    m.fit = pyo.Objective(expr=dl.sum_squares(rng.normal(size=(5, 12)) @ x - 1) + 0.5 * dl.norm1(dl.diff(x)))
    m.size = pyo.Constraint(expr=dl.norm_inf(x) <= 3)
    return m


ALL = transport, lot_sizing, diet_from_pandas, network, shifts, portfolio, covering, tour, blending, with_norms
