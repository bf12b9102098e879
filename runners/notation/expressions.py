"""A Pyomo expression as a person wrote it, on one line: long sums are cut short, and X and y go by their names."""

from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr as node

from dantzig_lab.algebra.dot import Dot
from dantzig_lab.algebra.reduction import Reduction, naming
from dantzig_lab.core.design import Row
from dantzig_lab.core.problem import Problem

MOST_TERMS = 8  # of a sum that is printed whole
SUM, TIGHT = node.SumExpression.PRECEDENCE, 0


def _sum(terms: list[str]) -> tuple[str, int]:
    return " + ".join(terms).replace("+ -", "- "), SUM if len(terms) > 1 else node.ProductExpression.PRECEDENCE


def _dot(e: Dot) -> tuple[str, int]:
    if len(e.operands if e.where is None else e.where) <= MOST_TERMS:
        return _text(e.expr)
    vector, component = getattr(e.operands, "vector", None), e.operands.component
    shown = repr(vector) if vector is not None else "…" if component is None else component.name
    row = f"{e.row.design.label}[{e.row.number}]" if isinstance(e.row, Row) and e.row.design.label else "<numbers>"
    return f"dot({row}, {shown})", TIGHT


def _text(e: Any) -> tuple[str, int]:
    """The text, and how loosely it binds."""
    if not hasattr(e, "is_expression_type"):
        return f"{e:.6g}", TIGHT
    if not e.is_expression_type():
        return e.name, TIGHT
    if isinstance(e, Reduction):
        return str(e), TIGHT
    if isinstance(e, Dot) and e.row is not None:
        return _dot(e)
    if hasattr(e, "written_as"):
        return e.written_as, SUM
    if e.is_named_expression_type():
        return (e.name, TIGHT) if not isinstance(e, Dot) and e.parent_component().is_indexed() else _text(e.expr)
    if isinstance(e, node.SumExpression):
        is_long = e.nargs() > MOST_TERMS
        terms = [_text(each)[0] for each in ([*e.args[:2], e.args[-1]] if is_long else e.args)]
        return _sum([*terms[:2], "…", terms[2]] if is_long else terms or ["0"])
    own = e.PRECEDENCE or TIGHT
    parts = [_text(each) for each in e.args]
    shown = [
        f"({text})" if own and (looseness > own or (looseness == own and k)) else text
        for k, (text, looseness) in enumerate(parts)
    ]
    return e._to_string(shown, False, None), own


def as_written(member: Any, problem: Problem | None) -> str:
    """Of an objective, or of one constraint."""

    def name(data: Any) -> str:
        return "y" if problem and isinstance(data, np.ndarray) and np.array_equal(data, problem.y) else ""

    if written := getattr(member.parent_component(), "written_as", ""):
        return written
    with naming(name):
        if not hasattr(member, "to_bounded_expression"):
            return _text(member.expr)[0]
        lower, body, upper = (None if each is None else _text(each)[0] for each in member.to_bounded_expression())
    if member.equality:
        return f"{body} == {upper}"
    return f"{body} >= {lower}" if upper is None else " <= ".join(filter(None, (lower, body, upper)))
