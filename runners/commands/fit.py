"""`dantzig-lab fit`."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.api.paths import Path as CoefficientPath
from dantzig_lab.api.paths import has_exact_path
from dantzig_lab.core.errors import ExcerptError, InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.progress import counting
from dantzig_lab.core.solution import SOLVED
from dantzig_lab.core.text import aligned, csv_text, one_line
from dantzig_lab.data.readers import Data, read_data
from dantzig_lab.data.readers.formats import about
from dantzig_lab.data.readers.matching import open_like, predictors_like
from dantzig_lab.data.standardise import Standardised
from dantzig_lab.estimators.base import COARSE_GRID, FINE_GRID, CrossValidated
from dantzig_lab.estimators.inference import debias
from dantzig_lab.estimators.validation import means_of

from ..config.estimators import classifies
from ..files import refuse_overwrite, write_whole
from .estimator import estimator_from
from .shared import ChosenModel, read_options, refuse_flags

OUTPUTS = ("coefficients.csv", "coefficients.json", "path.png", "cross_validation.png", "predictions.csv")
LOWEST_DRAWN = 1e-3  # of λmax, for a fit at λ = 0
MOST_ROUTINE_NOTES = 20
ROUTINE = ("encoded '", "left out '", "read '")  # one for each column; any other note is always printed


def _model(arguments: Namespace) -> tuple[ChosenModel, Formulation]:
    if arguments.model in (None, "ds"):  # the Dantzig selector, in the formulation that suits a general solver best
        arguments.model = "ds2"
    chosen = ChosenModel(arguments, must_be_one=True)
    if chosen.entry.lambdas and not chosen.config:
        raise InputError("fit takes λ from --lam or --lam-ratio, or cross-validates it; take it out of the model")
    if chosen.entry.fit is not None:
        raise InputError(f"{chosen.spec.label} has a fit of its own, which is for run; here, give its flags instead")
    return chosen, chosen.spec.form


def _labels(fit: Any, data: Data) -> list[str]:
    """Of a classifier's two classes, as the file has them."""
    return list(data.classes or (f"{value:g}" for value in fit.classes_))


def _linear_part(fit: Any) -> tuple[Array, float]:
    return np.ravel(fit.coef_), np.ravel(fit.intercept_).item()


def _print_notes(notes: list[str]) -> None:
    hidden = [note for note in notes if note.startswith(ROUTINE)][MOST_ROUTINE_NOTES:]
    for note in sorted(set(notes) - set(hidden), key={note: k for k, note in enumerate(notes)}.__getitem__):
        print(f"  {one_line(note)}")
    if hidden:
        print(f"  and {len(hidden)} more notes on single columns, which --out writes in coefficients.json")


def _errors(fit: Any) -> tuple[str, Array, Array]:
    """What cross-validation measured, with its mean and its standard error at each λ."""
    is_deviance = fit.scoring is None and (classifies(fit.model) or fit.model.likelihood)
    errors = -fit.score_path_ if is_deviance else fit.mse_path_
    spread = errors.std(axis=1, ddof=1) / np.sqrt(errors.shape[1])
    return "mean deviance" if is_deviance else "mean squared error", errors.mean(axis=1), spread


