"""Models from papers and tutorials, of many structures. Each is written once, for our language and for CVXPY's.

A model is a function of a scale, which multiplies its size. It draws its data and returns the statement: a function
from a language to the objective and then the constraints. The benchmark uses these too.
"""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from scipy import sparse, special
from scipy.spatial import KDTree

import dantzig_lab as dl
from support import SHARED

OURS = {
    "norm": lambda v, p, axis=None: {1: dl.norm1, 2: dl.norm2, "inf": dl.norm_inf}[p](v, axis=axis),
    "sum": np.sum, "times": np.multiply, "flat": np.ravel,
    **{
        name: getattr(dl, name)
        for name in (
            "sum_squares", "huber", "maximum", "minimum", "max", "min", "mean", "sum_largest", "sorted_norm1", "cumsum",
            "diff", "diag", "hstack", "vstack", "quad_form", "pos",
        )
    },
}  # fmt: skip
CVXPY = {
    **{name: getattr(cp, name, None) for name in OURS},
    "norm": lambda v, p, axis=None: cp.norm(v if axis is not None else cp.vec(v, "C"), p, axis=axis),
    "huber": lambda v, delta: cp.huber(v, delta) / 2,
    "sorted_norm1": lambda v, weights: cp.dotsort(cp.abs(v), weights),
    "cumsum": lambda v, axis=0: v @ np.tri(v.shape[-1]).T,  # along the last axis; CVXPY's own fails inside dotsort
    "quad_form": lambda v, S: cp.quad_form(v, cp.psd_wrap(S)),
    "times": cp.multiply,
    "flat": lambda v: cp.vec(v, "C"),
}


def in_pyomo(statement):
    m = pyo.ConcreteModel()

    def variable(*shape, lower=None, upper=None):
        m.add_component(f"x{len(m.component_map())}", made := pyo.Var(*map(range, shape), bounds=(lower, upper)))
        return [lambda each: each, dl.vec, dl.mat][len(shape)](made)

    cost, *rows = statement(SimpleNamespace(variable=variable, **OURS))
    m.cost = pyo.Objective(expr=cost)
    for k, row in enumerate(rows):
        m.add_component(f"row{k}", pyo.Constraint(expr=row))
    return m


def by_cvxpy(statement, only_compiled=False):
    def variable(*shape, lower=None, upper=None):
        return cp.Variable(shape, bounds=None if lower is upper is None else [lower, upper])

    cost, *rows = statement(SimpleNamespace(variable=variable, **CVXPY))
    problem = cp.Problem(cp.Minimize(cost), rows)
    return problem.get_problem_data("CLARABEL") if only_compiled else problem.solve(solver="CLARABEL")


MODELS = {}


def model(function):
    MODELS[function.__name__.replace("_", " ")] = lambda scale: function(np.random.default_rng(0), scale)
    return function


def _image(rng, scale):
    side = round(64 * scale**0.5)
    down, across = np.mgrid[:side, :side] / side
    disc = (down - 0.4) ** 2 + (across - 0.55) ** 2 < 0.08
    return disc + 0.5 * (across < 0.3) + 0.3 * down + 0.2 * rng.standard_normal((side, side))


def _tall(rng, n, p):
    X = rng.standard_normal((round(n), p))
    return X, X @ (rng.standard_normal(p) * (rng.random(p) < 0.4)) + rng.standard_t(3, len(X))


def _neighbours(points, k):
    """The differences along the edges from each point to its k nearest."""
    near = KDTree(points).query(points, k + 1)[1]
    edges = np.unique(np.sort(np.c_[near[:, 0].repeat(k), near[:, 1:].ravel()]), axis=0)
    each = sparse.eye_array(len(points), format="csr")
    return each[edges[:, 0]] - each[edges[:, 1]]


def _is_real(scale):
    """At its usual size a model takes the real data, where that is here. Otherwise the data are simulated."""
    return scale == 1 and SHARED.is_dir()


@model
def total_variation(rng, scale):
    y = _image(rng, scale)

    def statement(f):
        u = f.variable(*y.shape)
        return [f.sum_squares(u - y) / 2 + 0.2 * (f.norm(f.diff(u, 1, 0), 1) + f.norm(f.diff(u, 1, 1), 1))]

    return statement


