"""Data, and answers that owe nothing to the code under test."""

import html
import io
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import linprog
from sklearn.linear_model import Lasso

from dantzig_lab.core.program import Program
from dantzig_lab.pipeline.capabilities import all_solvers, choose_solver
from dantzig_lab.runners.cli import main
from dantzig_lab.solvers import DIALECTS, PREFIX

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data in ../shared/data is not here")
OUTSIDE = SHARED.parent / "outside"
READ_AT_START = {name: os.environ.get(name) for name in ("PYTHONPATH", "DANTZIG_LAB_START_METHOD")}
COMMAND = [sys.executable, "-P", "-m", "dantzig_lab.runners.cli"]


def solver_or_skip(name):
    """As a parameter of a test."""
    reason = choose_solver(name).why_unavailable
    return pytest.param(name, marks=pytest.mark.skipif(bool(reason), reason=reason))


def solvers_or_skips(*names):
    return [solver_or_skip(name) for name in names]


def every_solver():
    return {**all_solvers(), **{PREFIX + name: choose_solver(PREFIX + name) for name in DIALECTS}}


def in_browser(page, script, folder):
    """The page's title, once headless Chromium has run the script in it."""
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    (folder / "page.html").write_text(f"{page}<script>{script}</script>", encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    own = ["--disable-component-update", f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    command = ["chromium", *flags.split(), *as_root, *own, (folder / "page.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=90).stdout
    return html.unescape(re.search("<title>(.*?)</title>", shown, re.DOTALL)[1])


def program_of(c, A, row_bounds, bounds=(-np.inf, np.inf), Q=None, cones=()):
    """A Program, straight from its matrices. Each bound may be one number."""
    A = sparse.csr_array(np.array(A, float) if isinstance(A, list) else A)
    m, n = A.shape
    ends = [*(np.zeros(m) + each for each in row_bounds), *(np.zeros(n) + each for each in bounds)]
    Q = sparse.csr_array((n, n) if Q is None else Q)
    return Program(
        np.array(c, float), Q, A, *ends, np.zeros(m, int), np.zeros(n, int), cones=tuple(map(np.array, cones))
    )


def bakery():
    m = pyo.ConcreteModel("bakery")
    m.bread, m.cake = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.profit = pyo.Objective(expr=3 * m.bread + 5 * m.cake, sense=pyo.maximize)
    m.flour, m.sugar = pyo.Constraint(expr=m.bread <= 4), pyo.Constraint(expr=2 * m.cake <= 12)
    m.oven = pyo.Constraint(expr=3 * m.bread + 2 * m.cake <= 18)
    return m


def regression(n, p, seed=0, ratio=0.05):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * rng.uniform(0.5, 2, p)
    y = X[:, :3] @ [2.0, -3.0, 1.5] + rng.standard_normal(n)
    return X, y, ratio * np.abs(X.T @ y).max()


def dantzig_by_linprog(X, y, lam, weights=None, A=None, b=None):
    """The optimum and β, with optional weights on |β| and extra rows Aβ ≤ b."""
    G, c, p = X.T @ X, X.T @ y, X.shape[1]
    rows, bounds = (np.vstack([G, -G, *([] if A is None else [A])]), np.r_[lam + c, lam - c, [] if b is None else b])
    cost = np.ones(p) if weights is None else weights
    result = linprog(np.r_[cost, cost], A_ub=np.hstack([rows, -rows]), b_ub=bounds)
    assert result.status == 0
    return result.fun, result.x[:p] - result.x[p:]


def bpdn_by_sklearn(X, y, lam, positive=False):
    beta = Lasso(lam / len(y), fit_intercept=False, tol=1e-14, max_iter=1_000_000, positive=positive).fit(X, y).coef_
    return lam * np.abs(beta).sum() + np.sum((y - X @ beta) ** 2) / 2, beta


def public_model(stored):
    """One of the programs in ../shared/outside, as a plain Pyomo model."""
    m, c = pyo.ConcreteModel(), stored["c"].tolist()
    lower, upper, row_lower, row_upper = (stored[key].tolist() for key in ("lower", "upper", "row_lower", "row_upper"))
    A = sparse.csr_array((stored["A_value"], (stored["A_row"], stored["A_col"])), shape=(len(row_lower), len(c)))
    m.x = pyo.Var(range(len(c)), bounds=lambda m, j: (lower[j], upper[j]))
    products = zip(*(stored[f"Q_{key}"].tolist() for key in ("row", "col", "value")), strict=True)
    curved = sum(q / 2 * m.x[i] * m.x[j] for i, j, q in products)
    m.cost = pyo.Objective(expr=sum(a * m.x[j] for j, a in enumerate(c)) + curved + float(stored["offset"]))
    m.rows = pyo.ConstraintList()
    for i, (first, end) in enumerate(zip(A.indptr, A.indptr[1:], strict=False)):
        terms = zip(A.data[first:end].tolist(), A.indices[first:end].tolist(), strict=True)
        if np.isfinite([row_lower[i], row_upper[i]]).any():
            m.rows.add(
                (row_lower[i], sum(a * m.x[j] for a, j in terms) if end > first else m.x[0] - m.x[0], row_upper[i])
            )
    return m


def cli(*arguments, code=0):
    """Run the command, and check its exit code and that it shows no traceback.

    A new process takes seconds to start, so it gets one only if the test has changed what Python reads as it starts.
    """
    arguments = [str(each) for each in arguments]
    if any(os.environ.get(name) != value for name, value in READ_AT_START.items()):
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=300)
    else:
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
            done = subprocess.CompletedProcess(arguments, main(arguments), out.getvalue(), errors.getvalue())
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)


def install_plugin(folder, source, names):
    """Lay a module out in `folder` as pip would install a package with solver entry points."""
    shutil.copy(source, folder)
    info = folder / f"{source.stem}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {source.stem}\nVersion: 1.0\n")
    entries = "".join(f"{name.lower()} = {source.stem}:{name}\n" for name in names)
    (info / "entry_points.txt").write_text(f"[dantzig_lab.solvers]\n{entries}")


def compile_latex(source, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (folder / "check.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "check.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
