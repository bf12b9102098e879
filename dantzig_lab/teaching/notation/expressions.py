"""A Pyomo expression as a person wrote it, on one line: long sums are cut short, and X and y go by their names."""

from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr as node
from pyomo.core.expr.relational_expr import EqualityExpression

from dantzig_lab.algebra.atoms.largest import Largest
from dantzig_lab.algebra.expressions.dot import Dot
from dantzig_lab.algebra.expressions.nodes import Combined
from dantzig_lab.algebra.expressions.scalar_node import ScalarNode, naming
from dantzig_lab.algebra.pyomo_internals import printed
from dantzig_lab.core.linalg.design import Row
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.text import in_full

MOST_TERMS = 8  # of a sum that is printed whole
SUM = node.SumExpression.PRECEDENCE
TIGHT = 0


def _sum(terms: list[str]) -> tuple[str, int]:
    return " + ".join(terms).replace("+ -", "- "), SUM if len(terms) > 1 else node.ProductExpression.PRECEDENCE


def _dot(e: Dot) -> tuple[str, int]:
    if len(e.operands if e.where is None else e.where) <= MOST_TERMS:
        return _text(e.expr)
    vector = getattr(e.operands, "vector", None)
    component = e.operands.component
    shown = repr(vector) if vector is not None else "…" if component is None else component.name
    row = f"{e.row.design.label}[{e.row.number}]" if isinstance(e.row, Row) and e.row.design.label else "<numbers>"
    return f"dot({row}, {shown})", TIGHT


def _text(e: Any) -> tuple[str, int]:
    """The text, and how loosely it binds."""
    if not hasattr(e, "is_expression_type"):
        return in_full(e), TIGHT
    if not e.is_expression_type():
        return e.name, TIGHT
    if isinstance(e, ScalarNode):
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
    if isinstance(e, node.NegationExpression):
        text, looseness = _text(e.args[0])
        return f"-({text})" if looseness >= SUM else f"-{text}", e.PRECEDENCE
    own = e.PRECEDENCE or TIGHT
    parts = [_text(each) for each in e.args]
    shown = [
        f"({text})" if own and (looseness > own or (looseness == own and k)) else text
        for k, (text, looseness) in enumerate(parts)
    ]
    return printed(e, shown).replace("- ", "-", 1 if shown[0] == "-1" else 0), own


def as_written(member: Any, problem: Problem | None) -> str:
    """Of an objective, or of one constraint."""

    def name(data: Any) -> str:
        return "y" if problem and isinstance(data, np.ndarray) and np.array_equal(data, problem.y) else ""

    if written := getattr(member.parent_component(), "written_as", ""):
        return written
    with naming(name):
        if not hasattr(member, "to_bounded_expression"):
            return _text(member.expr)[0]
        return _relation(member.expr)


def _relation(e: Any) -> str:
    """Pyomo keeps a >= b as b <= a, and a comparison of vectors is kept as max(a - b) <= 0."""
    if not hasattr(e, "args"):
        return str(e)
    atom = e.args[0].vector if isinstance(e.args[0], ScalarNode) else None
    if isinstance(atom, Largest) and isinstance(difference := atom.children[0], Combined):
        sides = [str(ScalarNode(each)) for each in difference.children]
        is_flipped = not difference.children[0].leaves
    else:
        sides = [_text(each)[0] for each in e.args if each is not None]
        is_flipped = len(sides) == 2 and not getattr(e.args[0], "is_potentially_variable", bool)()
    if isinstance(e, EqualityExpression):
        return " == ".join(sides)
    return " >= ".join(sides[::-1]) if is_flipped else " <= ".join(sides)
