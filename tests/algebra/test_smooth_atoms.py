"""exp, log and their relatives: their numbers, their rules of curvature, and the ways to write them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import special

import dantzig_lab as dl
from dantzig_lab.algebra.atoms.entropy import NegativeEntropy
from dantzig_lab.algebra.atoms.exp import Exponential
from dantzig_lab.algebra.atoms.log import NegativeLog
from dantzig_lab.algebra.atoms.logistic import Softplus
from dantzig_lab.algebra.atoms.sigmoid import Expit

CONVEX = Exponential(), NegativeLog(), NegativeEntropy(), Softplus()
POINTS = np.array([0.1, 0.7, 2.5])


def three(objective, constraint=None, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    m.goal = pyo.Objective(expr=objective(m, dl.vec(m.x)), sense=sense)
    if constraint:
        m.rule = pyo.Constraint(expr=constraint(m, dl.vec(m.x)))
    return m


@pytest.mark.parametrize("f", [*CONVEX, Expit()], ids=repr)
def test_the_derivatives_are_those_of_the_value(f):
    for function, derivative in ((f.value, f.slope), (f.slope, f.curvature)):
        differences = (function(POINTS + 1e-6) - function(POINTS - 1e-6)) / 2e-6
        np.testing.assert_allclose(derivative(POINTS), differences, rtol=1e-6)


@pytest.mark.parametrize("f", CONVEX, ids=repr)
def test_the_conjugate_is_attained_where_the_slope_is(f):
    slopes = f.slope(POINTS)
    np.testing.assert_allclose(f.conjugate(slopes), slopes * POINTS - f.value(POINTS), atol=1e-14)
    np.testing.assert_allclose(f.point_of_slope(slopes), POINTS)


@pytest.mark.parametrize(
    "total",
    [
        lambda m, x: POINTS @ dl.log(x),
        lambda m, x: POINTS @ np.log(x),
        lambda m, x: POINTS @ pyo.log(x),
        lambda m, x: sum(w * pyo.log(m.x[j]) for j, w in enumerate(POINTS)),
        lambda m, x: sum(w * np.log(m.x[j]) for j, w in enumerate(POINTS)),
        lambda m, x: sum(w * dl.log(m.x[j]) for j, w in enumerate(POINTS)),
        lambda m, x: sum(w * np.log(10) * pyo.log10(m.x[j]) for j, w in enumerate(POINTS)),
        lambda m, x: POINTS @ np.log1p(x - 1),
    ],
)
def test_every_way_to_write_a_log_means_the_same_and_needs_no_bound(total):
    m = three(total, lambda m, x: x.sum() <= 1, pyo.maximize)
    solution = dl.solve_model(m)
    assert solution.status == "optimal"
    np.testing.assert_allclose(solution.variables["x"], POINTS / POINTS.sum(), rtol=1e-5)
    assert m.dual[m.rule] == pytest.approx(POINTS.sum(), rel=1e-5)
    assert pyo.value(m.goal) == pytest.approx(solution.objective)


def test_a_mapping_has_the_atoms():
    entry = {"variables": {"x": {"size": 3}}, "subject_to": "x.sum() == 1"}
    solution = dl.solve_model(entry | {"maximize": "[0.1, 0.7, 2.5] @ x + sum(entropy(x))"})
    assert solution.objective == pytest.approx(special.logsumexp(POINTS))
    solution = dl.solve_model(
        entry | {"minimize": "log_sum_exp(x) + sum(np.exp(x) + logistic(x) - np.log(x)) * log(2)"}
    )
    each = np.exp(1 / 3) + np.logaddexp(0, 1 / 3) + np.log(3)
    assert solution.objective == pytest.approx(np.log(3) + 1 / 3 + 3 * each * np.log(2))


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda m, x: dl.exp(abs(x - 1) + 1).sum(), 3 * np.e),
        (lambda m, x: pyo.exp(dl.norm2(x - 1)) + x[0] / 2, 1.5),
        (lambda m, x: sum(pyo.exp((m.x[j] - 1) ** 2) for j in range(3)), 3),
        (lambda m, x: -dl.log(dl.minimum(x, 4 - x)).sum(), -3 * np.log(2)),
        (lambda m, x: (x - dl.log(dl.log(x) + 1)).sum(), 3),
        (lambda m, x: sum(pyo.exp(m.x[j]) ** 2 - 2 * m.x[j] for j in range(3)), 3),
        (lambda m, x: dl.max(dl.hstack([dl.exp(x), dl.exp(-x)])), 1),
        (lambda m, x: -dl.entropy(x).sum(), -3 / np.e),
        (
            lambda m, x: (
                (dl.logistic(x + 1000) + dl.logistic(1000 - x) + dl.logistic(x - 1000)).sum() + dl.sum_squares(x)
            ),
            6000,
        ),
        (lambda m, x: dl.log_sum_exp(x + 1000) + dl.sum_squares(x) / 2, 1000 + np.log(3) - 1 / 6),
    ],
)
def test_compositions_that_are_convex(objective, optimum):
    solution = dl.solve_model(three(objective))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize(
    ("objective", "constraint", "words"),
    [
        (lambda m, x: dl.log(x).sum(), None, r"objective goal is not convex: log\(x\) curves"),
        (lambda m, x: -pyo.exp(m.x[1]), None, r"exp\(x\[1\]\) curves the wrong way"),
        (lambda m, x: x[0], lambda m, x: dl.exp(x) >= 1, r"constraint rule is not convex: .*exp\(x\)"),
        (lambda m, x: x[0], lambda m, x: dl.log_sum_exp(x) == 1, r"log_sum_exp\(x\) curves"),
        (lambda m, x: -dl.log(abs(x)).sum(), None, "log needs a concave argument"),
        (lambda m, x: pyo.log(1 + pyo.exp(m.x[0])), None, "is logistic"),
        (lambda m, x: -pyo.log(1 + m.x[0] ** 2), None, "log needs a concave argument"),
        (lambda m, x: dl.exp(-abs(x)).sum(), None, "exp needs a convex argument"),
        (lambda m, x: -dl.entropy(dl.minimum(x, 1)).sum(), None, "entropy needs a linear argument"),
        (lambda m, x: m.x[0] * pyo.log(m.x[0]), None, r"product with log\(x\[0\]\).*entropy"),
        (lambda m, x: dl.sigmoid(abs(x)).sum(), None, "sigmoid needs a linear argument"),
        (lambda m, x: dl.sigmoid(x).sum() - m.x[0] ** 2, None, "not convex"),
        (lambda m, x: -dl.log(0 * x - 1).sum(), None, "takes log of -1"),
    ],
)
def test_a_refusal_names_the_term(objective, constraint, words):
    with pytest.raises(ValueError, match=words):
        dl.solve_model(three(objective, constraint))


def test_what_cannot_take_a_smooth_model_says_so():
    m = three(lambda m, x: (dl.exp(x) - x).sum())
    for function in (dl.dual_model, dl.sensitivity, dl.trace, dl.reformulate):
        with pytest.raises(ValueError, match="logarithms or exponentials"):
            function(m)
    with pytest.raises(ValueError, match=r"highs-simplex cannot take logarithms.*clarabel"):
        dl.solve_model(m, "highs-simplex")
    m.x[0].domain = pyo.Integers
    with pytest.raises(ValueError, match="integer variables"):
        dl.solve_model(m)


def test_a_compiled_model_follows_its_params():
    m = pyo.ConcreteModel()
    m.w = pyo.Param(range(3), mutable=True, initialize=1.0)
    m.budget = pyo.Param(mutable=True, initialize=1.0)
    m.x = pyo.Var(range(3))
    m.goal = pyo.Objective(expr=sum(m.w[j] * pyo.log(m.x[j] / m.budget) for j in range(3)), sense=pyo.maximize)
    m.rule = pyo.Constraint(expr=dl.vec(m.x).sum() <= pyo.exp(m.budget))
    compiled = dl.compile(m)
    for budget, w in ((1, POINTS), (2, POINTS[::-1]), (3, POINTS**2), (0.5, POINTS)):
        shares = np.exp(budget) * w / w.sum()
        assert compiled.solve(w=w, budget=budget).objective == pytest.approx(w @ np.log(shares / budget))
    with pytest.raises(ValueError, match="not concave"):
        compiled.solve(w=[1, -1, 1])
