"""A simulation study's table: each measure's mean and standard error over the replicates."""

import pandas as pd

from dantzig_lab.core.solution import SOLVED

from .tables import Table, mean_and_error, with_asked_lam

MEASURES = ("beta_error", "prediction_error", "false_positives", "false_negatives", "solve_s")
SETTING = ["data", "given λ", "model", "solver"]


def replicated(frame: pd.DataFrame) -> pd.DataFrame:
    """The cells of replicates, with a column `given λ`."""
    frame = frame[frame["replicate"].notna() & (frame["status"] != "unsupported")]
    return with_asked_lam(frame, "given λ")


def varying(frame: pd.DataFrame) -> list[str]:
    """Those columns that tell one setting from another, and always the model."""
    return [name for name in SETTING if name == "model" or frame[name].nunique() > 1]


def study(frame: pd.DataFrame) -> list[Table]:
    """One for each data entry's setting."""
    tables = []
    for data, own in replicated(frame).groupby("data", sort=False):
        heads = varying(own)
        measures = [name for name in MEASURES if own[name].notna().any()]
        rows = []
        for keys, group in own.groupby(heads, sort=False):
            solved = group[group["status"].isin(SOLVED)]
            count = str(len(group)) if len(solved) == len(group) else f"{len(solved)} of {len(group)}"
            rows.append([*keys, count, *(mean_and_error(solved[name]) for name in measures)])
        note = "The mean ± its standard error, over the replicates that were solved."
        tables.append(Table(str(data), [*heads, "replicates", *measures], rows, note))
    return tables
