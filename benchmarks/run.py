"""Every speed target, beside its peer in one run. Name groups to run only those: run.py lasso paths."""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
import pyomo.environ as pyo
from harness import ACCURACY, HEADER, Row, compare, timed
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.core.blas import Array
from dantzig_lab.core.kinds import BPDN, DANTZIG, Kind
from dantzig_lab.core.problem import Problem
from dantzig_lab.data.generators import generate

LAM = 3e-3
RIBOFLAVIN = Path(__file__).resolve().parents[2] / "shared" / "data" / "riboflavin.npz"


def paper_data(n: int, p: int, T: int) -> Iterator[tuple[str, Array, Array]]:
    """§3's data, and the same with each row multiplied by a factor between 0.5 and 2."""
    data = generate(n, p, T)
    yield f"{n} × {p}", data.X, data.y
    factors = np.random.default_rng(1).uniform(0.5, 2, n)
    yield f"{n} × {p}, rescaled", data.X * factors[:, None], data.y * factors


def ours(function: Callable[[], Any]) -> tuple[float, float]:
    seconds, answer = timed(function)
    return seconds, max(answer.gap, answer.violation) if answer.status == "optimal" else np.inf


def theirs(kind: Kind, function: Callable[..., Any], X: Array, y: Array, lam: float) -> tuple[float, float]:
    seconds, point = timed(partial(function, X, y, lam))
    certificate = kind.certify(Problem(X, y, lam), *point)
    return seconds, max(certificate.gap, certificate.violation)


def best_highs(solve: Callable[[str], Any]) -> tuple[str, tuple[float, float]]:
    """The faster of HiGHS's two methods on the whole LP, with its solve time alone and its error."""
    best = min((solve(solver) for solver in ("highs-simplex", "highs-barrier")), key=lambda run: run.timings["solve"])
    return best.solver, (best.timings["solve"], max(best.gap, best.violation))


def beside_celer(name: str, X: Array, y: Array, lam: float, targets: tuple[Any, Any]) -> Iterator[Row]:
    celer = theirs(BPDN, peers.celer_lasso, np.asfortranarray(X), y, lam)
    for label, model, target in zip(("DS", "BPDN"), ("ds2", "bpdn"), targets, strict=True):
        yield compare(f"{label}, {name}", ours(partial(dl.solve, X, y, lam, model)), "celer", celer, target)


def lasso() -> Iterator[Row]:
    for name, X, y in paper_data(960, 4096, 160):
        yield from beside_celer(name, X, y, LAM, (1 / 4, 1))


def shapes() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    tall = generate(4000, 500, 50, generator="spherical", noise=0.05)
    yield from beside_celer("4000 × 500", tall.X, tall.y, 0.01 * np.abs(tall.X.T @ tall.y).max(), (None, None))
    for rho in (0.9, 0.99):
        data = generate(500, 2000, 40, generator="spherical")
        X = data.X
        for j in range(1, X.shape[1]):  # neighbouring columns have correlation rho
            X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
        y = X @ data.true_beta + 0.02 * rng.standard_normal(500)
        yield from beside_celer(f"500 × 2000, ρ = {rho}", X, y, 0.005 * np.abs(X.T @ y).max(), (None, None))


def modelling() -> Iterator[Row]:
    for name, X, y in paper_data(240, 1024, 40):
        auto = ours(partial(dl.solve, X, y, LAM))
        for peer, function in (("CVXPY", peers.cvxpy_dantzig), ("Pyomo + HiGHS", peers.plain_pyomo_dantzig)):
            yield compare(f"DS, {name}", auto, peer, theirs(DANTZIG, function, X, y, LAM), 300)


def building() -> Iterator[Row]:
    name, X, y = next(paper_data(240, 1024, 40))
    lazy, plain = (timed(partial(dl.build, "ds2", X, y, LAM))[0], timed(partial(peers.plain_pyomo_ds2, X, y, LAM))[0])
    row = compare(f"Build DS2, {name}", (lazy, 0.0), "Pyomo sum()", (plain, np.nan), 25)
    row.errors = ""
    yield row
    for model in ("ds", "ds1", "ds2"):
        setup = timed(lambda model=model: compile_model(dl.build(model, X, y, LAM)))[0]
        solver, whole = best_highs(partial(dl.solve, X, y, LAM, model))
        yield compare(f"Build and compile {model}, {name}", (setup, whole[1]), solver, (whole[0], np.nan), 10)


