"""Each model's part of the report: its formulation, its answer and the prices of its added constraints."""

from dataclasses import dataclass
from typing import Any

from dantzig_lab.core.text import number

from .tables import Table

MOST_MODELS, MOST_CASES, MOST_ROWS = 40, 6, 40


@dataclass
class Section:
    name: str
    formulation: list[list[str]]
    tables: list[Table]
    proofs: list[str]


def _case(row: dict[str, Any]) -> str:
    return row["data"] + ("" if row["lam"] is None else f", λ = {row['lam']:.4g}")


def _side_by_side(title: str, heading: str, cases: dict[str, dict[str, float]], note: str) -> list[Table]:
    names = list(dict.fromkeys(name for values in cases.values() for name in values))[:MOST_ROWS]
    rows = [[name, *(number(values.get(name), 6) for values in cases.values())] for name in names]
    return [Table(title, [heading, *cases], rows, note)] if rows else []


def _section(name: str, records: list[dict[str, Any]]) -> Section:
    """Of each data set and λ, the first certified cell speaks for the others."""
    cases: dict[str, dict[str, Any]] = {}
    for record in (record for record in records if record["row"]["status"] == "optimal"):
        cases.setdefault(_case(record["row"]), record["details"])
    shown = dict(list(cases.items())[:MOST_CASES])
    part = f" These are the first {MOST_CASES} of {len(cases)} cases." if len(cases) > MOST_CASES else ""
    values, prices = ({case: details[key] for case, details in shown.items()} for key in ("values", "prices"))
    title = "Variables" if records[0]["row"]["n"] is None else "Coefficients"
    tables = _side_by_side(title, "variable", values, f"The largest ones; a blank is zero or smaller.{part}")
    tables += _side_by_side(
        "Prices", "constraint", prices, "The change in the optimum for each unit that the bound rises."
    )
    proofs = {
        f"{_case(each['row'])}: {each['row']['status']}; {each['details']['proof']}"
        for each in records
        if each["details"]["proof"]
    }
    return Section(name, records[0]["details"]["formulation"], tables, sorted(proofs)[:MOST_CASES])


def models(records: list[dict[str, Any]]) -> list[Section]:
    by_model: dict[str, list[dict[str, Any]]] = {}
    for record in (record for record in records if record.get("details")):
        by_model.setdefault(record["row"]["model"], []).append(record)
    return [_section(name, own) for name, own in list(by_model.items())[:MOST_MODELS]]
