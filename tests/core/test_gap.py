"""Each rule of the gap has a point, made by hand, that gets the wrong verdict without that rule."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.core.certificates.gap import Gap
from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.certificates.residuals import SHARE

FREE, POSITIVE = (None, None), (0, None)


def case(variables, cost, rows=(), cone=False):
    """`variables` has each one's value and bounds, and `rows` each row's relation and multiplier."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(variables)), bounds=lambda m, j: variables[j][1])
    m.cost = pyo.Objective(expr=cost(*m.x.values()))
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i][0](*m.x.values()))
    compiled = compile_model(m)
    places = [place for _, place in sorted(zip((v.index() for v in compiled.variables), compiled.places, strict=True))]
    x = np.zeros(len(variables))
    x[places] = [value for value, _ in variables]
    program = compiled.program
    if cone:  # the first variable is at least the size of the second
        program = replace(program, cones=(np.array(places[:2]),))
    return program, x, np.array([float(multiplier) for _, multiplier in rows])


def exponential_at(x):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=pyo.exp(m.x) - 2 * m.x)
    return compile_model(m).program, np.array([x, x, np.exp(x)]), np.array([-2.0])


def nothing(gap, *arguments):
    return 0.0


# The rule; what takes its place; whether the point is optimal; and the point.
RULES = {
    # The least x is 1, and the point has 2.
    "G1": ("slack_rows", nothing, False, case([(2, FREE)], lambda x: x, [(lambda x: x >= 1, 1)])),
    "G2": ("slack_columns", nothing, False, case([(2, (1, None))], lambda x: x)),
    "G3": (
        "slack_cones", nothing, False,
        case([(2, FREE), (1, FREE)], lambda t, u: t, [(lambda t, u: u == 1, 1)], cone=True),
    ),
    # The optimum is 0, and the point has 1.
    "G4": ("unfinished_columns", nothing, False, case([(1e12 + 1, FREE)], lambda x: (x - 1e12) ** 2)),
    # The least x is 1, and the point has 5. Two huge multipliers cancel, and drown x's cost.
    "G5": (
        "magnified_errors", nothing, False,
        case(
            [(5, FREE), (4, (0, 8))], lambda x, z: x,
            [(lambda x, z: x + z >= 9, 1e13), (lambda x, z: x + z <= 9, -1e13)],
        ),
    ),
    # The optimum is 1000 at the origin, and the point has 1000.0015.
    "G6": (
        "along_valley", nothing, False,
        case([(1e4, FREE), (1e4, FREE)], lambda x, y: x * x - 2 * x * y + (1 + 1.5e-11) * y * y + 1000),
    ),
    # The least of exp(x) − 2x is at log 2, and the point has 1. Its multiplier balances x, and is not the slope there.
    "G7": ("slack_terms", nothing, False, exponential_at(1.0)),
    # An exact optimum, of zero.
    "S1": (
        "has_cancelled", nothing, True,
        case([(1, FREE), (1, FREE)], lambda x, y: x - y, [(lambda x, y: x - y >= 0, 1)]),
    ),
    # The optimum is 1, and the point, far out on the line of optima, has 1.001.
    "S2": (
        "needed", lambda gap, terms, dual_terms: terms, False,
        case([(1e12 + 1.001, FREE), (1e12, FREE)], lambda x, y: x - y, [(lambda x, y: x - y >= 1, 1)]),
    ),
    # The optimum is 0, and the point, far out along the valley, has 0.02.
    "S3": (
        "uncancelled_terms", lambda gap: gap.terms, False,
        case(
            [(1e6, FREE), (1e6, FREE), (0.02, POSITIVE), (100, FREE), (100, FREE)],
            lambda x, y, z, u, v: x * x - 2 * x * y + y * y + z + u - v,
            [(lambda x, y, z, u, v: u - v >= 0, 1), (lambda x, y, z, u, v: x + z + u <= 1e9, 0)],
        ),
    ),
    # An exact optimum, at which no cost is paid.
    "S4": (
        "is_zero", lambda gap, terms, rows: np.less(terms, 0), True,
        case([(0, POSITIVE), (1, (0, 1))], lambda x, w: x, [(lambda x, w: x + w >= 1, 0.5)]),
    ),
    # The optimum is −1, and the point has 0.
    "S5": (
        "is_swamped", lambda gap: np.zeros(gap.count, bool), False,
        case(
            [(0, (0, 1)), (9, FREE)], lambda x, w: -x,
            [(lambda x, w: x + w >= 9, 1e16), (lambda x, w: x + w <= 9, -1e16)],
        ),
    ),
    # The least x is 1, and the point has 2, beside a part that is a billion times as large.
    "S6": (
        "of_parts", lambda gap: np.zeros(0), False,
        case([(2, (1, None)), (1e9, (1e9, None))], lambda x, other: x + other),
    ),
    # Nine digits, which is as near as a method comes to a cone.
    "S7": (
        "part_shares", lambda gap: np.full(gap.count, SHARE), True,
        case(
            [(1 + 1e-9, FREE), (1, FREE), (1, (1, None))], lambda t, u, other: t + other,
            [(lambda t, u, other: u == 1, 1)], True,
        ),
    ),
}  # fmt: skip


@pytest.mark.parametrize("rule", RULES)
def test_a_verdict_is_right_with_the_rule_and_wrong_without_it(rule, monkeypatch):
    method, replacement, is_optimal, point = RULES[rule]
    assert getattr(Gap, method).__doc__.startswith(rule)
    assert certify_program(*point).passes(1e-7) == is_optimal
    monkeypatch.setattr(Gap, method, replacement)
    assert certify_program(*point).passes(1e-7) != is_optimal


def test_every_rule_has_its_point():
    stated = [each.__doc__[:2] for each in vars(Gap).values() if callable(each) and (each.__doc__ or "")[2:3] == ":"]
    assert stated == list(RULES)


@pytest.mark.parametrize("x", [0, 5])
def test_huge_multipliers_on_rows_without_a_cost_excuse_nothing(x):
    """The optimum is at x = 8. The last two rows only say that u + w = 9."""
    rows = [(lambda x, u, w: x - u <= 0, 0), (lambda x, u, w: u + w >= 9, 1e30), (lambda x, u, w: u + w <= 9, -1e30)]
    assert not certify_program(*case([(x, (0, 8)), (6, FREE), (3, FREE)], lambda x, u, w: -x, rows)).passes(1e-7)