@model
def isotropic_total_variation(rng, scale):
    """Rudin, Osher and Fatemi (1992)."""
    y = _image(rng, scale)

    def statement(f):
        u = f.variable(*y.shape)
        gradients = f.vstack([f.flat(u[1:, :-1] - u[:-1, :-1]), f.flat(u[:-1, 1:] - u[:-1, :-1])])
        return [f.sum_squares(u - y) / 2 + 0.2 * f.sum(f.norm(gradients, 2, axis=0))]

    return statement


@model
def trend_filter(rng, scale):
    """Kim, Koh, Boyd and Gorinevsky (2009)."""
    n = round(10_000 * scale)
    y = np.cumsum(rng.uniform(-0.5, 0.5, n)[np.cumsum(rng.random(n) < 0.01)]) + 20 * rng.standard_normal(n)
    return lambda f: [f.sum_squares(y - (beta := f.variable(n))) / 2 + 1000 * f.norm(f.diff(beta, 2), 1)]


@model
def concave_regression(rng, scale):
    """Hildreth (1954)."""
    n = round(2000 * scale)
    y = np.sqrt(np.linspace(0, 4, n)) + 0.2 * rng.standard_normal(n)
    return lambda f: [f.sum_squares(y - (beta := f.variable(n))), f.diff(beta, 2) <= 0]


@model
def balancing_weights(rng, scale):
    """Zubizarreta (2015)."""
    if _is_real(scale):
        table = np.loadtxt(SHARED / "lalonde.csv", delimiter=",", skiprows=1)
        X, is_treated = table[:, 1:9], table[:, 0] == 1
    else:
        X = rng.standard_normal((round(614 * scale) + 60, 8))
        is_treated = X[:, :3].sum(axis=1) + 3 * rng.standard_normal(len(X)) > 2
    Z = ((X[~is_treated] - X[is_treated].mean(axis=0)) / X.std(axis=0)).T

    def statement(f):
        w = f.variable(Z.shape[1], lower=0)
        return f.sum_squares(w), f.sum(w) == 1, f.norm(Z @ w, "inf") <= 0.02

    return statement


def _returns(rng, scale):
    if _is_real(scale):
        return 100 * np.diff(np.log(np.load(SHARED / "large/stocks.npz")["cents"].astype(float)), axis=0)
    p = round(452 * scale**0.5)
    return rng.standard_normal((3 * p, 5)) @ rng.uniform(0, 1, (5, p)) + 2 * rng.standard_normal((3 * p, p)) + 0.03


@model
def markowitz(rng, scale):
    """With the limit on gross exposure of Fan, Zhang and Yu (2012)."""
    returns = _returns(rng, scale)
    S, mean = np.cov(returns.T), returns.mean(axis=0)

    def statement(f):
        w = f.variable(len(mean))
        return f.quad_form(w, S) - 2 * mean @ w, f.sum(w) == 1, f.norm(w, 1) <= 1.6

    return statement


def fused(X, y):
    lam = 0.05 * np.abs(X.T @ y).max()

    def statement(f):
        beta = f.variable(X.shape[1])
        return [f.sum_squares(y - X @ beta) / 2 + lam * f.norm(beta, 1) + lam * f.norm(f.diff(beta), 1)]

    return statement


@model
def fused_lasso(rng, scale):
    """Tibshirani, Saunders, Rosset, Zhu and Knight (2005)."""
    if _is_real(scale):
        X, y = (np.load(SHARED / "riboflavin.npz")[name] for name in "Xy")
    else:
        X = rng.standard_normal((round(71 * scale**0.5), round(4088 * scale**0.5)))
        y = X[:, 20:40].sum(axis=1) + rng.standard_normal(len(X))
    X = X - X.mean(axis=0)
    return fused(X / np.linalg.norm(X, axis=0), y - y.mean())


@model
def graph_fused_lasso(rng, scale):
    """Wang, Sharpnack, Smola and Tibshirani (2016)."""
    points = rng.random((round(3000 * scale), 2))
    D, y = _neighbours(points, 4), (points.sum(axis=1) > 1) + 0.3 * rng.standard_normal(len(points))
    return lambda f: [f.sum_squares(y - (beta := f.variable(len(y)))) / 2 + 0.3 * f.norm(D @ beta, 1)]


@model
def spike_deconvolution(rng, scale):
    """Taylor, Banks and McCoy (1979)."""
    n, lags = round(4000 * scale), np.arange(-7, 8)
    X = sparse.diags_array(list((1 - lags**2 / 4) * np.exp(-(lags**2) / 8)), offsets=lags, shape=(n, n), format="csr")
    y = X @ (rng.standard_normal(n) * (rng.random(n) < 0.05)) + 0.05 * rng.standard_normal(n)
    return lambda f: [f.norm(y - X @ (x := f.variable(n)), 1) + 2 * f.norm(x, 1)]


