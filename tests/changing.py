"""Models that people solve many times, each written once for Pyomo and for CVXPY.

A model is a function of a `Writer`. It returns its objective, its constraints, and a function that draws the
parameters of the k-th solve.
"""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

import dantzig_lab as dl

MODELS = {}


def model(function):
    MODELS[function.__name__.replace("_", " ")] = function
    return function


class InPyomo:
    def __init__(self, name):
        self.m = m = pyo.ConcreteModel()
        self.f = dl
        objective, constraints, self.draw = MODELS[name](self, np.random.default_rng(0))
        m.goal = pyo.Objective(expr=objective)
        for k, constraint in enumerate(constraints):
            m.add_component(f"rule{k}", pyo.Constraint(expr=constraint))

    def _added(self, name, component, shape):
        self.m.add_component(name, component)
        return [lambda each: each, dl.vec, dl.mat][len(shape)](component)

    def variable(self, name, *shape, lower=None, upper=None):
        return self._added(name, pyo.Var(*map(range, shape), bounds=(lower, upper)), shape)

    def parameter(self, name, *shape):
        return self._added(name, pyo.Param(*map(range, shape), mutable=True, initialize=1.0), shape)

    def rows(self, A, x, b):
        """Ax ≤ b, as plain Pyomo sums."""
        return [sum(a * x[j] for j, a in enumerate(row)) <= b[i] for i, row in enumerate(A)]


class InCvxpy:
    def __init__(self, name):
        import cvxpy as cp

        self.cp = cp
        self.f = SimpleNamespace(**vars(cp) | {"norm2": cp.norm, "huber": lambda v, width: cp.huber(v, width) / 2})
        objective, constraints, self.draw = MODELS[name](self, np.random.default_rng(0))
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def variable(self, name, *shape, lower=None, upper=None):
        return self.cp.Variable(shape, bounds=None if lower is upper is None else [lower, upper])

    def parameter(self, name, *shape):
        return self.cp.Parameter(shape, name, nonneg=not shape)

    def rows(self, A, x, b):
        return [A @ x <= b]

    def solve(self, **values):
        for name, value in values.items():
            self.problem.param_dict[name].value = value
        return self.problem.solve(solver="CLARABEL")


def covariance(rng, n):
    factors = rng.standard_normal((n, n // 10))
    return (factors @ factors.T + np.diag(rng.uniform(1, 3, n))) / n


@model
def product_mix(w, rng):
    use, profit = rng.uniform(0.1, 1, (20, 30)), rng.uniform(1, 2, 30)
    x = w.variable("x", 30, lower=0)
    return -profit @ x, w.rows(use, x, w.parameter("stock", 20)), lambda k: {"stock": rng.uniform(80, 120, 20)}


@model
def frontier(w, rng):
    S, mean = covariance(rng, 100), rng.uniform(0, 0.1, 100)
    x = w.variable("x", 100, lower=0)
    cost = w.f.quad_form(x, S) - w.parameter("appetite") * (mean @ x)
    return cost, [x.sum() == 1], lambda k: {"appetite": 0.05 * 1.1 ** abs(k % 100 - 50)}


@model
def control(w, rng):
    A, B = rng.standard_normal((8, 8)), rng.standard_normal((8, 3))
    A *= 0.98 / np.abs(np.linalg.eigvals(A)).max()
    x, u = w.variable("x", 21, 8), w.variable("u", 20, 3, lower=-0.5, upper=0.5)
    rules = [x[0] == w.parameter("first", 8), x[1:] == x[:-1] @ A.T + u @ B.T]
    return w.f.sum_squares(x) + 0.1 * w.f.sum_squares(u), rules, lambda k: {"first": 2 * rng.standard_normal(8)}


@model
def risk_limit_as_a_cone(w, rng):
    root, mean = np.linalg.cholesky(covariance(rng, 40)).T, rng.uniform(0, 0.1, 40)
    x = w.variable("x", 40, lower=0)
    rules = [x.sum() == 1, w.f.norm2(root @ x) <= w.parameter("risk")]
    return -mean @ x, rules, lambda k: {"risk": rng.uniform(0.08, 0.2)}


@model
def diet_with_a_changing_matrix(w, rng):
    content, price = rng.uniform(0.1, 1, (15, 40)), rng.uniform(1, 2, 40)
    x = w.variable("x", 40, lower=0, upper=5)
    rules = [w.parameter("content", 15, 40) @ x >= 10]
    return price @ x, rules, lambda k: {"content": content * rng.uniform(0.9, 1.1, content.shape)}


@model
def lasso_with_a_changing_response(w, rng):
    X = rng.standard_normal((60, 150))
    signal = X[:, :6] @ np.arange(1.0, 7)
    b = w.variable("b", 150)
    cost = w.f.sum_squares(w.parameter("y", 60) - X @ b) / 2 + 15 * w.f.norm1(b)
    return cost, [], lambda k: {"y": signal + rng.standard_normal(60)}


@model
def median_regression_with_bootstrap_weights(w, rng):
    X = rng.standard_normal((120, 6))
    y = X @ np.ones(6) + rng.standard_t(3, 120)
    b, size = w.variable("b", 6), w.variable("size", 120)
    rules = [y - X @ b <= size, X @ b - y <= size]
    return w.parameter("weight", 120) @ size, rules, lambda k: {"weight": rng.exponential(size=120)}


@model
def transport_with_changing_costs(w, rng):
    distance = rng.uniform(1, 10, (10, 25))
    x = w.variable("x", 250, lower=0)
    sent, received = np.kron(np.eye(10), np.ones(25)), np.kron(np.ones(10), np.eye(25))
    rules = [sent @ x <= 30, received @ x >= rng.uniform(5, 15, 25)]
    return w.parameter("toll", 250) @ x, rules, lambda k: {"toll": distance.ravel() * rng.uniform(0.8, 1.2, 250)}


@model
def trend_filter(w, rng):
    y = np.cumsum(rng.standard_normal(200))
    x = w.variable("x", 200)
    cost = w.f.sum_squares(x - y) / 2 + w.parameter("smooth") * w.f.norm1(w.f.diff(x, 2))
    return cost, [], lambda k: {"smooth": 1.1 ** abs(k % 80 - 40)}


@model
def support_vector_machine(w, rng):
    X = rng.standard_normal((100, 10))
    signed = np.sign(X[:, 0] + rng.standard_normal(100))[:, None] * X
    b = w.variable("b", 10)
    cost = w.f.pos(1 - signed @ b).sum() + w.parameter("ridge") * w.f.sum_squares(b)
    return cost, [], lambda k: {"ridge": 0.1 * 1.2 ** abs(k % 60 - 30)}


@model
def facility_location(w, rng):
    towns = rng.uniform(0, 10, (12, 2))
    x, length = w.variable("x", 2), w.variable("length", 12)
    rules = [w.f.norm2(x - town) <= length[k] for k, town in enumerate(towns)]
    return w.parameter("trips", 12) @ length, rules, lambda k: {"trips": rng.uniform(1, 3, 12)}
