"""Has a built model been changed? Its matrices are compared with a fresh build's, so nothing slips by."""

from typing import Any

import numpy as np

from .core.compiler import Compiled, compile_model
from .core.formulation import Formulation, Origin


def _first_name_difference(ours: list[Any], stock: list[Any], gone: str) -> str:
    names, expected = [each.name for each in ours], [each.name for each in stock]
    if names == expected:
        return ""
    known, present = set(expected), set(names)
    added = (f"{name} was added" for name in names if name not in known)
    missing = (f"{name} was {gone}" for name in expected if name not in present)
    return next(added, "") or next(missing, "") or "its components were reordered"


def _differing_rows(ours: Any, stock: Any) -> np.ndarray:
    return np.diff((ours != stock).indptr) > 0


def first_change(compiled: Compiled, form: Formulation, origin: Origin) -> str:
    """The first difference from the stock model, in words; empty if there is none."""
    for constraint in compiled.constraints[-1:]:  # the usual change, found without a second build
        if (name := constraint.parent_component().name) not in origin.components:
            return f"constraint {name} was added"
    stock = compile_model(form(origin.problem))
    if change := _first_name_difference(compiled.constraints, stock.constraints, "deactivated or removed"):
        return f"constraint {change}"
    if change := _first_name_difference(compiled.variables, stock.variables, "fixed or removed"):
        return f"variable {change}"
    a, b = compiled.program, stock.program
    if (bounds := np.flatnonzero((a.lower != b.lower) | (a.upper != b.upper))).size:
        return f"the bounds of {compiled.variables[bounds[0]].name} were changed"
    rows = np.flatnonzero((a.row_lower != b.row_lower) | (a.row_upper != b.row_upper) | _differing_rows(a.A, b.A))
    if rows.size:
        return f"constraint {compiled.constraints[rows[0]].name} was changed"
    if compiled.sense != stock.sense or a.offset != b.offset or (a.c != b.c).any() or (a.Q != b.Q).nnz:
        return f"the objective was changed or replaced (it is now {compiled.objective.name})"
    same_shape = compiled.beta_map.shape == stock.beta_map.shape
    if not same_shape or (compiled.beta_map != stock.beta_map).nnz or (compiled.beta_offset != stock.beta_offset).any():
        return "beta was redefined"
    return ""
