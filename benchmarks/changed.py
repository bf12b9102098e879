"""Changed and user-written models."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

import numpy as np
import peers
from harness import Row, at_least, at_most, compare, ours, timed
from inputs import CHANGES, LAM, paper_data, solve_changed, weights
from variants import CONES, LINEAR_AND_QUADRATIC

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.data.generators import generate


def changes() -> Iterator[Row]:
    for n, p, T in ((480, 2048, 80), (960, 4096, 160)):
        for name, X, y in paper_data(n, p, T):
            unchanged, factors = ours(partial(dl.solve, X, y, LAM)), []
            for model in ("ds2", "ds3"):
                for label, change in CHANGES.items():
                    found = ours(partial(solve_changed, model, change, X, y))
                    factors.append(found[0] / unchanged[0])
                    yield compare(f"{model} with {label}, {name}", found, "unchanged DS", unchanged, 1 / 20)
            yield at_most(f"The ten, geometric mean, {name}", geometric_mean(factors), "× unchanged DS", 8)


def language() -> Iterator[Row]:
    model = LINEAR_AND_QUADRATIC["three lines"].model
    for name, X, y in paper_data(960, 4096, 160):
        unchanged = ours(partial(dl.solve, X, y, LAM))
        whole = ours(lambda X=X, y=y: dl.solve_model(dl.build(model, X, y, LAM)))
        yield compare(f"DS in three lines, {name}", whole, "unchanged DS", unchanged, 1 / 3)
        setup = timed(lambda X=X, y=y: compile_model(dl.build(model, X, y, LAM)))[0]
        yield compare(f"Its build and compile, {name}", (setup, 0.0), "unchanged DS", unchanged, 1)


def _beside_cvxpy(chosen: dict, n: int, p: int, target: float, mean: float | None) -> Iterator[Row]:
    """CVXPY's error is its objective's distance from our certified one."""
    for name, X, y in paper_data(n, p, n // 6):
        speeds = []
        for label, variant in chosen.items():
            seconds, solution = timed(partial(dl.solve, **variant.ours(X, y, LAM)))
            found = seconds, max(solution.gap, solution.violation) if solution.status == "optimal" else np.inf
            peer, (optimum, _) = timed(partial(variant.by_cvxpy, X, y, LAM), once=True)
            speeds.append(peer / seconds)
            yield compare(f"{label}, {name}", found, "CVXPY", (peer, abs(optimum / solution.objective - 1)), target)
        if mean:
            yield at_least(f"The variants, geometric mean, {name}", geometric_mean(speeds), "× faster", mean)


def variants() -> Iterator[Row]:
    yield from _beside_cvxpy(LINEAR_AND_QUADRATIC, 100, 400, 1, None)
    yield from _beside_cvxpy(LINEAR_AND_QUADRATIC, 240, 1024, 1, 30)


def cones() -> Iterator[Row]:
    yield from _beside_cvxpy(CONES, 240, 1024, 3, None)
    for name, X, y in paper_data(960, 4096, 160):
        sigma = float(np.linalg.norm(y - X @ dl.solve(X, y, LAM, "bpdn").beta))
        seconds, beta = timed(partial(peers.spgl1_noise_bound, X, y, sigma))
        error = abs(np.abs(beta).sum() / dl.solve(X, y, sigma, "bpdn_sigma").objective - 1)
        yield compare(
            f"σ form, {name}", ours(partial(dl.solve, X, y, sigma, "bpdn_sigma")), "spgl1", (seconds, error), 1
        )


def lists() -> Iterator[Row]:
    lams = np.geomspace(0.1, LAM, 20)
    for name, X, y in paper_data(240, 1024, 40):
        for base, label in (("ds2", "weights"), ("ds2", "bounds"), ("ds3", "fused")):
            model = dl.extend(base, CHANGES[label])
            warm = ours(lambda X=X, y=y, model=model: max(dl.solve(X, y, lams, model), key=lambda each: each.violation))
            cold = timed(lambda X=X, y=y, model=model: [dl.solve(X, y, lam, model) for lam in lams], once=True)[0]
            yield compare(f"20 λ, {base} with {label}, {name}", warm, "20 cold solves", (cold, np.nan), 2)


def tight() -> Iterator[Row]:
    """With more rows than columns and a tiny λ, nearly every row is tight and nearly no coefficient is zero."""
    data = generate(600, 400, 400, generator="spherical")
    solve = partial(solve_changed, "ds2", weights, data.X, data.y, 1e-4)
    others = {
        solver: timed(partial(solve, solver), once=True)[0]
        for solver in ("dense-barrier", "highs-barrier", "highs-simplex", "clarabel")
    }
    best = min(others, key=others.__getitem__)
    yield compare("Weighted DS with most rows tight, 600 × 400", ours(solve), best, (others[best], np.nan), 1 / 2)
