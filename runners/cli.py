"""The `dantzig-lab` command. Only the chosen sub-command is imported, so `--help` answers at once."""

import argparse
import errno
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from dantzig_lab.core.console import SPELLING
from dantzig_lab.version import __version__

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


DATA_FLAGS = [
    "data", "lam", "lam_ratio", "center", "scale", "n", "p", "T", "seed", "target", "y_file", "x_name", "sheet",
    "header", "decimal", "encoding", "drop_missing", "transpose", "missing", "keep_rows", "not_missing", "drop", "keep",
    "categorical",
]  # fmt: skip
"""Those that give a model its X, y and λ."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {message} (see {self.prog} --help)\n")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _whole(text: str) -> int:
    return 0 if text == "0" else _count(text)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add("--target", metavar="NAME", help="the response: a column's name or position, or an array's name")
    add("--y-file", type=Path, metavar="FILE", help="take the response from this file")
    add("--x-name", metavar="NAME", help="the array that is X, in a .npz or .mat file")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the table has a header")
    add("--decimal", choices=["comma", "point"], help="the decimal mark")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1251")
    add("--drop-missing", action="store_true", help="drop the rows that have a missing value")
    add(
        "--transpose",
        action="store_true",
        help="the file has a row for each predictor, and a column for each observation",
    )
    add("--missing", action="append", default=[], metavar="CODE", help="read this as a missing value (may be repeated)")
    add("--keep-rows", action="store_true", help="keep rows that look like totals, statistics or codes")
    add("--not-missing", action="append", default=[], metavar="TEXT", help="read this, such as NA, as a level")
    for flag, words in (
        ("drop", "leave this column out"),
        ("keep", "keep this column though it looks like an identifier"),
        ("categorical", "treat this column as categories"),
    ):
        add(f"--{flag}", action="append", default=[], metavar="NAME", help=f"{words} (may be repeated)")


def _add_lambda(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--lam", type=float, help="λ itself, not divided by n")
    group.add_argument("--lam-ratio", type=float, metavar="R", help="λ as a fraction of λmax")
    return group


MODEL = "a shipped name, FILE.py:FUNCTION (which runs that file), FILE.yaml, CONFIG.yaml:NAME, or a YAML mapping"


def _add_changes(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--extends", metavar="MODEL", help="the shipped model that FUNCTION changes")
    add("--param", action="append", default=[], metavar="NAME=VALUE", help="one of the model's parameters")


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help=f"a Python script, an .lp or .mps file, {MODEL}")
    add("dat", metavar="DATA.dat", nargs="?", type=Path, help="the data of the script's AbstractModel")
    _add_changes(parser)
    add("--data", type=Path, metavar="FILE", help="the data; without it, a random problem of the given size")
    add("-n", "--n", type=_count, help="observations")
    add("-p", "--p", type=_count, help="predictors")
    _add_reading(parser)


def _add_problem(parser: argparse.ArgumentParser) -> None:
    _add_model(parser)
    add = parser.add_argument
    add("-T", "--T", type=_whole, help="nonzeros of the random problem")
    add("--seed", type=_whole, help="of the random problem")
    add("--center", action="store_true", help="centre X and y")
    add("--scale", action="store_true", help="scale X's columns to norm one")
    _add_lambda(parser)


def _add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace an existing file")


def _add_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="CONFIG", help="a YAML file, or a shipped config's name")
    add("--out", type=Path, metavar="DIR", help="the result folder (default: results/NAME)")
    add("--first", type=_count, metavar="N", help="only the first N data sets")
    for name in ("data", "model", "solver"):
        add(f"--{name}", action="append", default=[], metavar="NAME", help=f"only this {name} (may be repeated)")
    add("--force", action="store_true", help="run finished cells again; the old results are kept in replaced/")
    add("--retry-errors", action="store_true", help="run again the cells that ended in error")
    add("--workers", type=_count, metavar="N", help="the size of the local Dask cluster (implies --dask)")
    add("--dask", action="store_true", help="run on a local Dask cluster")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="text, xlsx, Parquet, Stata, ARFF, R, NumPy, MATLAB, Matrix Market or LIBSVM",
    )
    _add_reading(parser)
    _add_lambda(parser).add_argument("--sigma", type=float, help="the noise level, for λ = σ√(2 log p)")
    add("--model", metavar="MODEL", help=f"the Dantzig selector by default; or {MODEL}")
    _add_changes(parser)
    add("--solver", default="auto", help="a name from `dantzig-lab list`")
    add("--folds", type=_count, metavar="K", help="cross-validation folds (default: 5)")
    add("--rule", choices=["min", "1se"], help="least error (default), or one standard error above it")
    add("--seed", type=_whole, help="for shuffling the rows into folds (default: 0)")
    add("--groups", metavar="COLUMN", help="keep the rows that share a value of this column in one fold")
    add("--ordered", action="store_true", help="for a time series: predict each fold from the rows before it")
    add("--lam-min-ratio", type=float, metavar="R", help="the smallest λ to try, as a fraction of λmax")
    add("--no-early-stopping", action="store_true", help="try every λ, even once the error is clearly rising")
    add("--scoring", metavar="NAME", help="choose λ by this scikit-learn scorer, not by the model's own loss")
    add("--jobs", type=_count, metavar="N", help="run this many folds at once")
    add("--no-intercept", action="store_true", help="fit no intercept")
    add("--no-standardize", action="store_true", help="penalise the columns in their own units")
    add("--unpenalised", "--unpenalized", nargs="+", action="extend", metavar="NAME", help="columns that are always in")
    add("--refit", action="store_true", help="least squares on the selected columns (Gauss-Dantzig)")
    add("--refit-threshold", type=float, metavar="T", help="refit only the columns with coefficients larger than T")
    add("--intervals", action="store_true", help="add a 95%% confidence interval and a p-value for each coefficient")
    add("--robust", action="store_true", help="let the intervals allow for errors of unequal variance")
    add("--predict", type=Path, metavar="FILE", help="predict for this file, matching columns by name")
    add("--predict-sheet", metavar="NAME", help="the sheet of that file")
    add("--out", type=Path, metavar="DIR", help="write the coefficients, plots and predictions here")
    add("--force", action="store_true", help="replace existing files in DIR")


def _add_show(parser: argparse.ArgumentParser) -> None:
    _add_model(parser)
    add = parser.add_argument
    add("--expanded", action="store_true", help="with each norm written out as variables and rows")
    add("--numbers", action="store_true", help="with every row written out in numbers")
    add("--dual", action="store_true", help="print its dual")
    add("--latex", action="store_true", help="print a LaTeX document instead")
    add("--pattern", type=Path, metavar="FILE", help="draw the constraint matrix as .png, .svg or .pdf")
    _add_force(parser)


def _add_export(parser: argparse.ArgumentParser) -> None:
    _add_problem(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="a .lp or .mps file")
    _add_force(parser)


def _add_solve(parser: argparse.ArgumentParser) -> None:
    _add_problem(parser)
    add = parser.add_argument
    add("--solver", default="auto", help="a name from `dantzig-lab list`")
    add("--option", action="append", default=[], metavar="NAME=VALUE", help="one of the solver's options")
    add("--all", action="store_true", help="print every value, however many there are")
    add("--sensitivity", action="store_true", help="print slacks, shadow prices, reduced costs and ranges")


def _add_trace(parser: argparse.ArgumentParser) -> None:
    _add_problem(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="PAGE.html", help="the page to write")
    add("--solver", help="only this method: simplex, dense-barrier, greedy or ds-simplex")
    add("--pivot-rule", choices=["dantzig", "bland"], help="how the simplex method chooses the entering variable")
    _add_force(parser)


def _add_lessons(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("lessons"), metavar="DIR", help="the folder (default: lessons)"
    )
    parser.add_argument("--student", action="store_true", help="leave out the answers and the outputs")
    _add_force(parser)


def _add_check(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("reference", metavar="REFERENCE", help="your own model: a script, SCRIPT.py:NAME, or an .lp or .mps file")
    add("handins", metavar="HANDIN", nargs="+", type=Path, help="the students' files, or folders of them")
    add("--decisions", nargs="+", metavar="NAME", help="the variables that all must have (default: the reference's)")
    add("--dat", type=Path, metavar="FILE", help="the data of the AbstractModels")
    add("--time-limit", type=float, default=30, metavar="S", help="seconds for each file (default: 30)")
    add("--out", type=Path, metavar="FILE.csv", help="write the table here too")
    _add_force(parser)


def _add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder")


COMMANDS = {
    "run": ("run every cell of a config, and report", _add_run),
    "fit": ("fit a sparse regression to a data file", _add_fit),
    "solve": ("solve one model, and print its answer", _add_solve),
    "trace": ("write a page that steps through a small solve", _add_trace),
    "lessons": ("write the course as Jupyter notebooks", _add_lessons),
    "check": ("mark students' models against your own; this runs their code", _add_check),
    "show": ("print a model as mathematics, with its size and source", _add_show),
    "export": ("write a model and its data as an LP or MPS file", _add_export),
    "report": ("rebuild a result folder's report without solving", _add_report),
    "list": ("list the models, solvers and shipped configs", lambda parser: None),
}


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dantzig-lab", description="Models and certified solvers for ℓ1 sparse regression.")
    parser.add_argument("--version", action="version", version=f"dantzig-lab {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (words, add_arguments) in COMMANDS.items():
        add_arguments(commands.add_parser(name, help=words, description=words, allow_abbrev=False))
    return parser


def _fail(message: object, code: int) -> int:
    from dantzig_lab.core.errors import ExcerptError
    from dantzig_lab.core.text import one_line

    lines = str(message).split("\n") if isinstance(message, ExcerptError) else [message]
    print("error: " + "\n".join(map(one_line, lines)), file=sys.stderr)
    return code


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELLING)  # a console that lacks λ must not stop a run
    arguments = _parser().parse_args(argv)
    resume = "; finished cells are kept, and the same command resumes" if arguments.command == "run" else ""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *rest, **more: print(f"warning: {message}", file=sys.stderr)
            command = import_module(f"{__package__}.commands.{arguments.command}")
            logging.getLogger("pyomo").setLevel(logging.CRITICAL)  # it logs each error that it also raises
            code = command.main(arguments)
        sys.stdout.flush()
        return code
    except ValueError as error:
        return _fail(error, BAD_INPUT)
    except MemoryError:
        return _fail("out of memory", FAILED)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        cause = "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else error.strerror or error
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{cause}{resume}", FAILED)
    except KeyboardInterrupt:
        print(f"interrupted{resume}", file=sys.stderr)
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
