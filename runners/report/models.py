"""Each model's part of the report: its formulation, its answer and the prices of its added constraints."""

from dataclasses import dataclass
from typing import Any

from dantzig_lab.core.solution import SOLVED
from dantzig_lab.core.text import number

from ..results import data_of
from .tables import Table

MOST_MODELS = 40
MOST_CASES = 6
MOST_ROWS = 40
MOST_COLUMNS = 12
MOST_COMPARED = 24  # rows of a table with a column for each model


@dataclass
class Section:
    name: str
    formulation: list[list[str]]
    tables: list[Table]
    proofs: list[str]


def _case(row: dict[str, Any]) -> str:
    return data_of(row) + ("" if row["lam"] is None else f", λ = {row['lam']:.4g}")


def _side_by_side(
    title: str, heading: str, cases: dict[str, dict[str, float]], note: str, most: int = MOST_ROWS
) -> list[Table]:
    sizes: dict[str, float] = {}
    for values in cases.values():
        sizes |= {name: max(abs(value or 0), sizes.get(name, 0)) for name, value in values.items()}
    names = sorted(sizes, key=lambda name: -sizes[name])[:most]
    rows = [[name, *(number(values.get(name), 6) for values in cases.values())] for name in names]
    return [Table(title, [heading, *cases], rows, note)] if rows else []


def _section(name: str, records: list[dict[str, Any]], is_beyond_comparison: bool) -> Section:
    """Of each data set and λ, the first certified cell speaks for the others."""
    cases: dict[str, dict[str, Any]] = {}
    for record in (record for record in records if record["row"]["status"] in SOLVED):
        cases.setdefault(_case(record["row"]), record["details"])
    shown = dict(list(cases.items())[:MOST_CASES])
    part = f" These are the first {MOST_CASES} of {len(cases)} cases." if len(cases) > MOST_CASES else ""
    values, prices = ({case: details[key] for case, details in shown.items()} for key in ("values", "prices"))
    title = "Variables" if records[0]["row"]["n"] is None else "Coefficients"
    note = f"The largest ones; a blank is zero or smaller.{part}"
    is_repeated = len(cases) == len({data_of(record["row"]) for record in records}) and not is_beyond_comparison
    tables = [] if is_repeated else _side_by_side(title, "variable", values, note)
    tables += _side_by_side(
        "Prices", "constraint", prices, "The change in the optimum for each unit that the bound rises."
    )
    proofs = {
        f"{_case(each['row'])}: {each['row']['status']}; {each['details']['proof']}"
        for each in records
        if each["details"]["proof"]
    }
    formulation: list[list[str]] = next(filter(None, (record["details"]["formulation"] for record in records)), [])
    return Section(name, formulation, tables, sorted(proofs)[:MOST_CASES])


def answers(records: list[dict[str, Any]]) -> list[Table]:
    """For each data set, a column for each model at each λ."""
    by_data: dict[str, dict[tuple[str, float | None], dict[str, Any]]] = {}
    for record in records:
        row = record["row"]
        if row["status"] in SOLVED and record.get("details"):
            by_data.setdefault(data_of(row), {}).setdefault((row["model"], row["lam"]), record)
    tables = []
    for data, cases in list(by_data.items())[:MOST_CASES]:
        has_one_lam = len({lam for _, lam in cases}) == 1
        columns = {
            model if has_one_lam or lam is None else f"{model}, λ = {lam:.4g}": record["details"]["values"]
            for (model, lam), record in list(cases.items())[:MOST_COLUMNS]
        }
        first = next(iter(cases.values()))["row"]
        title = "Variables" if first["n"] is None else f"Coefficients: {_case(first) if has_one_lam else data}"
        note = "The largest ones; a blank is zero or smaller."
        if len(cases) > MOST_COLUMNS or len(by_data) > MOST_CASES:
            note += f" Up to {MOST_COLUMNS} columns are shown, for up to {MOST_CASES} data sets."
        tables += _side_by_side(title, "variable", columns, note, MOST_COMPARED)
    return tables


def models(records: list[dict[str, Any]]) -> list[Section]:
    by_model: dict[str, list[dict[str, Any]]] = {}
    for record in (record for record in records if record.get("details")):
        by_model.setdefault(record["row"]["model"], []).append(record)
    return [_section(name, own, len(by_model) > MOST_COLUMNS) for name, own in list(by_model.items())[:MOST_MODELS]]