def _print_fit(fit: Any, data: Data) -> None:
    share = f" = {fit.lam_ / fit.lam_max_:.3g} λmax" if fit.lam_max_ else ""
    print()
    if parameter := fit.model.parameter_name:
        print(f"{parameter} = {fit.lam_:.6g}{share}" + (", for columns of norm one" if fit.standardize else ""))
    if isinstance(fit, CrossValidated):
        folds = fit.mse_path_.shape[1]
        measure, mean, spread = _errors(fit)
        best = fit.best_index_
        print(f"Cross-validated {measure}: {mean[best]:.6g} ± {spread[best]:.2g} ({folds} folds, rule {fit.rule})")
        criterion = getattr(fit, "scored_by_", "squared error")
        if criterion != "squared error" and measure == "mean squared error":
            print(f"λ was chosen by {fit.scoring or criterion}, and not by that error")
        if fit.stopped_at_ is not None:
            print(f"Stopped at λ = {fit.stopped_at_:.6g}, clearly past the least error; --no-early-stopping goes on")
    print(f"Certificate: {fit.status_}, gap {fit.gap_:.0e}, violation {fit.violation_:.0e} ({fit.solution_.solver})")
    print(f"\nSelected {len(fit.support_)} of {len(data.names)} predictors" + (", refitted" if fit.refit else ""))
    if classifies(fit.model):
        print(one_line(f"The coefficients are of the log-odds of {_labels(fit, data)[1]!r}"))
    coefficients, intercept = _linear_part(fit)
    rows = [["(intercept)", f"{intercept:.6g}"]] if fit.fit_intercept else []
    rows += [[data.names[j], f"{coefficients[j]:.6g}"] for j in fit.support_]
    print(aligned([["predictor", "coefficient"], *rows]))


def _intervals(fit: Any, data: Data, arguments: Namespace) -> str:
    """Prints those of the predictors that were selected or whose interval leaves zero out, and returns them all."""
    table = debias(fit, data.X, data.y, robust=arguments.robust, n_jobs=arguments.jobs)
    rows = [[name, *values] for name, values in zip(data.names, table.to_numpy().tolist(), strict=True)]
    shown = sorted({*fit.support_, *np.flatnonzero((table["lower"] > 0) | (table["upper"] < 0))})
    print("\nDe-biased estimates with 95% intervals, each for one coefficient alone")
    print(aligned([["predictor", *table.columns], *([rows[j][0], *(f"{v:.4g}" for v in rows[j][1:])] for j in shown)]))
    if len(shown) < len(rows):
        print(f"The other {len(rows) - len(shown)} intervals include zero; --out writes them all")
    return csv_text([["predictor", *table.columns], *rows])


def _path(fit: Any, data: Data) -> CoefficientPath:
    """For the picture. Under `standardize` its coefficients are those of columns of norm one."""
    if isinstance(fit, CrossValidated):
        lams, coefficients = fit.lams_, fit.coef_path_
    else:
        top = fit.lam_max_ or 1.0
        lowest = min(fit.lam_, top) / 2 or LOWEST_DRAWN * top
        lams = np.geomspace(top, lowest, FINE_GRID if has_exact_path(fit.model) else COARSE_GRID)
        lams = np.unique([fit.lam_, *lams])[::-1]
        coefficients = fit._path_on(data.X, data.y, lams)
    if fit.standardize:
        coefficients = coefficients * Standardised(data.X, data.y, fit.fit_intercept, False).norms
    is_solved = np.isfinite(coefficients).all(axis=1)
    betas = sparse.csr_array(coefficients[is_solved])
    return CoefficientPath(lams[is_solved], betas, fit.status_, "", np.nan, np.nan, 0, fit.model.name, is_exact=False)


def _plots(fit: Any, data: Data) -> dict[str, bytes]:
    from ..plotting import new_figure, render

    if fit.model.parameter_name is None:
        return {}
    figures = {"path.png": new_figure()}
    axes = _path(fit, data).plot(figures["path.png"].subplots(), data.names)
    axes.set_ylabel("coefficient, for columns of norm one" if fit.standardize else "coefficient")
    if isinstance(fit, CrossValidated):
        figures["cross_validation.png"] = new_figure()
        axes = figures["cross_validation.png"].subplots()
        measure, mean, spread = _errors(fit)
        axes.plot(fit.lams_, mean)
        axes.fill_between(fit.lams_, mean - spread, mean + spread, alpha=0.2)
        axes.set(xscale="log" if fit.lam_max_ else "linear", xlabel="λ", ylabel=measure)
        axes.set_title("Cross-validated error, with one standard error")
        axes.xaxis.set_inverted(True)
    for figure in figures.values():
        figure.axes[0].axvline(fit.lam_, color="black", linestyle=":", linewidth=1)
    return {name: render(figure, "png") for name, figure in figures.items()}


