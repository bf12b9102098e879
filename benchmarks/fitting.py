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
from harness import Row, at_most, compare, ours, timed
from inputs import CHANGES, real_data
from memory import measure
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold

import dantzig_lab as dl
from dantzig_lab.data.readers import ReadOptions, read_data

FOLDS = KFold(5, shuffle=True, random_state=0)


def _fit(X: Any, y: Any, model: Any = "ds2", **arguments: Any) -> Any:
    return dl.SparseRegressorCV(model, cv=FOLDS, lam_min_ratio=0.01, **arguments).fit(X, y)


def _cv(X: Any, y: Any, model: Any = "ds2") -> tuple[float, float]:
    return ours(lambda: _fit(X, y, model).solution_)


def validation() -> Iterator[Row]:
    for X, y in real_data("large/wheat"):
        yield compare("5-fold CV, wheat", _cv(X, y), "adelie", (peers.adelie_seconds(X, y), np.nan), 1)
        steps = abs(_fit(X, y).best_index_ - _fit(X, y, early_stopping=False).best_index_)
        yield at_most("Its λ against the whole grid's", steps, "grid steps away", 0)
    for X, y in real_data("large/mice"):
        found = measure((X, y), "cv", 0)
        peer = peers.adelie_seconds(X, y), np.nan
        yield compare("5-fold CV, mice", (found["seconds"], found["error"]), "adelie", peer, 1 / 2)
        yield at_most("Its memory", (found["peak"] - found["before"]) / X.nbytes, "× X", 4)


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