def paths() -> Iterator[Row]:
    for name, X, y in paper_data(120, 512, 20):
        seconds, (lam, beta) = timed(partial(peers.pyprimal_path, X, y, LAM))
        certificate = DANTZIG.certify(Problem(X, y, lam), beta, dl.solve(X, y, lam).dual)
        peer = seconds, max(certificate.gap, certificate.violation)
        yield compare(f"DS path, {name}", ours(partial(dl.path, X, y, "ds2", LAM)), "pyprimal", peer, 100)
    for name, X, y in paper_data(480, 2048, 80):
        peer = theirs(BPDN, peers.lars_lasso_path, np.asfortranarray(X), y, LAM)
        yield compare(f"BPDN path, {name}", ours(partial(dl.path, X, y, "bpdn", LAM)), "lars_path", peer, 1)


def extended() -> Iterator[Row]:
    def solve(X: Array, y: Array, row: Array, bound: float, solver: str) -> Any:
        m = dl.build("ds1", X, y, LAM)
        m.budget = pyo.Constraint(expr=dl.dot(row, m.beta) <= bound)
        return dl.solve_model(m, solver)

    for name, X, y in paper_data(360, 1536, 60):
        row = np.random.default_rng(2).standard_normal(X.shape[1])
        bound = row @ dl.solve(X, y, LAM).beta - 1  # it cuts off the stock optimum
        solver, whole = best_highs(partial(solve, X, y, row, bound))
        yield compare(f"DS1 + a dense row, {name}", ours(partial(solve, X, y, row, bound, "auto")), solver, whole, 8)


def riboflavin() -> Iterator[Row]:
    if not RIBOFLAVIN.exists():
        print("riboflavin is skipped: ../shared/data/riboflavin.npz is absent", file=sys.stderr)
        return
    with np.load(RIBOFLAVIN) as data:
        X, y = data["X"] - data["X"].mean(axis=0), data["y"] - data["y"].mean()
    X = np.ascontiguousarray(X / np.linalg.norm(X, axis=0))
    lam = 0.01 * np.abs(X.T @ y).max()
    auto = ours(partial(dl.solve, X, y, lam))
    solver, whole = best_highs(partial(dl.solve, X, y, lam, "ds2"))
    yield compare("DS, riboflavin", auto, f"{solver} on DS2", whole, 100)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        seconds, fit = timed(lambda: LassoCV(cv=5).fit(X, y))
    certificate = BPDN.certify(Problem(X, y, fit.alpha_ * len(y)), fit.coef_)
    peer = seconds, max(certificate.gap, certificate.violation)
    folds = ours(lambda: dl.DantzigSelectorCV(cv=5, lam_min_ratio=1e-3).fit(X, y).solution_)
    yield compare("5-fold CV, riboflavin", folds, "LassoCV", peer, 1 / 3)


def memory() -> Iterator[Row]:
    def measure(*arguments: Any) -> dict[str, float]:
        command = [sys.executable, str(Path(__file__).with_name("memory.py")), *map(str, arguments)]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)

    with tempfile.TemporaryDirectory() as folder:
        for p in (4096, 40960):
            for name, X, y in paper_data(960, p, 160):
                np.save(f"{folder}/data-X.npy", X)
                np.save(f"{folder}/data-y.npy", y)
                found = measure(f"{folder}/data", "ds2", LAM)
                added, error = found["peak"] - found["before"], found["error"]
                yield Row(
                    f"DS memory, {name}",
                    f"{added / 1e6:.0f} MB",
                    f"X {X.nbytes / 1e6:.0f} MB",
                    f"{added / X.nbytes:.1f}× X",
                    "≤ 3× X:",
                    added <= 3 * X.nbytes and error < ACCURACY,
                    f"{error:.0e}",
                )
    for label, model in (("DS", "ds2"), ("BPDN", "bpdn")):
        found = measure("dct", model, 6e-3)
        yield Row(
            f"{label}, 4096 × 65536 DCT operator",
            f"{found['seconds']:.3g} s",
            "",
            f"{found['peak'] / 1e6:.0f} MB in all",
            "< 1 GB:",
            found["peak"] < 1e9 and found["error"] < ACCURACY,
            f"{found['error']:.0e}",
        )


GROUPS = {group.__name__: group for group in (lasso, shapes, modelling, building, paths, extended, riboflavin, memory)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"unknown group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    print(HEADER)
    for group_name in sys.argv[1:] or GROUPS:
        for result in GROUPS[group_name]():
            result.show()
