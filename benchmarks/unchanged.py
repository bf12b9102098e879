"""The paper's problems, unchanged."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import peers
from harness import ACCURACY, Row, at_most, compare, ours, timed
from inputs import LAM, paper_data, real_data, we8there
from memory import measure
from scipy import sparse

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.core.kinds import BPDN, DANTZIG, Kind
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.data.generators import generate
from dantzig_lab.solvers.native.parametric.compiled import LOOP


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
        yield from beside_celer(name, X, y, LAM, (1 / 1.5, 1))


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
    LOOP.expect(np.inf)  # the target is for the compiled loop
    for name, X, y in paper_data(120, 512, 20):
        dl.path(X, y, "ds2", LAM)
        seconds, (lam, beta) = timed(partial(peers.pyprimal_path, X, y, LAM))
        certificate = DANTZIG.certify(Problem(X, y, lam), beta, dl.solve(X, y, lam).dual)
        peer = seconds, max(certificate.gap, certificate.violation)
        yield compare(f"DS path, {name}", ours(partial(dl.path, X, y, "ds2", LAM)), "pyprimal", peer, 400)
    for name, X, y in paper_data(480, 2048, 80):
        peer = theirs(BPDN, peers.lars_lasso_path, np.asfortranarray(X), y, LAM)
        yield compare(f"BPDN path, {name}", ours(partial(dl.path, X, y, "bpdn", LAM)), "lars_path", peer, 1)


def riboflavin() -> Iterator[Row]:
    for X, y in real_data("riboflavin"):
        lam = 0.01 * np.abs(X.T @ y).max()
        solver, whole = best_highs(partial(dl.solve, X, y, lam, "ds2"))
        yield compare("DS, riboflavin", ours(partial(dl.solve, X, y, lam)), f"{solver} on DS2", whole, 100)


def sparse_text() -> Iterator[Row]:
    for X, y in we8there():
        lam = 0.05 * np.abs(X.T @ y).max()
        celer = theirs(BPDN, peers.celer_lasso, sparse.csc_matrix(X), y, lam)
        for label, model, target in (("DS", "ds2", 1 / 10), ("BPDN", "bpdn", 1 / 3)):
            yield compare(f"{label}, we8there", ours(partial(dl.solve, X, y, lam, model)), "celer", celer, target)
        budget = np.abs(dl.solve(X, y, lam, "bpdn").beta).sum()
        yield compare("lasso, we8there", ours(partial(dl.solve, X, y, budget, "lasso")), "celer", celer, 1 / 10)


def operator() -> Iterator[Row]:
    data, lam = generate(65536, 1048576, 1000, generator="dct", operator=True), 7e-3
    found, problem = measure("dct:65536,1048576,1000", "bpdn", lam), Problem(data.X, data.y, lam)
    seconds, beta = timed(partial(peers.spgl1_noise_bound, data.X, data.y, found["residual"]))
    peer = seconds, BPDN.certify(problem, beta).gap
    yield compare("BPDN, 65,536 × 1,048,576 cosine operator", (found["seconds"], found["error"]), "spgl1", peer, 1 / 3)
    yield at_most("The same, memory of the whole process", found["peak"] / 1e6, "MB", 1000)


def memory() -> Iterator[Row]:
    for p in (4096, 40960):
        for name, X, y in paper_data(960, p, 160):
            for label, model, most in (("DS", "ds2", 3), ("Weighted DS", "weights", 6)):
                found = measure((X, y), model, LAM)
                share = (found["peak"] - found["before"]) / X.nbytes if found["error"] < ACCURACY else np.inf
                yield at_most(f"{label} memory, {name}", share, "× X", most)
