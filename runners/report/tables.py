"""A report's tables as plain cells, and as Markdown and LaTeX."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dantzig_lab.core.text import latex, markdown, number

from ..config.schema import TableColumn, TableEntry
from ..execution.progress import SHOWN
from ..results import asked_lam

WORDS = ("data", "model", "solver", "status", "message", "variable", "constraint", "agree", "given λ")
LISTED = ("data", "replicate", "lam", "model", "solver", "status", *SHOWN, "peak_mb")
NO_NUMBER = ("time_limit", "memory_limit", "error", "unsupported", "unavailable")
NOT_RUN = "-"
MOST_TIMED = 200  # rows of the table of times; a larger run is better read from the list of all cells


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""

    def is_numeric(self, k: int) -> bool:
        return self.header[k] not in WORDS


def select(frame: pd.DataFrame, where: dict[str, Any]) -> pd.DataFrame:
    for name, wanted in where.items():
        frame = frame[frame[name].isin(wanted if isinstance(wanted, list) else [wanted])]
    return frame


def _cell(value: Any, name: str) -> str:
    return number(
        value.item() if isinstance(value, np.generic) else value, max(SHOWN.get(name, 3), 2) if name != "lam" else 6
    )


def listing(frame: pd.DataFrame, title: str, names: tuple[str, ...] = LISTED) -> Table:
    shown = [name for name in names if frame[name].notna().any()]
    rows = frame[shown].itertuples(index=False)
    return Table(title, shown, [[_cell(value, name) for value, name in zip(row, shown, strict=True)] for row in rows])


class Measured(NamedTuple):
    value: float | str | None
    """A number, or the words that stand in its place."""
    statuses: tuple[str, ...] = ()
    """Of the cells behind the number that did not reach `optimal`."""
    words: str | None = None
    """The number with its spread, where it has one."""

    def marked(self, text: str) -> str:
        return f"{text} ({', '.join(self.statuses)})" if self.statuses and text else text


def other_statuses(cells: pd.DataFrame) -> tuple[str, ...]:
    """Those that are not `optimal`, in words."""
    return tuple(str(status).replace("_", " ") for status in cells["status"].unique() if status != "optimal")


def mean_and_error(values: pd.Series) -> str:
    values = values.dropna()
    if len(values) < 2:
        return number(float(values.mean()))
    return f"{number(float(values.mean()))} ± {number(float(values.sem()), 2)}"


def with_asked_lam(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """With a column of the λ that the config gave, which unlike `lam` is the same in every replicate."""
    given = frame[["lam", "lam_ratio", "lam_from"]].astype(object)
    rows = given.where(given.notna(), None).to_dict("records")
    return frame.assign(**{name: pd.Series([asked_lam(row) for row in rows], frame.index, str)})


def _measured(group: pd.DataFrame, column: TableColumn) -> Measured:
    """The median over the matching cells, or the mean over replicates; or the status of one with no fair number."""
    cells = select(group, column.where)
    if cells.empty:
        return Measured(NOT_RUN)
    if failed := other_statuses(cells[cells["status"].isin(NO_NUMBER)]):
        return Measured(failed[0])
    values = cells[column.value].dropna()
    if cells["replicate"].notna().all():
        by_replicate = values.groupby(cells["replicate"]).mean()  # cells of one draw are not independent
        return Measured(float(by_replicate.mean()), other_statuses(cells), mean_and_error(by_replicate))
    median = float(values.median())
    if column.value == "solve_s" and (cells["repeats"] > 1).all():
        spread = f"{number(median)} [{number(cells['solve_s_min'].min())} to {number(cells['solve_s_max'].max())}]"
        return Measured(median, other_statuses(cells), spread)
    return Measured(median, other_statuses(cells))


def _ratio(top: Measured, bottom: Measured) -> str:
    if not (isinstance(top.value, float) and isinstance(bottom.value, float) and bottom.value):
        return ""
    ratio = Measured(top.value / bottom.value, tuple(dict.fromkeys(top.statuses + bottom.statuses)))
    return ratio.marked(number(ratio.value))


def laid_out(frame: pd.DataFrame, entry: TableEntry) -> list[Table]:
    """Our figures; the published ones in the same layout; and the ratios within each, side by side."""
    frame = frame.loc[sorted(set().union(*(select(frame, column.where).index for column in entry.columns)))]
    ours = []
    theirs = []
    ratios = []
    published = [column for column in entry.columns if column.published]
    compared = [column for column in entry.columns if column.ratio_to]
    for keys, group in frame.groupby(entry.rows, sort=False, dropna=False):
        head = [_cell(key, name) for key, name in zip(keys, entry.rows, strict=True)]
        here = {column.label: _measured(group, column) for column in entry.columns}
        there = {column.label: Measured(column.published.get(head[0])) for column in entry.columns}
        found = ((here[column.label], column) for column in entry.columns)
        ours.append([*head, *(each.marked(each.words or _cell(each.value, column.value)) for each, column in found)])
        theirs.append([*head, *(number(there[column.label].value, 5) for column in published)])
        pairs = (
            [_ratio(each[column.label], each[column.ratio_to or ""]) for each in (here, there)] for column in compared
        )
        ratios.append([*head, *(f"{a or '–'} ({b})" if b else a or "–" for a, b in pairs)])
    tables = [Table(entry.title, [*entry.rows, *(column.label for column in entry.columns)], ours, entry.note)]
    if published:
        labels = (column.published_as or column.label for column in published)
        tables.append(Table(f"{entry.title}: as published", [*entry.rows, *labels], theirs, entry.credit))
    if compared:
        labels = (f"{column.label} / {column.ratio_to}" for column in compared)
        note = "Ours, with the published ratio in brackets." if published else ""
        tables.append(Table(f"{entry.title}: ratios", [*entry.rows, *labels], ratios, note))
    return tables


def times(frame: pd.DataFrame) -> list[Table]:
    """The table for a config that lays out none: a column for each solver."""
    frame = frame[(frame["status"] != "unsupported") & frame["replicate"].isna()]
    rows = [name for name in ("data", "lam", "model") if frame[name].notna().any()]
    if frame.empty or len(frame.drop_duplicates(rows)) > MOST_TIMED:
        return []
    columns = [TableColumn(label=solver, where={"solver": solver}) for solver in frame["solver"].unique()]
    return laid_out(frame, TableEntry(title="Seconds to solve", rows=rows, columns=columns))


def as_markdown(tables: list[Table]) -> str:
    lines = []
    for table in tables:
        rule = "|".join("---:" if table.is_numeric(k) else "---" for k in range(len(table.header)))
        head, *body = ("| " + " | ".join(map(markdown, row)) + " |" for row in (table.header, *table.rows))
        lines += [
            f"## {markdown(table.title)}",
            "",
            *([markdown(table.note), ""] if table.note else []),
            head,
            f"|{rule}|",
            *body,
            "",
        ]
    return "\n".join(lines)


def as_latex(tables: list[Table]) -> str:
    """A whole document, on a page as wide as its widest table; each longtable can be pasted elsewhere."""
    widest = max(
        sum(max(map(len, column)) + 3 for column in zip(table.header, *table.rows, strict=True)) for table in tables
    )
    lines = [
        r"\documentclass{article}",
        rf"\usepackage[paperwidth={min(max(21, widest // 5 + 3), 500)}cm,margin=1.5cm]{{geometry}}",
        r"\usepackage{longtable}",
        r"\begin{document}",
    ]
    for table in tables:
        layout = "".join("r" if table.is_numeric(k) else "l" for k in range(len(table.header)))
        head, *body = (" & ".join(map(latex, row)) + r" \\" for row in (table.header, *table.rows))
        lines += [rf"\section*{{{latex(table.title)}}}", latex(table.note), rf"\begin{{longtable}}{{{layout}}}"]
        lines += [r"\hline", head, r"\hline\endhead", *body, r"\hline", r"\end{longtable}"]
    return "\n".join([*lines, r"\end{document}", ""])
