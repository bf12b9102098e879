"""Models with logarithms and exponentials from the literature. Each is written once, for us and for CVXPY."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from scipy import sparse, special

import dantzig_lab as dl

MODELS = {}


def model(function):
    MODELS[function.__name__.replace("_", " ")] = function
    return function


def _classes(rng, n, p):
    X = rng.standard_normal((n, p))
    beta = np.where(np.arange(p) < 10, rng.standard_normal(p), 0.0)
    return X, 1.0 * (rng.random(n) < special.expit(X @ beta))


@model
def mixture_weights(f, rng, k):
    """Kim, Carbonetto, Stephens and Anitescu (2020)."""
    z = rng.standard_normal(200 * k) * rng.choice([1, 2, 5], 200 * k)
    spread = np.geomspace(1, 12, 10 * k)
    L = np.exp(-((z[:, None] / spread) ** 2) / 2) / spread
    w = f.variable(10 * k)
    return -f.sum(f.log(L @ w)), [w >= 0, f.sum(w) == 1]


@model
def maximum_entropy(f, rng, k):
    """Boyd and Vandenberghe (2004), §7.2."""
    n = 100 * k
    A = rng.standard_normal((5 * k, n))
    F = rng.standard_normal((3 * k, n))
    inside = rng.dirichlet(np.ones(n))
    x = f.variable(n)
    return -f.sum(f.entropy(x)), [A @ x == A @ inside, F @ x <= F @ inside, f.sum(x) == 1]


@model
def entropic_transport(f, rng, k):
    """Cuturi (2013)."""
    n = 8 * k
    cost = (rng.random(n)[:, None] - rng.random(n)) ** 2
    plan = f.variable((n, n))
    margins = rng.dirichlet(np.full(n, 5), 2)
    total = f.sum(f.multiply(cost, plan)) - 0.05 * f.sum(f.entropy(plan))
    return total, [f.sum(plan, axis=1) == margins[0], f.sum(plan, axis=0) == margins[1]]


@model
def geometric_program(f, rng, k):
    """Boyd, Kim, Vandenberghe and Hassibi (2007)."""
    n = 10 * k
    x = f.variable(n)
    terms = [f.log_sum_exp(rng.standard_normal((12, n)) @ x - 3 - rng.random(12)) for _ in range(2 * k + 1)]
    return terms[0], [*(term <= 0 for term in terms[1:]), x <= 1, x >= -1]


@model
def multinomial_lasso(f, rng, k):
    """Friedman, Hastie and Tibshirani (2010)."""
    X = rng.standard_normal((50 * k, 5 * k))
    Y = np.eye(3)[(X[:, :3] + rng.gumbel(size=(len(X), 3))).argmax(axis=1)]
    B = f.variable((5 * k, 3))
    scores = X @ B
    return f.sum(f.log_sum_exp(scores, axis=1)) - f.sum(f.multiply(Y, scores)) + k * f.sum(f.abs(B)), []


@model
def group_logistic_lasso(f, rng, k):
    """Meier, van de Geer and Bühlmann (2008)."""
    X, y = _classes(rng, 50 * k, 20 * k)
    B = f.variable((5 * k, 4))
    eta = X @ f.flatten(B)
    return f.sum(f.logistic(eta)) - y @ eta + 3 * k**0.5 * f.sum(f.row_norms(B)), []


@model
def logistic_elastic_net(f, rng, k):
    """Zou and Hastie (2005), with an intercept."""
    X, y = _classes(rng, 30 * k, 60 * k)
    b = f.variable(60 * k)
    eta = X @ b + f.variable(1)[0]
    return f.sum(f.logistic(eta)) - y @ eta + 2 * k**0.5 * f.norm1(b) + f.sum_squares(b), []


@model
def fair_logistic_regression(f, rng, k):
    """Zafar, Valera, Gomez-Rodriguez and Gummadi (2017): little covariance with a group, at a bounded loss."""
    X, y = _classes(rng, 200 * k, 20)
    group = X[:, 0] + rng.standard_normal(len(y))
    b = f.variable(20)
    eta = X @ b
    return f.norm1(b) + 50 * f.abs(group @ X / len(y) @ b), [f.sum(f.logistic(eta)) - y @ eta <= 0.6 * len(y)]


@model
def poisson_trend_filter(f, rng, k):
    """Bassett and Sharpnack (2019)."""
    n = 300 * k
    counts = rng.poisson(np.exp(2 + np.repeat(rng.standard_normal(10), n // 10)))
    x = f.variable(n)
    return f.sum(f.exp(x)) - counts @ x + 10 * f.norm1(f.diff(x)), []


@model
def network_utility(f, rng, k):
    """Kelly, Maulloo and Tan (1998)."""
    flows = 200 * k
    links = (np.arange(flows)[:, None] // 2 + rng.integers(0, 20, (flows, 4))).ravel()
    R = sparse.csr_array((np.ones(4 * flows), (links, np.repeat(np.arange(flows), 4))))
    x = f.variable(flows)
    return -(rng.uniform(1, 3, flows) @ f.log(x)), [R @ x <= rng.uniform(1, 10, R.shape[0])]


@model
def kelly_gambling(f, rng, k):
    """Busseti, Ryu and Boyd (2016), with their bound on the risk of a drawdown."""
    returns = np.c_[rng.lognormal(0, 0.3, (50 * k, 19)), np.ones(50 * k)]
    bets = f.variable(20)
    growth = f.log(returns @ bets)
    return -f.sum(growth) / len(returns), [
        bets >= 0,
        f.sum(bets) == 1,
        f.log_sum_exp(-30 * growth) <= np.log(len(returns)),
    ]


@model
def emission_tomography(f, rng, k):
    """Shepp and Vardi (1982), with total variation."""
    n = 60 * k
    A = sparse.csr_array(sparse.diags_array(rng.uniform(0.2, 1, (5, n)), offsets=range(-2, 3), shape=(n, n)))
    counts = rng.poisson(A @ np.repeat(rng.uniform(1, 200, 6), n // 6)) + 1
    x = f.variable(n)
    return f.sum(A @ x) - counts @ f.log(A @ x) + 0.2 * f.norm1(f.diff(x)), [x >= 0]


@model
def risk_parity(f, rng, k):
    """Spinu (2013)."""
    factors = rng.standard_normal((40 * k, 20 * k)) * 0.01 + 0.01 * rng.standard_normal((40 * k, 1))
    w = f.variable(20 * k)
    return f.sum_squares(factors @ w) / 2 - f.sum(f.log(w)) / (20 * k), []


@model
def channel_capacity(f, rng, k):
    """Boyd and Vandenberghe (2004), exercise 4.57."""
    P = rng.dirichlet(np.full(30 * k, 0.3), 20 * k).T
    x = f.variable(20 * k)
    return special.entr(P).sum(axis=0) @ x - f.sum(f.entropy(P @ x)), [x >= 0, f.sum(x) == 1]


def at_random(f, rng, k):
    """Small and sparse, so that it is often infeasible or unbounded."""
    x = f.variable(4)

    def term():
        A = rng.integers(-2, 3, (3, 4)) * (rng.random((3, 4)) < 0.5)
        A[np.arange(3), rng.integers(0, 4, 3)] = rng.choice([-1, 1], 3)
        v = A @ x + rng.uniform(-1, 2, 3)
        atoms = f.exp, f.logistic, f.log_sum_exp, lambda v: -f.log(v), lambda v: -f.entropy(v), f.abs, lambda v: v
        atom = atoms[rng.integers(7)]
        return atom(v) if atom is f.log_sum_exp else f.sum(atom(v))

    return term() + term(), [term() <= rng.uniform(0, 6) for _ in range(rng.integers(3))]


def in_pyomo(name, size=1, seed=0):
    m = pyo.ConcreteModel()

    def variable(shape):
        var = pyo.Var(*map(range, np.atleast_1d(shape)))
        m.add_component(f"x{len(list(m.component_objects(pyo.Var)))}", var)
        return dl.vec(var) if np.ndim(shape) == 0 else dl.mat(var)

    atoms = {
        each: getattr(dl, each)
        for each in ("exp", "log", "entropy", "logistic", "log_sum_exp", "norm1", "sum_squares", "diff")
    }
    f = SimpleNamespace(
        variable=variable, sum=np.sum, multiply=np.multiply, abs=abs, flatten=np.ravel,
        row_norms=lambda B: dl.norm2(B, axis=1), **atoms,
    )  # fmt: skip
    objective, constraints = MODELS.get(name, name)(f, np.random.default_rng(seed), size)
    m.cost = pyo.Objective(expr=objective)
    for k, constraint in enumerate(constraints):
        m.add_component(f"rule{k}", pyo.Constraint(expr=constraint))
    return m


def in_cvxpy(name, size=1, seed=0):
    import cvxpy as cp

    names = "exp", "log", "logistic", "log_sum_exp", "norm1", "sum_squares", "diff", "sum", "multiply", "abs"
    f = SimpleNamespace(
        variable=cp.Variable, entropy=cp.entr, flatten=lambda B: cp.vec(B, order="C"),
        row_norms=lambda B: cp.norm(B, 2, axis=1), **{each: getattr(cp, each) for each in names},
    )  # fmt: skip
    objective, constraints = MODELS.get(name, name)(f, np.random.default_rng(seed), size)
    return cp.Problem(cp.Minimize(objective), constraints)