@model
def bounded_deblurring(rng, scale):
    """Least squares with a banded matrix, between bounds (Stark and Parker, 1995)."""
    n, lags = round(5000 * scale), np.arange(-4, 5)
    X = sparse.diags_array(list(0.6 ** abs(lags)), offsets=lags, shape=(n, n), format="csr")
    y = X @ np.clip(0.5 + np.sin(np.arange(n) / 30), 0, 1) + 0.1 * rng.standard_normal(n)
    return lambda f: [f.sum_squares(y - X @ f.variable(n, lower=0, upper=1))]


@model
def optimal_control(rng, scale):
    """Tracking with linear dynamics and bounded inputs (Wang and Boyd, 2010)."""
    steps = round(1000 * scale)
    A, B = 0.98 * np.linalg.qr(rng.standard_normal((6, 6)))[0], rng.standard_normal((6, 2))
    wanted = np.sin(np.arange(steps + 1)[:, None] / rng.uniform(3, 20, 6))

    def statement(f):
        x, u = f.variable(steps + 1, 6), f.variable(steps, 2, lower=-0.3, upper=0.3)
        return f.sum_squares(x - wanted) + 0.1 * f.norm(u, 1), x[1:] == x[:-1] @ A.T + u @ B.T, x[0] == 1

    return statement


@model
def minimax_fit(rng, scale):
    X, y = _tall(rng, 5000 * scale, 30)
    return lambda f: [f.norm(y - X @ f.variable(30), "inf")]


@model
def quantile_fit(rng, scale):
    """Koenker and Bassett (1978)."""
    X, y = _tall(rng, 5000 * scale, 30)
    return lambda f: [f.sum(f.maximum(0.8 * (r := y - X @ f.variable(30)), -0.2 * r))]


@model
def huber_fit(rng, scale):
    X, y = _tall(rng, 2000 * scale, 50)
    return lambda f: [f.sum(f.huber(y - X @ f.variable(50), 1.345))]


@model
def support_vector_machine(rng, scale):
    """With a 1-norm (Zhu, Rosset, Hastie and Tibshirani, 2003)."""
    X, score = _tall(rng, 1000 * scale, 60)

    def statement(f):
        w, b = f.variable(60), f.variable()
        return [f.sum(f.pos(1 - f.times(np.sign(score), X @ w + b))) + 5 * f.norm(w, 1)]

    return statement


