"""Do `debias`'s 95% intervals cover as they claim, whatever fit they follow? And how long do they take?"""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from harness import Row, compare, timed, within
from inputs import real_data
from sklearn.linear_model import Lasso

import dantzig_lab as dl

DRAWS = 100
SAMPLED = 100
DESIGNS = {"200 × 300, neighbours correlated by 0.5": (200, 300, 0.5), "80 × 70": (80, 70, 0.0)}
SIZES = {"small": [0.3, -0.3, 0.15], "huge": [200.0, -50.0, 1.0]}
FITS = {
    "default": dl.DantzigSelector(),
    "cross-validated": dl.DantzigSelectorCV(n_lams=20),
    "overfitted": dl.DantzigSelector(lam_ratio=1e-4),
}


def coverage() -> Iterator[Row]:
    warnings.filterwarnings("ignore", "the best λ is the smallest")  # beside a huge coefficient, it often is
    for (design, (n, p, correlation)), (size, values) in product(DESIGNS.items(), SIZES.items()):
        rng = np.random.default_rng(0)
        root = np.linalg.cholesky(correlation ** abs(np.subtract.outer(np.arange(p), np.arange(p))))
        true = [0, p // 3, 2 * p // 3]
        beta = np.zeros(p)
        beta[true] = values
        covered: dict[str, list] = {name: [] for name in FITS}
        for _ in range(DRAWS):
            X = rng.standard_normal((n, p)) @ root.T
            y = X @ beta + 4 + rng.standard_normal(n)
            for name, estimator in FITS.items():
                table = dl.debias(estimator.fit(X, y), X, y)
                covered[name].append((table["lower"] <= beta) & (beta <= table["upper"]))
        for name, found in covered.items():
            share = np.mean(found)
            of_true = f"{np.mean(np.array(found)[:, true]):.1%} of the nonzeros"
            work = f"debias, {design}, {size} coefficients, {name} fit"
            yield Row(work, f"{share:.1%} covered", "", of_true, "93 to 97%:", bool(0.93 <= share <= 0.97), "")


def _nodewise_seconds(X: np.ndarray) -> float:
    """One Lasso of each column on the others. It is extrapolated from some of them, and copying X is not counted."""
    n, p = X.shape
    lasso = Lasso(np.sqrt(2 * np.log(p) / n) / (2 * n), fit_intercept=False)
    seconds = 0.0
    for j in np.linspace(0, p - 1, SAMPLED).astype(int):
        others = np.asfortranarray(np.delete(X, j, axis=1))
        began = time.perf_counter()
        lasso.fit(others, X[:, j])
        seconds += time.perf_counter() - began
    return seconds * p / SAMPLED


def debiasing() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"):
        for name in ("gasoline", "riboflavin"):
            for X, y in real_data(name):
                fitting, fit = timed(partial(dl.DantzigSelector().fit, X, y))
                every = timed(partial(dl.debias, fit, X, y, n_jobs=1))[0], 0.0
                yield compare(f"debias, {name}", every, "a Lasso for each", (_nodewise_seconds(X), np.nan), 1)
                one = timed(partial(dl.debias, fit, X, y, columns=[int(fit.support_[0])]))[0], 0.0
                yield within("The same for one predictor", one, "the fit", fitting, 2, 0.2)
