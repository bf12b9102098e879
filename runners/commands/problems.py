"""The data that `show`, `export`, `solve` and `trace` put into a model."""

import re
import sys
from argparse import Namespace
from dataclasses import fields

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.text import one_line
from dantzig_lab.data.generators import generate
from dantzig_lab.data.readers import ReadOptions, read_data
from dantzig_lab.data.standardise import Standardised
from dantzig_lab.teaching.notation import miniature

from ..cli import DATA_FLAGS
from ..config.data import Labels, data_specs
from .shared import ChosenModel, read_options, refuse_flags

READING = [each.name for each in fields(ReadOptions)]
SIZES = ["n", "p", "T", "seed"]


def _given_data(arguments: Namespace, chosen: ChosenModel) -> Problem | None:
    """From --data; or else from the config that the model is in, unless a size is asked for."""
    if arguments.data:
        refuse_flags(arguments, SIZES, "with --data")
        read = read_data(arguments.data, read_options(arguments))
        for note in read.notes:
            print(one_line(note), file=sys.stderr)
        return Problem(read.X, read.y, names=read.names)
    refuse_flags(arguments, READING, "without --data")
    if chosen.config and chosen.config.data and all(getattr(arguments, name, None) is None for name in SIZES):
        return data_specs(chosen.config.data[0], Labels(), [])[0].problem()
    return None


def _lam(arguments: Namespace, chosen: ChosenModel, problem: Problem, default: float | None) -> float:
    form = chosen.spec.form
    config = chosen.config
    if form.parameter_name is None:
        refuse_flags(arguments, ["lam", "lam_ratio"], "to a model with no parameter")
        return 0.0
    if form.parameter_name != "λ":
        refuse_flags(arguments, ["lam_ratio"], f"to {form.name}; give its {form.parameter_name} as --lam")
    given = [(name, value) for name in ("lam", "lam_ratio") if (value := getattr(arguments, name)) is not None]
    given += chosen.entry.lambdas
    if config and config.data:
        given += config.data[0].lambdas or config.lambdas
    if not given and default is None:
        raise InputError("give λ with --lam or --lam-ratio")
    name, value = given[0] if given else ("lam_ratio", default or 0.0)
    return value * (form.own_problem(problem).lam_max if name == "lam_ratio" else 1)


def _takes_data(arguments: Namespace, chosen: ChosenModel) -> bool:
    if not chosen.spec.takes_data:
        refuse_flags(arguments, DATA_FLAGS, "to a model with no X or y")
    return chosen.spec.takes_data


def problem_to_solve(arguments: Namespace, chosen: ChosenModel, default_ratio: float | None = None) -> Problem | None:
    """Without any data, it is a random problem of the paper's kind."""
    if not _takes_data(arguments, chosen):
        return None
    if (problem := _given_data(arguments, chosen)) is None:
        n = arguments.n or 20
        p = arguments.p or 50
        drawn = generate(n, p, max(min(n, p) // 6, 1) if arguments.T is None else arguments.T, arguments.seed or 0)
        problem = chosen.spec.form.with_suitable_y(Problem(drawn.X, drawn.y))
    if arguments.center and chosen.spec.form.likelihood:
        raise InputError(
            "--center would shift the outcomes, which this model must see as they are; use fit for an intercept"
        )
    if arguments.center or arguments.scale:
        prepared = Standardised(problem.X, problem.y, arguments.center, arguments.scale)
        problem = Problem(prepared.X, prepared.y, names=problem.names)
    return problem.at(_lam(arguments, chosen, problem, default_ratio))


def problem_to_show(arguments: Namespace, chosen: ChosenModel) -> Problem | None:
    """Without any data, it is random, and has the predictors that the model's expressions name."""
    if not _takes_data(arguments, chosen):
        return None
    if problem := _given_data(arguments, chosen):
        return problem.at(problem.lam_max / 3.14159)
    quoted = re.findall(r"""["']([^"'\[\]]+)["'](?=\s*[\],])""", " ".join(_texts(chosen.entry.changes)))
    named = list(dict.fromkeys(quoted))
    p = arguments.p or 50
    names = [*named, *(f"column{j + 1}" for j in range(len(named), p))][:p]
    return chosen.spec.form.with_suitable_y(miniature(arguments.n or 20, p, names if named else None))


def _texts(given: object) -> list[str]:
    parts = given.values() if isinstance(given, dict) else given if isinstance(given, list) else None
    return [str(given)] if parts is None else [text for part in parts for text in _texts(part)]
