"""The tools we compare with, each given its best case. Each returns β and, for DS, its dual point z."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import celer
import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pyprimal
import spgl1
from scipy import sparse
from sklearn.linear_model import lars_path

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.solvers.external.highs import new_highs


def celer_lasso(X: Array, y: Array, lam: float) -> tuple[Array, None]:
    """X should be in Fortran order already, so that the copy is not charged to celer."""
    return celer.Lasso(alpha=lam / len(y), tol=1e-10, fit_intercept=False).fit(X, y).coef_, None


def skglm_fit(change: str, X: Any, y: Array, lam: float, weights: Array) -> Callable[[], Any]:
    """A call that fits it to eight digits. X is already in the form that skglm likes, and its code is compiled."""
    import skglm

    alpha = lam / len(y)
    shared = {"fit_intercept": False, "tol": 1e-8 * alpha}
    estimator = {
        "weighted": skglm.WeightedLasso(alpha, weights, **shared),
        "non-negative": skglm.Lasso(alpha, positive=True, **shared),
        "elastic net": skglm.ElasticNet(alpha, 0.5, **shared),
        "group": skglm.GroupLasso(4, 2 * alpha, **shared),
    }[change]
    fit = partial(estimator.fit, sparse.csc_matrix(X) if sparse.issparse(X) else np.asfortranarray(X), y)
    fit()
    return fit


def cvxpy_dantzig(X: Array, y: Array, lam: float) -> tuple[Array, Array]:
    beta = cp.Variable(X.shape[1])
    correlation = X.T @ (y - X @ beta)
    above, below = correlation <= lam, -correlation <= lam
    cp.Problem(cp.Minimize(cp.norm1(beta)), [above, below]).solve()
    return beta.value, above.dual_value - below.dual_value


def plain_pyomo_ds2(X: Array, y: Array, lam: float) -> Any:
    """DS2 with sum(), over Python floats, which Pyomo multiplies faster than NumPy's."""
    rows, columns = X.tolist(), X.T.tolist()
    m = pyo.ConcreteModel()
    m.N, m.P = pyo.RangeSet(0, len(rows) - 1), pyo.RangeSet(0, len(columns) - 1)
    m.v, m.w = pyo.Var(m.P, domain=pyo.NonNegativeReals), pyo.Var(m.P, domain=pyo.NonNegativeReals)
    m.r, m.s = pyo.Var(m.N), pyo.Var(m.P, bounds=(-lam, lam))
    m.cost = pyo.Objective(expr=sum(m.v[j] + m.w[j] for j in m.P))
    m.residual = pyo.Constraint(
        m.N, rule=lambda m, i: sum(rows[i][j] * (m.v[j] - m.w[j]) for j in m.P) + m.r[i] == y[i]
    )
    m.correlation = pyo.Constraint(m.P, rule=lambda m, j: sum(columns[j][i] * m.r[i] for i in m.N) + m.s[j] == 0)
    return m


def plain_pyomo_dantzig(X: Array, y: Array, lam: float) -> tuple[Array, Array]:
    m = plain_pyomo_ds2(X, y, lam)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(m)
    return np.array([m.v[j].value - m.w[j].value for j in m.P]), -np.array([m.dual[m.correlation[j]] for j in m.P])


def pyprimal_path(X: Array, y: Array, lam: float) -> tuple[float, Array]:
    """The last breakpoint at or above λ, and β there. pyprimal returns no dual point."""
    result = pyprimal.dantzig_solver(X, y, max_it=2000, lambda_threshold=lam)
    last = np.flatnonzero(result.lambda_ >= lam)[-1]
    return float(result.lambda_[last]), result.beta[:, last]


def lars_lasso_path(X: Array, y: Array, lam: float) -> tuple[Array, None]:
    return lars_path(X, y, alpha_min=lam / len(y), method="lasso", max_iter=10_000)[2][:, -1], None


def spgl1_noise_bound(X: Any, y: Array, sigma: float) -> Array:
    """At its own default tolerances, which are far looser than ours."""
    return spgl1.spg_bpdn(X, y, sigma)[0]


def plain_highs(stored: Any) -> float:
    """The seconds that highspy takes, with its default options, on one of the public LPs."""
    highs, n = new_highs({}), len(stored["c"])
    A = sparse.csr_array((stored["A_value"], (stored["A_row"], stored["A_col"])), shape=(len(stored["row_lower"]), n))
    highs.addCols(n, stored["c"], stored["lower"], stored["upper"], 0, [], [], [])
    highs.addRows(A.shape[0], stored["row_lower"], stored["row_upper"], A.nnz, A.indptr, A.indices, A.data)
    began = time.perf_counter()
    highs.run()
    return time.perf_counter() - began


ADELIE = """
import sys, time, adelie, numpy as np
X, y = np.asfortranarray(np.load(sys.argv[1] + "/X.npy")), np.load(sys.argv[1] + "/y.npy")
times = []
while sum(times) < 5 and len(times) < 3:
    began = time.perf_counter()
    adelie.cv_grpnet(X, adelie.glm.gaussian(y), n_folds=5, min_ratio=0.01, seed=0, progress_bar=False)
    times.append(time.perf_counter() - began)
print(np.median(times))
"""


def adelie_seconds(X: Array, y: Array) -> float:
    """adelie pins NumPy below 2, so `make bench` gives it an environment of its own."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/X.npy", X)
        np.save(f"{folder}/y.npy", y)
        command = [Path(sys.prefix, "adelie/bin/python"), "-I", "-c", ADELIE, folder]
        return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[-1])


GLMNET = """
suppressMessages(library(glmnet))
table <- as.matrix(read.csv("data.csv", header = FALSE))
X <- table[, -(1:2)]
lams <- scan("lams.csv", quiet = TRUE) / nrow(table)
search <- function() cv.glmnet(X, table[, 1], foldid = table[, 2], family = commandArgs(TRUE)[1], lambda = lams,
                               standardize = FALSE)
found <- search()
cat(median(replicate(3, system.time(search())[["elapsed"]])), found$lambda.min * nrow(table))
"""


def has_glmnet() -> bool:
    if not shutil.which("Rscript"):
        print("skipped: cv.glmnet needs Rscript with glmnet, as from conda-forge's r-glmnet", file=sys.stderr)
    return bool(shutil.which("Rscript"))


def cv_glmnet(X: Array, y: Array, folds: Any, lams: Array, family: str = "gaussian") -> list[float]:
    """Its time, and its choice of λ."""
    numbers = np.zeros(len(y))
    for number, (_, test) in enumerate(folds, 1):
        numbers[test] = number
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "data.csv"), np.c_[y, numbers, X], delimiter=",")
        np.savetxt(Path(folder, "lams.csv"), lams)
        Path(folder, "search.R").write_text(GLMNET, "utf-8")
        command = ["Rscript", "search.R", family]
        printed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return [float(each) for each in printed.stdout.split()]