def _write(out: Path, fit: Any, data: Data, more: dict[str, str]) -> None:
    values, intercept = _linear_part(fit)
    coefficients = dict(zip(data.names, values.tolist(), strict=True))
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
        "intercept": intercept,
        "selected": [data.names[j] for j in fit.support_],
        "coefficients": coefficients,
    }
    if fit.penalty_factor:
        record["unpenalised"] = [data.names[j] for j in fit.penalty_factor]
    if classifies(fit.model):
        record["classes"] = _labels(fit, data)
    contents: dict[str, bytes | str] = {
        "coefficients.csv": csv_text([("predictor", "coefficient"), ("(intercept)", intercept), *coefficients.items()]),
        "coefficients.json": json.dumps(record, indent=1, ensure_ascii=False) + "\n",
        **_plots(fit, data),
        **more,
    }
    out.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        write_whole(out / name, content)
    print(f"\nWrote {', '.join(contents)} in {out}")


def _predict(fit: Any, X: Any, data: Data, arguments: Namespace) -> str:
    coefficients, intercept = _linear_part(fit)
    used = np.flatnonzero(coefficients)  # a missing value matters only in a column that the fit uses
    fitted = X[:, used] @ coefficients[used] + intercept
    values = means_of(fit.model.loss or fit.model.likelihood, fitted)
    table: list[tuple[Any, ...]] = [("row", "prediction"), *enumerate(values.tolist(), 1)]
    if classifies(fit.model):
        labels = _labels(fit, data)
        chosen = ["" if np.isnan(each) else labels[int(each > 0)] for each in fitted]
        table = [
            ("row", "prediction", "probability"),
            *zip(range(1, len(chosen) + 1), chosen, values.tolist(), strict=True),
        ]
    predictions = csv_text(table)
    blank = f"; {np.isnan(values).sum()} are blank for a missing value" if np.isnan(values).any() else ""
    print(f"\nPredicted {len(values)} rows of {arguments.predict}{blank}")
    print("" if arguments.out else predictions, end="")
    return predictions


def main(arguments: Namespace) -> int:
    if arguments.out:
        refuse_overwrite(
            [arguments.out / name for name in (*OUTPUTS, *["intervals.csv"] * arguments.intervals)], arguments.force
        )
    if not arguments.predict:
        refuse_flags(arguments, ["predict_sheet"], "without --predict")
    if not arguments.refit:
        refuse_flags(arguments, ["refit_threshold"], "without --refit")
    if not arguments.intervals:
        refuse_flags(arguments, ["robust"], "without --intervals")
    has_model = arguments.model is not None
    chosen, form = _model(arguments)
    options = read_options(arguments)
    data = read_data(arguments.file, options, arguments.groups)
    new = open_like(arguments.predict, data, options, arguments.predict_sheet) if arguments.predict else None
    fit = estimator_from(arguments, form, data)
    print(one_line(f"Read {len(data.y)} rows and {len(data.names)} predictors, with target {data.target!r}"))
    _print_notes(data.notes)
    if not has_model and np.array_equal(np.unique(data.y), [0, 1]):
        print("  the target has two classes, and is fitted as a number; --model logistic_lasso gives probabilities")
    with chosen.located(ExcerptError), chosen.spec.blamed(), chosen.spec.quoting(), counting("values of λ") as report:
        fit._names = data.names
        fit._report = report
        fit.fit(data.X, data.y)
    _print_fit(fit, data)
    more = {}
    try:
        if arguments.intervals:
            more["intervals.csv"] = _intervals(fit, data, arguments)
        if new is not None:
            _print_notes([f"{arguments.predict.name}: {note}" for note in new.notes if "line" in note])
            with about(arguments.predict):
                X = predictors_like(new, data, options, np.flatnonzero(fit.coef_))
                more["predictions.csv"] = _predict(fit, X, data, arguments)
    finally:  # a refusal of the intervals, or of the file to predict for, does not cost the fit
        if arguments.out:
            _write(arguments.out, fit, data, more)
    return int(fit.status_ not in SOLVED)