@model
def value_at_risk(rng, scale):
    """The conditional value at risk of Rockafellar and Uryasev (2000)."""
    returns = rng.standard_t(4, (round(1500 * scale), 60)) + rng.standard_normal((round(1500 * scale), 1)) + 0.1

    def statement(f):
        w = f.variable(60, lower=0)
        return f.sum_largest(-returns @ w, len(returns) // 20), f.sum(w) == 1

    return statement


@model
def isotonic_regression(rng, scale):
    """With the fit's total held to the data's, which is one dense row among sparse ones."""
    n = round(5000 * scale)
    y = np.log1p(np.arange(n) / 50) + rng.standard_normal(n)
    return lambda f: [f.norm(y - (beta := f.variable(n)), 1), f.diff(beta) >= 0, f.sum(beta) == y.sum()]


@model
def optimal_transport(rng, scale):
    sources, sinks = (rng.random((round(count * scale**0.5), 2)) for count in (80, 100))
    cost = np.linalg.norm(sources[:, None] - sinks, axis=2)

    def statement(f):
        plan = f.variable(*cost.shape, lower=0)
        return (
            f.sum(f.times(cost, plan)),
            f.sum(plan, axis=1) == 1 / len(sources),
            f.sum(plan, axis=0) == 1 / len(sinks),
        )

    return statement


@model
def multi_task_lasso(rng, scale):
    """Obozinski, Taskar and Jordan (2006)."""
    X = rng.standard_normal((round(60 * scale**0.5), round(300 * scale**0.5)))
    Y = X[:, :8] @ rng.standard_normal((8, 6)) + rng.standard_normal((len(X), 6))
    lam = 0.2 * np.linalg.norm(X.T @ Y, axis=1).max()
    return lambda f: [f.sum_squares(Y - X @ (B := f.variable(X.shape[1], 6))) / 2 + lam * f.sum(f.norm(B, 2, axis=1))]


@model
def convex_clustering(rng, scale):
    """Hocking, Joulin, Bach and Vert (2011)."""
    points = rng.standard_normal((round(600 * scale), 2)) + 4 * rng.integers(2, size=(round(600 * scale), 2))
    D = _neighbours(points, 5)
    return lambda f: [
        f.sum_squares(points - (U := f.variable(*points.shape))) / 2 + f.sum(f.norm(D @ U, 2, axis=1)) / 2
    ]


@model
def spectral_unmixing(rng, scale):
    """A small least-squares problem on the simplex for each pixel (Heinz and Chang, 2001)."""
    spectra = rng.random((50, 8))
    pixels = round(400 * scale)
    Y = spectra @ rng.dirichlet(np.ones(8), pixels).T + 0.02 * rng.standard_normal((50, pixels))

    def statement(f):
        shares = f.variable(8, pixels, lower=0)
        return f.sum_squares(Y - spectra @ shares), f.sum(shares, axis=0) == 1

    return statement


@model
def network_flow(rng, scale):
    nodes = sparse.eye_array(round(1500 * scale), format="csc")
    tails = rng.integers(nodes.shape[0], size=round(8000 * scale))
    heads = (tails + rng.integers(1, 20, len(tails))) % nodes.shape[0]
    incidence = (nodes[:, tails] - nodes[:, heads]).tocsr()
    supply = incidence @ rng.random(len(tails))
    cost = rng.random(len(tails))

    def statement(f):
        flow = f.variable(len(tails), lower=0, upper=2)
        return cost @ flow + 0.1 * f.sum_squares(flow), incidence @ flow == supply

    return statement


@model
def robust_smoothing(rng, scale):
    """Kalman's smoother with Huber's loss (Mattingley and Boyd, 2010). The last state has no cost."""
    steps = round(1000 * scale)
    A = np.eye(4) + 0.1 * np.eye(4, k=2)
    B = 0.1 * np.eye(4)[:, 2:]
    y = 0.01 * rng.standard_normal((steps, 2)).cumsum(axis=0).cumsum(axis=0) + rng.standard_t(2, (steps, 2))

    def statement(f):
        x = f.variable(steps + 1, 4)
        force = f.variable(steps, 2)
        return f.sum_squares(force) + f.sum(f.huber(y - x[:-1, :2], 2)), x[1:] == x[:-1] @ A.T + force @ B.T

    return statement


@model
def support_vector_regression(rng, scale):
    """Drucker, Burges, Kaufman, Smola and Vapnik (1997)."""
    X, y = _tall(rng, 3000 * scale, 40)

    def statement(f):
        w = f.variable(40)
        r = y - X @ w
        return [f.sum(f.pos(f.maximum(r, -r) - 0.5)) + f.sum_squares(w)]

    return statement


@model
def minimax_polynomial(rng, scale):
    """On a fine grid, so that neighbouring rows are nearly the same (Remez's problem)."""
    t = np.linspace(-1, 1, round(4000 * scale))
    V = np.polynomial.chebyshev.chebvander(t, 20)
    return lambda f: [f.norm(V @ f.variable(21) - np.sqrt(abs(t - 0.2) + 0.01), "inf")]


@model
def multiclass_hinge(rng, scale):
    """Crammer and Singer's (2001) loss, a maximum in each row, with an ℓ1 penalty."""
    X = rng.standard_normal((round(300 * scale), 30))
    truth = np.eye(4)[(X[:, :6] @ rng.standard_normal((6, 4)) + rng.gumbel(size=(len(X), 4))).argmax(axis=1)]

    def statement(f):
        W = f.variable(30, 4)
        return [f.sum(f.max(X @ W + 1 - truth, axis=1)) - f.sum(f.times(X.T @ truth, W)) + 2 * f.norm(W, 1)]

    return statement


@model
def additive_model(rng, scale):
    """With a fused penalty along each predictor (Petersen, Witten and Simon, 2016)."""
    X = rng.random((round(250 * scale**0.5), round(5 * scale**0.5) + 2))
    y = np.sign(X[:, 0] - 0.5) + 2 * (X[:, 1] > 0.7) + rng.standard_normal(len(X))

    def statement(f):
        parts = [f.variable(len(y)) for _ in X.T]
        roughness = sum(f.norm(f.diff(part[np.argsort(x)]), 1) for part, x in zip(parts, X.T, strict=True))
        return f.sum_squares(y - y.mean() - sum(parts)) / 2 + 3 * roughness, *(f.sum(part) == 0 for part in parts)

    return statement


@model
def slope(rng, scale):
    """Bogdan, van den Berg, Sabatti, Su and Candès (2015)."""
    X = rng.standard_normal((round(60 * scale**0.5) + 10, round(100 * scale**0.5)))
    y = X[:, :5].sum(axis=1) + rng.standard_normal(len(X))
    weights = np.sqrt(len(X)) * special.ndtri(1 - 0.05 * np.arange(1, X.shape[1] + 1) / X.shape[1])
    return lambda f: [f.sum_squares(y - X @ (beta := f.variable(X.shape[1]))) / 2 + f.sorted_norm1(beta, weights)]


@model
def convex_regression(rng, scale):
    """In two dimensions, with a row for each pair of points (Seijo and Sen, 2011)."""
    X = rng.standard_normal((round(60 * scale**0.5), 2))
    y = (X**2).sum(axis=1) + 0.3 * rng.standard_normal(len(X))
    at, to = np.nonzero(1 - np.eye(len(X)))

    def statement(f):
        value, slopes = f.variable(len(X)), f.variable(*X.shape)
        rise = f.sum(f.times(X[to] - X[at], slopes[at]), axis=1)
        return f.sum_squares(y - value) + 0.01 * f.sum_squares(slopes), value[to] >= value[at] + rise

    return statement


@model
def filter_design(rng, scale):
    """A low-pass filter with the least ripple (Wu, Boyd and Vandenberghe, 1999)."""
    frequencies = np.linspace(0, np.pi, round(1500 * scale))
    C = np.cos(np.outer(frequencies, np.arange(31)))
    passed, stopped = C[frequencies < 0.3 * np.pi], C[frequencies > 0.38 * np.pi]
    return lambda f: [f.norm(stopped @ (h := f.variable(31)), "inf"), f.norm(passed @ h - 1, "inf") <= 0.02]


@model
def robust_program(rng, scale):
    """An LP whose rows lie in ellipsoids (Ben-Tal and Nemirovski, 1999)."""
    A = rng.standard_normal((round(60 * scale), 30))
    spreads, cost = 0.1 * rng.standard_normal((len(A) * 5, 30)), rng.standard_normal(30)

    def statement(f):
        x = f.variable(30, lower=-1, upper=1)
        risks = f.norm(f.vstack([spreads[k::5] @ x for k in range(5)]), 2, axis=0)
        return cost @ x, A @ x + risks <= 1

    return statement


@model
def kernel_machine(rng, scale):
    """The dual of the support vector machine (Cortes and Vapnik, 1995)."""
    X, score = _tall(rng, 300 * scale**0.5, 5)
    signs = np.sign(score + np.sin(3 * X[:, 0]))
    K = np.exp(-np.square(X[:, None] - X).sum(axis=2) / 4) * np.outer(signs, signs)
    return lambda f: [f.quad_form(a := f.variable(len(X), lower=0, upper=5), K) / 2 - f.sum(a), signs @ a == 0]


@model
def inpainting(rng, scale):
    """Half of the pixels are known, and the rest have the least total variation (Chan and Shen, 2002)."""
    y = _image(rng, scale / 2)
    known = np.flatnonzero(rng.random(y.size) < 0.5)

    def statement(f):
        u = f.variable(*y.shape)
        gradients = f.vstack([f.flat(u[1:, :-1] - u[:-1, :-1]), f.flat(u[:-1, 1:] - u[:-1, :-1])])
        return f.sum(f.norm(gradients, 2, axis=0)), f.flat(u)[known] == y.flat[known]

    return statement


@model
def trading(rng, scale):
    """Over many periods, with a cost for each trade (Boyd and others, 2017)."""
    periods = round(20 * scale)
    gains, exposures = 0.02 * rng.standard_normal((periods, 50)), 0.1 * rng.standard_normal((50, 4))

    def statement(f):
        w = f.variable(periods, 50, lower=0)
        risk = f.sum_squares(w @ exposures) + 0.02 * f.sum_squares(w)
        return risk - f.sum(f.times(gains, w)) + 0.005 * f.norm(f.diff(w, 1, 0), 1), f.sum(w, axis=1) == 1

    return statement
