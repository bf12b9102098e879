"""What a run prints: a bar on a terminal or plain lines in a log, and the table at the end."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dantzig_lab.core.progress import new_bar
from dantzig_lab.core.text import aligned, number, one_line

from ..results import Row, data_of

SHOWN = {
    "objective": 9, "gap": 1, "violation": 1, "nonzeros": 3, "iterations": 3, "build_s": 2, "compile_s": 2,
    "solve_s": 3, "recovered": 3, "beta_error": 2,
}  # fmt: skip


def _describe(row: Row) -> str:
    lam = "" if row["lam"] is None else f", λ = {row['lam']:.4g}"
    return one_line(f"{data_of(row)}{lam}, {row['model']} on {row['solver']}")


@contextmanager
def progress(total: int) -> Iterator[Callable[[Row], None]]:
    """Yields the function to call with each finished row."""
    if not sys.stderr.isatty():
        count = iter(range(1, total + 1))

        def log(row: Row) -> None:
            took = "" if row["total_s"] is None else f" in {row['total_s']:.3g} s"
            print(f"[{next(count)}/{total}] {_describe(row)}: {row['status']}{took}", file=sys.stderr, flush=True)

        yield log
        return
    with new_bar() as bar:
        task = bar.add_task("starting", total=total)
        yield lambda row: bar.update(task, advance=1, description=f"last: {row['status']}")


def _block(title: str, rows: list[Row]) -> str:
    shown = {name: digits for name, digits in SHOWN.items() if any(row[name] is not None for row in rows)}
    lines = [["model", "solver", "status", *shown]]
    for row in rows:
        picked = f" ({row['solved_by']})" if row["solver"] == "auto" and row["solved_by"] else ""
        numbers = (number(row[name], digits) for name, digits in shown.items())
        lines.append([row["model"], row["solver"] + picked, row["status"], *numbers])
    return f"{title}\n{aligned(lines, left=3)}"


def summary(rows: list[Row]) -> str:
    """A table for each data set and λ but the replicates, then the reason for each cell that has no answer."""
    by_title: dict[str, list[Row]] = {}
    for row in rows:
        size = "" if row["n"] is None else f": n = {row['n']}, p = {row['p']}"
        lam = "" if row["lam"] is None or row["lam_from"] else f", λ = {row['lam']:.6g}"
        if row["status"] != "unsupported" and row["replicate"] is None:
            by_title.setdefault(one_line(row["data"]) + size + lam, []).append(row)
    reasons = (
        one_line(f"{row['status']}: {row['model']} on {row['solver']}: {row['message']}")
        for row in rows
        if row["objective"] is None
    )
    blocks = [_block(title, group) for title, group in by_title.items()]
    return "\n\n".join(filter(None, [*blocks, "\n".join(dict.fromkeys(reasons))]))


def warned(rows: list[Row]) -> str:
    """A line for each model whose cells gave warnings."""
    by_model: dict[str, list[str]] = {}
    for row in rows:
        if row["warnings"]:
            by_model.setdefault(row["model"], []).append(row["warnings"])
    lines = []
    for model, heard in by_model.items():
        more = f" (and in {len(heard) - 1} more of its cells; see results.csv)" if len(heard) > 1 else ""
        lines.append(one_line(f"warning: {model}: {heard[0]}{more}"))
    return "\n".join(lines)
