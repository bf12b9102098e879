"""`dantzig-lab fit`."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.model_selection import KFold

from dantzig_lab.core.blas import Array
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.solution import Status
from dantzig_lab.data.readers import Data, read_data, read_like
from dantzig_lab.data.standardise import Standardised
from dantzig_lab.estimators import BasisPursuitDenoising, DantzigSelector, DantzigSelectorCV
from dantzig_lab.paths import path

from ..files import refuse_overwrite, write_whole
from ..text import aligned, csv_text, one_line
from .shared import read_options, refuse_flags

OUTPUTS = ("coefficients.csv", "coefficients.json", "path.png", "cross_validation.png", "predictions.csv")
MOST_NOTES = 20


class _BasisPursuitDenoisingCV(DantzigSelectorCV):
    _model = "bpdn"


def _estimator(arguments: Namespace, n: int) -> Any:
    shared = {
        "fit_intercept": not arguments.no_intercept,
        "standardize": not arguments.no_standardize,
        "refit": arguments.refit,
        "solver": arguments.solver,
    }
    if given := {
        name: value for name in ("lam", "lam_ratio", "sigma") if (value := getattr(arguments, name)) is not None
    }:
        refuse_flags(arguments, ["folds", "rule", "seed"], "when λ is given")
        return (DantzigSelector if arguments.model == "ds" else BasisPursuitDenoising)(**given, **shared)
    if n < 2:
        raise InputError("cross-validation needs at least 2 rows; give λ with --lam or --lam-ratio")
    if not 2 <= (folds := arguments.folds or min(5, n)) <= n:
        raise InputError(f"--folds must be between 2 and the number of rows, {n}")
    shuffled = KFold(folds, shuffle=True, random_state=arguments.seed or 0)
    kind = DantzigSelectorCV if arguments.model == "ds" else _BasisPursuitDenoisingCV
    return kind(cv=shuffled, rule=arguments.rule or "min", **shared)


def _standard_errors(fit: Any) -> Array:
    return fit.mse_path_.std(axis=1, ddof=1) / np.sqrt(fit.mse_path_.shape[1])


def _print_fit(fit: Any, data: Data) -> None:
    share = f" = {fit.lam_ / fit.lam_max_:.3g} λmax" if fit.lam_max_ else ""
    print(f"\nλ = {fit.lam_:.6g}{share}" + (", for columns of norm one" if fit.standardize else ""))
    if isinstance(fit, DantzigSelectorCV):
        folds, spread = fit.mse_path_.shape[1], _standard_errors(fit)[fit.best_index_]
        print(
            f"Cross-validated mean squared error: {fit.cv_error_:.6g} ± {spread:.2g} ({folds} folds, rule {fit.rule})"
        )
    print(f"Certificate: {fit.status_}, gap {fit.gap_:.0e}, violation {fit.violation_:.0e} ({fit.solution_.solver})")
    print(f"\nSelected {len(fit.support_)} of {len(data.names)} predictors" + (", refitted" if fit.refit else ""))
    rows = [["(intercept)", f"{fit.intercept_:.6g}"]] if fit.fit_intercept else []
    rows += [[data.names[j], f"{fit.coef_[j]:.6g}"] for j in fit.support_]
    print(aligned([["predictor", "coefficient"], *rows]))


def _plots(fit: Any, data: Data) -> dict[str, bytes]:
    from ..plotting import new_figure, render

    is_cv = isinstance(fit, DantzigSelectorCV)
    prepared = Standardised(data.X, data.y, fit.fit_intercept, fit.standardize)
    lowest = fit.lams_[-1] if is_cv else min(fit.lam_, fit.lam_max_) / 2
    figures = {"path.png": new_figure()}
    axes = path(prepared.X, prepared.y, fit.solution_.model, lowest).plot(figures["path.png"].subplots(), data.names)
    axes.set_ylabel("coefficient, for columns of norm one" if fit.standardize else "coefficient")
    if is_cv:
        figures["cross_validation.png"] = new_figure()
        axes, mean, spread = (
            figures["cross_validation.png"].subplots(),
            fit.mse_path_.mean(axis=1),
            _standard_errors(fit),
        )
        axes.plot(fit.lams_, mean)
        axes.fill_between(fit.lams_, mean - spread, mean + spread, alpha=0.2)
        axes.set(xscale="log" if fit.lam_max_ else "linear", xlabel="λ", ylabel="mean squared error")
        axes.set_title("Cross-validated error, with one standard error")
        axes.xaxis.set_inverted(True)
    for figure in figures.values():
        figure.axes[0].axvline(fit.lam_, color="black", linestyle=":", linewidth=1)
    return {name: render(figure, "png") for name, figure in figures.items()}


def _write(out: Path, fit: Any, data: Data, predictions: str | None) -> None:
    coefficients = dict(zip(data.names, fit.coef_.tolist(), strict=True))
    solution = fit.solution_
    record = {
        "format": 1,
        "target": data.target,
        "model": solution.model,
        "lam": fit.lam_,
        "lam_max": fit.lam_max_,
        "standardize": fit.standardize,
        "refit": fit.refit,
        "cv_error": getattr(fit, "cv_error_", None),
        "certificate": {
            "status": solution.status,
            "gap": solution.gap,
            "violation": solution.violation,
            "solver": solution.solver,
        },
        "notes": data.notes,
        "intercept": fit.intercept_,
        "selected": [data.names[j] for j in fit.support_],
        "coefficients": coefficients,
    }
    contents: dict[str, bytes | str] = {
        "coefficients.csv": csv_text(
            [("predictor", "coefficient"), ("(intercept)", fit.intercept_), *coefficients.items()]
        ),
        "coefficients.json": json.dumps(record, indent=1, ensure_ascii=False) + "\n",
        **_plots(fit, data),
        **({"predictions.csv": predictions} if predictions else {}),
    }
    out.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        write_whole(out / name, content)
    print(f"\nWrote {', '.join(contents)} in {out}")


def main(arguments: Namespace) -> int:
    if arguments.out:
        refuse_overwrite([arguments.out / name for name in OUTPUTS], arguments.force)
    options = read_options(arguments)
    data = read_data(arguments.file, options)
    new = read_like(arguments.predict, data, options) if arguments.predict else None
    fit = _estimator(arguments, len(data.y))
    print(one_line(f"Read {len(data.y)} rows and {len(data.names)} predictors, with target {data.target!r}"))
    for note in data.notes[:MOST_NOTES]:
        print(f"  {one_line(note)}")
    if len(data.notes) > MOST_NOTES:
        print(f"  and {len(data.notes) - MOST_NOTES} more notes, which --out writes in coefficients.json")
    _print_fit(fit.fit(data.X, data.y), data)

    predictions = None
    if new is not None:
        used = np.flatnonzero(fit.coef_)  # a missing value matters only in a column that the fit uses
        values = new[:, used] @ fit.coef_[used] + fit.intercept_
        predictions = csv_text([("row", "prediction"), *enumerate(values.tolist(), 1)])
        blank = f"; {np.isnan(values).sum()} are blank for a missing value" if np.isnan(values).any() else ""
        print(f"\nPredicted {len(values)} rows of {arguments.predict}{blank}")
        print("" if arguments.out else predictions, end="")
    if arguments.out:
        _write(arguments.out, fit, data, predictions)
    return int(fit.status_ != Status.OPTIMAL)
