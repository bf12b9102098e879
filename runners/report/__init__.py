"""report.html, tables.md, tables.tex and figures/, from a result folder alone."""

import base64
from importlib.resources import files
from typing import Any

import jinja2

from dantzig_lab.core.solution import SOLVED

from ..config.schema import Report
from ..files import write_whole
from ..plotting import render
from ..results import Folder, as_frame
from . import figures
from .agreement import agreement
from .models import answers, models
from .tables import Table, as_latex, as_markdown, laid_out, listing, times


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


def write_report(folder: Folder) -> list[Table]:
    """Returns the tables that the config lays out."""
    manifest = folder.manifest()
    records = folder.records()
    swept = manifest.get("swept", [])
    frame = as_frame([record["row"] for record in records], swept)
    report = Report.model_validate(manifest["report"], context=swept)
    own_tables = [table for entry in report.tables for table in laid_out(frame, entry) if table.rows]
    tables = [listing(frame, "All cells")] if records else [Table("All cells", ["data"], [])]
    if (failed := frame[~frame["status"].isin(SOLVED)]).size:
        tables.append(
            listing(
                failed, "Cells that are not optimal, and why", ("data", "lam", "model", "solver", "status", "message")
            )
        )

    agreed = agreement([record["row"] for record in records], folder)
    compared = answers(records)
    opening = [*([agreed.table] if agreed.table.rows else []), *compared]

    pictures = []
    for entry in report.figures:
        if figure := figures.configured(frame, entry, folder):
            (folder.path / "figures").mkdir(exist_ok=True)
            pictures.append((entry.title or entry.name, render(figure, "png")))
            write_whole(folder.path / "figures" / f"{entry.name}.png", pictures[-1][1])
            write_whole(folder.path / "figures" / f"{entry.name}.svg", render(figure, "svg"))
    for draw in (figures.time_against_size, figures.build_against_solve, figures.performance_profile):
        if figure := draw(frame):
            pictures.append((figure.axes[0].get_title(), render(figure, "png")))

    counts = ", ".join(f"{count} {status}" for status, count in frame["status"].value_counts().items())
    template = jinja2.Template((files(__name__) / "page.html").read_text(encoding="utf-8"), autoescape=True)
    page = template.render(
        name=manifest["name"],
        description=manifest["description"],
        tally=f"{len(frame)} of {len(manifest['cells'])} cells have run: {counts}. Click a heading to sort.",
        agreement=agreed.table,
        answers=compared,
        own_tables=own_tables or times(frame),
        tables=tables,
        pictures=[(title, base64.b64encode(png).decode()) for title, png in pictures],
        models=models(records),
        machines=_machines(records),
    )
    write_whole(folder.path / "report.html", page)
    write_whole(folder.path / "tables.md", as_markdown(opening + own_tables + tables))
    write_whole(folder.path / "tables.tex", as_latex(opening + own_tables + tables))
    return own_tables
