"""report.html, summary.csv, tables.md, tables.tex and figures/, from a result folder alone."""

import base64
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from dantzig_lab.core.solution import SOLVED

from ..config.schema import Report
from ..files import write_whole
from ..plotting import render
from ..results import Folder, as_frame
from . import figures
from .agreement import agreement
from .models import answers, models
from .replicates import study
from .solvers import as_csv, solver_summary, standings
from .tables import Table, as_latex, as_markdown, laid_out, listing, times

STANDARD_FIGURES = (
    ("performance-profile", "Performance profile", figures.performance_profile),
    ("box-plot", "Errors over the replicates", figures.box_plot),
    ("", "Time against size", figures.time_against_size),
    ("", "Build against solve time", figures.build_against_solve),
)


def _machines(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each distinct environment that a cell ran in."""
    found = []
    for record in filter(lambda record: record["environment"], records):
        machine = record["environment"] | {
            "threads": record["row"]["threads"],
            "blas": ", ".join(record["environment"]["blas"]),
        }
        machine["versions"] = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
        if machine["threads"] and machine not in found:
            found.append(machine)
    return found


def _pictures(frame: pd.DataFrame, report: Report, folder: Folder) -> list[tuple[str, bytes]]:
    """Each with its title. Those that have a name are saved too."""
    drawn = [(entry.name, entry.title, figures.configured(frame, entry, folder)) for entry in report.figures]
    own_names = {entry.name for entry in report.figures}
    for name, title, draw in STANDARD_FIGURES:
        drawn.append(("" if name in own_names else name, title, draw(frame)))
    pictures = []
    for name, title, figure in drawn:
        files_of_it = {kind: folder.path / "figures" / f"{name}.{kind}" for kind in ("png", "svg") if name}
        if figure is None:
            for path in files_of_it.values():  # they would show an earlier config's cells
                path.unlink(missing_ok=True)
            continue
        png = render(figure, "png")
        pictures.append((title or name, png))
        for kind, path in files_of_it.items():
            path.parent.mkdir(exist_ok=True)
            write_whole(path, png if kind == "png" else render(figure, kind))
    return pictures


def write_report(folder: Folder) -> list[Table]:
    """Returns the tables that the config lays out, or else those of its replicates."""
    manifest = folder.manifest()
    records = folder.records()
    swept = manifest.get("swept", [])
    frame = as_frame([record["row"] for record in records], swept)
    report = Report.model_validate(manifest["report"], context=swept)
    own_tables = [table for entry in report.tables for table in laid_out(frame, entry) if table.rows]

    agreed = agreement([record["row"] for record in records], folder)
    verdicts = [*solver_summary(records, report.shift), *agreed.disagreements]
    if (failed := frame[~frame["status"].isin(SOLVED)]).size:
        columns = ("data", "replicate", "lam", "model", "solver", "status", "message")
        verdicts.append(listing(failed, "Cells that are not optimal, and why", columns))
    measured = [*own_tables, *study(frame), *([] if own_tables else times(frame))]
    every_cell = listing(frame, "All cells") if records else Table("All cells", ["data"], [])
    compared = answers(records)

    counts = ", ".join(f"{count} {status}" for status, count in frame["status"].value_counts().items())
    template = jinja2.Template((files(__name__) / "page.html").read_text(encoding="utf-8"), autoescape=True)
    page = template.render(
        name=manifest["name"],
        description=manifest["description"],
        tally=f"{len(frame)} of {len(manifest['cells'])} cells have run: {counts}. {agreed.sentence}",
        opening=verdicts + measured,
        pictures=[(title, base64.b64encode(png).decode()) for title, png in _pictures(frame, report, folder)],
        tables=[agreed.table, every_cell],
        answers=compared,
        models=models(records),
        machines=_machines(records),
    )
    tables = [*verdicts, *measured, *([agreed.table] if agreed.table.rows else []), every_cell, *compared]
    write_whole(folder.path / "report.html", page)
    write_whole(folder.path / "summary.csv", as_csv(standings(records, report.shift)))
    write_whole(folder.path / "tables.md", as_markdown(tables))
    write_whole(folder.path / "tables.tex", as_latex(tables))
    return own_tables or study(frame)
