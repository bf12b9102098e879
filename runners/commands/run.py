"""`dantzig-lab run`."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.progress import still_working
from dantzig_lab.core.solution import SOLVED, Status
from dantzig_lab.core.text import aligned, one_line

from ..config.file import load_config
from ..config.plan import Plan
from ..execution.executors import Dask, Local
from ..execution.progress import summary, warned
from ..execution.run import run
from ..report import write_report
from ..report.agreement import agreement
from ..report.solvers import solver_summary
from ..report.tables import Table
from ..results import Folder, Row


def _text_columns(table: Table) -> int:
    return max(1, next((k for k in range(len(table.header)) if table.is_numeric(k)), 1))


def _printed(table: Table, with_note: bool = False) -> str:
    note = [one_line(table.note)] if with_note else []
    return "\n".join([one_line(table.title), aligned([table.header, *table.rows], _text_columns(table)), *note])


def _left_out(plan: Plan, rows: list[Row]) -> str:
    unsupported = {(row["model"], row["solver"]) for row in rows if row["status"] == Status.UNSUPPORTED}
    count = plan.pairs_left_out + len(unsupported)
    if not count:
        return ""
    pairs = len(plan.models) * len(plan.solvers)
    return f"Left out: {count} of the {pairs} pairs of a model and a solver, where the solver does not take the model."


def main(arguments: Namespace) -> int:
    if arguments.scheduler and arguments.workers:
        raise InputError("--workers sizes a local cluster, so it cannot be used with --scheduler")
    activity = ["reading the config"]
    with still_working(lambda: activity[-1]):
        plan = Plan(load_config(arguments.config), activity.append)
    cells = plan.part(arguments.first, arguments.data, arguments.model, arguments.solver)
    folder = Folder(arguments.out or Path("results") / plan.file.name)
    on_dask = arguments.dask or arguments.workers or arguments.scheduler
    executor = partial(Dask, arguments.scheduler, arguments.workers) if on_dask else Local
    takes = f"; the whole config takes {plan.config.takes}" if plan.config.takes else ""
    for line in (*plan.notes, f"{plan.file.name}: {len(cells)} cells{takes}"):
        print(one_line(line), file=sys.stderr)

    with folder.locked():
        rows, reused = run(plan, cells, folder, executor, arguments.force, arguments.retry_errors)
        tables = write_report(folder)
        records = folder.records() if len(plan.solvers) > 1 else []
    is_brief = plan.config.report.brief
    parts = [summary([row for row in rows if not is_brief or row["status"] not in SOLVED])]
    agreed = agreement(rows, folder)
    parts += [warned(rows), *(_printed(table, with_note=not plan.config.report.tables) for table in tables)]
    parts += [_printed(table, with_note=True) for table in solver_summary(records, plan.config.report.shift)]
    parts += map(_printed, agreed.disagreements)
    parts.append("\n".join(filter(None, [_left_out(plan, rows), agreed.sentence])))
    print("\n\n".join(filter(None, parts)))
    kept = f" ({reused} of {len(cells)} cells were there already; --force runs them again)" if reused else ""
    print(f"\nresults.csv and report.html are in {folder.path}{kept}")
    return int(any(row["status"] == Status.ERROR for row in rows))
