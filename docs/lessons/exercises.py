"""The models that `check` compares a student's with. Each constraint is named for the sentence that it stands for."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra import maximum, norm1, pos, quad_form, vec
from dantzig_lab.core.pyomo_types import Model

NONNEGATIVE = (0, None)


def workshop() -> Model:
    m = pyo.ConcreteModel()
    m.tables = pyo.Var(bounds=NONNEGATIVE)
    m.chairs = pyo.Var(bounds=NONNEGATIVE)
    m.profit = pyo.Objective(expr=70 * m.tables + 30 * m.chairs, sense=pyo.maximize)
    m.planks = pyo.Constraint(expr=4 * m.tables + m.chairs <= 40)
    m.hours = pyo.Constraint(expr=3 * m.tables + 2 * m.chairs <= 45)
    m.chairs_sold = pyo.Constraint(expr=m.chairs <= 18)
    return m


def workshop_dual() -> Model:
    m = pyo.ConcreteModel()
    m.price = pyo.Var(["planks", "hours", "sales"], bounds=NONNEGATIVE)
    price = vec(m.price)
    m.worth = pyo.Objective(expr=np.array([40, 45, 18]) @ price)
    m.tables = pyo.Constraint(expr=np.array([4, 3, 0]) @ price >= 70)
    m.chairs = pyo.Constraint(expr=np.array([1, 2, 1]) @ price >= 30)
    return m


def varied_diet() -> Model:
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(["oats", "milk", "eggs", "beans"], bounds=NONNEGATIVE)
    buy = vec(m.buy)
    m.cost = pyo.Objective(expr=np.array([0.3, 0.5, 0.8, 0.6]) @ buy)
    m.energy = pyo.Constraint(expr=np.array([220, 150, 160, 240]) @ buy >= 2000)
    m.protein = pyo.Constraint(expr=np.array([7, 8, 13, 15]) @ buy >= 90)
    m.calcium = pyo.Constraint(expr=np.array([30, 300, 55, 80]) @ buy >= 900)
    m.at_most_four_servings = pyo.Constraint(expr=buy <= 4)
    return m


def small_lorries() -> Model:
    supply = {"Leeds": 60, "Derby": 50}
    need = {"York": 30, "Hull": 25, "Stoke": 45}
    m = pyo.ConcreteModel()
    m.ship = pyo.Var(list(supply), list(need), bounds=NONNEGATIVE)
    m.cost = pyo.Objective(expr=np.array([2, 4, 7, 6, 5, 3]) @ vec(m.ship))
    m.supply = pyo.Constraint(list(supply), rule=lambda m, i: sum(m.ship[i, j] for j in need) <= supply[i])
    m.need = pyo.Constraint(list(need), rule=lambda m, j: sum(m.ship[i, j] for i in supply) >= need[j])
    m.at_most_28_on_a_route = pyo.Constraint(expr=vec(m.ship) <= 28)
    return m


def overtime() -> Model:
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(1, 7), bounds=(0, 70))
    m.extra = pyo.Var(range(1, 7), bounds=(0, 15))
    stock = 10 + np.tri(6) @ (vec(m.make) + vec(m.extra) - np.array([40, 50, 60, 100, 110, 50]))
    m.cost = pyo.Objective(expr=20 * vec(m.make).sum() + 25 * vec(m.extra).sum() + 2 * stock.sum())
    m.demand_is_met = pyo.Constraint(expr=stock >= 0)
    return m


def _crates() -> tuple[Model, np.ndarray]:
    m = pyo.ConcreteModel()
    m.a = pyo.Var()
    m.b = pyo.Var()
    return m, np.array([12, 15, 19, 20, 25, 27, 45, 33]) - np.arange(1, 9) * vec([m.b]) - vec([m.a])


def late_costs_more() -> Model:
    m, error = _crates()
    m.cost = pyo.Objective(expr=3 * pos(error).sum() + pos(-error).sum())
    return m


def two_suppliers() -> Model:
    m = pyo.ConcreteModel()
    m.north = pyo.Var(bounds=NONNEGATIVE)
    m.south = pyo.Var(bounds=NONNEGATIVE)
    m.cost = pyo.Objective(expr=maximum(4 * m.north, 9 * m.north - 200) + maximum(5 * m.south, 7 * m.south - 60))
    m.need = pyo.Constraint(expr=m.north + m.south >= 100)
    return m


def spread_out() -> Model:
    spread = np.array([4, 12, 16, 25])
    correlation = np.array([[1, 0.1, -0.1, 0], [0.1, 1, 0.5, 0.3], [-0.1, 0.5, 1, 0.6], [0, 0.3, 0.6, 1]])
    m = pyo.ConcreteModel()
    m.share = pyo.Var(["bonds", "property", "shares", "ventures"], bounds=NONNEGATIVE)
    share = vec(m.share)
    m.variance = pyo.Objective(expr=quad_form(share, correlation * np.outer(spread, spread)))
    m.all_is_invested = pyo.Constraint(expr=share.sum() == 1)
    m.return_of_six = pyo.Constraint(expr=np.array([3, 6, 8, 11]) @ share >= 6)
    m.at_most_35_percent = pyo.Constraint(expr=share <= 0.35)
    return m


def projects() -> Model:
    m = pyo.ConcreteModel()
    m.do = pyo.Var(["roof", "solar", "boiler", "pump", "windows"], domain=pyo.Binary)
    m.saving = pyo.Objective(expr=np.array([3, 11, 7, 9, 5]) @ vec(m.do), sense=pyo.maximize)
    m.budget = pyo.Constraint(expr=np.array([5, 6, 4, 7, 3]) @ vec(m.do) <= 15)
    m.solar_needs_the_roof = pyo.Constraint(expr=m.do["solar"] <= m.do["roof"])
    m.boiler_or_pump = pyo.Constraint(expr=m.do["boiler"] + m.do["pump"] <= 1)
    return m


def buy_more() -> Model:
    m = pyo.ConcreteModel()
    m.more = pyo.Var(["flour", "oven"], bounds=NONNEGATIVE)
    m.bread = pyo.Var(bounds=(7, None))
    m.cake = pyo.Var(bounds=(5, 6))
    m.cost = pyo.Objective(expr=2 * m.more["flour"] + 3 * m.more["oven"])
    m.flour = pyo.Constraint(expr=2 * m.bread + m.cake <= 16 + m.more["flour"])
    m.oven = pyo.Constraint(expr=m.bread + 2 * m.cake <= 14 + m.more["oven"])
    return m


def basis_pursuit() -> Model:
    m = pyo.ConcreteModel()
    m.beta = pyo.Var(range(3))
    m.size = pyo.Objective(expr=norm1(vec(m.beta)))
    m.exact_fit = pyo.Constraint(expr=np.array([[1, 0, 1], [0, 1, 1]]) @ vec(m.beta) == np.array([2, 2]))
    return m


def nearest_plan() -> Model:
    m = pyo.ConcreteModel()
    m.bread = pyo.Var(bounds=NONNEGATIVE)
    m.cake = pyo.Var(bounds=NONNEGATIVE)
    m.distance = pyo.Objective(expr=(m.bread - 9) ** 2 + (m.cake - 3) ** 2)
    m.flour = pyo.Constraint(expr=2 * m.bread + m.cake <= 16)
    m.oven = pyo.Constraint(expr=m.bread + 2 * m.cake <= 14)
    m.eggs = pyo.Constraint(expr=m.cake <= 6)
    return m


EXERCISES: dict[str, tuple[Callable[[], Model], tuple[str, ...]]] = {
    "workshop": (workshop, ("tables", "chairs")),
    "varied diet": (varied_diet, ("buy",)),
    "small lorries": (small_lorries, ("ship",)),
    "overtime": (overtime, ("make", "extra")),
    "late costs more": (late_costs_more, ("a", "b")),
    "two suppliers": (two_suppliers, ("north", "south")),
    "spread out": (spread_out, ("share",)),
    "projects": (projects, ("do",)),
    "buy more": (buy_more, ("more",)),
    "basis pursuit": (basis_pursuit, ("beta",)),
    "workshop dual": (workshop_dual, ("price",)),
    "nearest plan": (nearest_plan, ("bread", "cake")),
}
"""Each with the names of its decisions."""
