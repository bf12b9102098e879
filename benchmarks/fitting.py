"""Cross-validation, and reading a file."""

import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
from harness import Row, at_most, compare, ours, timed, within
from inputs import CHANGES, real_data, simulated_trait, word_counts
from memory import measure
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold

import dantzig_lab as dl
from dantzig_lab.data.readers import ReadOptions, read_data

FOLDS = KFold(5, shuffle=True, random_state=0)


def _fit(X: Any, y: Any, model: Any = "ds2", **arguments: Any) -> Any:
    return dl.SparseRegressorCV(model, cv=FOLDS, lam_min_ratio=0.01, **arguments).fit(X, y)


def _cv(X: Any, y: Any, model: Any = "ds2", **arguments: Any) -> tuple[float, float]:
    return ours(lambda: _fit(X, y, model, **arguments).solution_)


def _beside_adelie(name: str, X: Any, y: Any, further: int = 100) -> Iterator[Row]:
    """Its choice of λ is checked on so many further values of the grid. The whole of it takes ten minutes on mice."""
    seconds, fit = timed(partial(_fit, X, y))
    found = seconds, max(fit.gap_, fit.violation_)
    work = f"5-fold CV of DS, {name}, {len(fit.support_)} selected"
    yield compare(work, found, "adelie", (peers.adelie_seconds(X, y), np.nan), 1)
    lams = fit.lam_max_ * np.geomspace(1, 0.01, 100)[: len(fit.lams_) + further]
    steps = abs(fit.best_index_ - dl.SparseRegressorCV(cv=FOLDS, lams=lams).fit(X, y).best_index_)
    yield at_most(f"Its λ against that of the grid's first {len(lams)}", steps, "grid steps away", 0)


def validation() -> Iterator[Row]:
    for X, y in real_data("large/wheat"):
        yield from _beside_adelie("wheat", X, y)
    for X, y in real_data("large/mice"):
        yield from _beside_adelie("mice", X, y, 10)
        yield from _beside_adelie("mice, a trait of 30 markers", X, simulated_trait(X, 30, 0.5, 0), 10)
        yield from _beside_adelie("mice, a trait of 200 markers", X, simulated_trait(X, 200, 0.5, 1), 10)
        found = measure((X, y), "cv", 0)
        yield at_most("Its memory", (found["peak"] - found["before"]) / X.nbytes, "× X", 4)


def dense_text() -> Iterator[Row]:
    for response, X, y in (*word_counts(0), *word_counts(1)):
        with warnings.catch_warnings(action="ignore"):
            seconds = timed(partial(LassoCV(cv=FOLDS).fit, X, y))[0]
        yield compare(f"5-fold CV of DS, word counts, {response}", _cv(X, y), "LassoCV", (seconds, np.nan), 5)


def lasso_validation() -> Iterator[Row]:
    for name in ("eyedata", "riboflavin", "large/wheat") if peers.has_glmnet() else ():
        for X, y in real_data(name):
            whole = _fit(X, y, "bpdn", early_stopping=False)
            theirs, lam = peers.cv_glmnet(X, y, FOLDS.split(X), whole.lams_)
            for label, arguments in (("", {}), (", the whole grid", {"early_stopping": False})):
                found = _cv(X, y, "bpdn", **arguments)
                yield within(f"5-fold CV of the Lasso, {name}{label}", found, "cv.glmnet", theirs, 2, 0.1)
            steps = abs(whole.best_index_ - abs(whole.lams_ - lam).argmin())
            yield Row("Its λ against glmnet's", f"{steps} grid steps away", "", "", "", None, "")


def validation_of_changes() -> Iterator[Row]:
    for X, y in real_data("riboflavin"):
        unchanged = _cv(X, y)
        for label in ("weights", "bounds"):
            found = _cv(X, y, dl.extend("ds2", CHANGES[label]))
            yield compare(f"5-fold CV with {label}, riboflavin", found, "unchanged DS", unchanged, 1 / 10)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            seconds = timed(partial(LassoCV(cv=5).fit, X, y))[0]
        whole = ours(lambda X=X, y=y: dl.DantzigSelectorCV(cv=5, lam_min_ratio=1e-3).fit(X, y).solution_)
        yield compare("5-fold CV to 0.001 λmax, riboflavin", whole, "LassoCV", (seconds, np.nan), 1 / 3)


def _allocated(function: Callable[[], Any]) -> float:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def reading() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((8000, 500))).add_prefix("x")
    with tempfile.TemporaryDirectory() as folder:
        for label, is_missing in (("clean", np.zeros(8000, bool)), ("partly missing", rng.random(8000) < 0.1)):
            path = Path(folder, "data.csv")
            frame.mask(is_missing[:, None] & (rng.random(frame.shape) < 0.3)).to_csv(
                path, index=False, na_rep="NA", float_format="%.6g"
            )
            read, plain = partial(read_data, path, ReadOptions("x0", drop_missing=True)), partial(pd.read_csv, path)
            yield compare(
                f"Read a {label} CSV, 8000 × 500", (timed(read)[0], 0.0), "pandas", (timed(plain)[0], np.nan), 1 / 3
            )
            yield at_most("Its memory", _allocated(read) / _allocated(plain), "× pandas'", 2)
