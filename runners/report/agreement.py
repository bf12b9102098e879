"""Whether the solvers that were given one model on one problem agree about it."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dantzig_lab.core.solution import VERDICTS, Status
from dantzig_lab.core.text import number

from ..results import Folder, Row, data_of, problem_of
from .tables import Table

SAME_OBJECTIVE = 2e-6  # two certified answers may each be half of this from the optimum
ROUNDING = 1e-9  # an objective this near to zero has no relative error to speak of
SAME_COEFFICIENTS = 1e-3  # of the largest; where the objective is flat, a certificate fixes only half of the digits


@dataclass
class Agreement:
    sentence: str
    table: Table
    disagreements: list[Table]
    """One that lists them, if there are any."""


def _spread(values: np.ndarray, least_size: float) -> float:
    """The most by which they differ, as a share of the largest."""
    if not values.size:
        return np.nan
    return float(np.ptp(values, axis=0).max() / max(np.abs(values).max(), least_size))


def _in_words(compared: int, differing: int, with_other_coefficients: int, unsettled: int) -> str:
    cases = f"{compared} case{'s' * (compared != 1)}"
    if not compared:
        words = "No model was settled by two solvers, so there is nothing to compare."
    elif differing:
        words = f"The solvers DISAGREE in {differing} of {cases}."
    else:
        words = f"The solvers agree in {'all' if compared > 2 else 'the'} {cases} that two or more of them settled."
    if with_other_coefficients:
        words += f" In {with_other_coefficients} they reach one objective with different coefficients."
    if unsettled:
        words += f" {unsettled} cell{'s' * (unsettled > 1)} ended with no verdict."
    return words


def agreement(rows: list[Row], folder: Folder) -> Agreement:
    """A case is one model, on one data set at one λ."""
    cases = defaultdict(list)
    for row in rows:
        if row["status"] in VERDICTS:
            cases[problem_of(row)].append(row)
    lines = []
    differing = []
    with_other_coefficients = 0
    for own in cases.values():
        if len(own) < 2:
            continue
        verdicts = list(dict.fromkeys(row["status"] for row in own))
        optimal = [row for row in own if row["status"] == Status.OPTIMAL]
        objectives = np.array([row["objective"] for row in optimal])
        in_objective = _spread(objectives, ROUNDING / SAME_OBJECTIVE)
        in_beta = _spread(np.array([folder.arrays(row["cell"]).get("beta", []) for row in optimal]), ROUNDING)
        agrees = len(verdicts) == 1 and not in_objective > SAME_OBJECTIVE
        case = [data_of(own[0]), number(own[0]["lam"], 6), own[0]["model"]]
        if not agrees:
            differing.append([[*case, row["solver"], row["status"], number(row["objective"], 12)] for row in own])
        with_other_coefficients += agrees and in_beta > SAME_COEFFICIENTS
        objective = number(float(np.median(objectives)), 9) if optimal else ""
        case += ["yes" if agrees else "NO", " or ".join(verdicts)]
        lines.append([*case, str(len(own)), objective, number(in_objective, 1), number(in_beta, 1)])
    header = ["data", "lam", "model", "agree", "status", "solvers", "objective", "objectives differ by", "β differs by"]
    unsettled = sum(row["status"] not in (*VERDICTS, Status.UNSUPPORTED) for row in rows)
    sentence = _in_words(len(lines), len(differing), with_other_coefficients, unsettled)
    note = f"{sentence} A case is one model on one data set at one λ. Each difference is a share of the largest value."
    answers = [answer for case in differing for answer in case]
    listed = Table("Disagreements", [*header[:3], "solver", "status", "objective"], answers)
    disagreements = [listed] if differing else []
    return Agreement(sentence, Table("Do the solvers agree?", header, lines, note), disagreements)
