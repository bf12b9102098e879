"""Has a built model been changed? Its matrices are compared with a fresh build's, so nothing slips by."""

from typing import Any

import numpy as np

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation, Origin
from dantzig_lab.core.problem import Problem


def _first_name_difference(ours: list[Any], unchanged: list[Any], gone: str) -> str:
    def keys(members: list[Any]) -> list[tuple[str, Any]]:
        return [(each.parent_component().local_name, each.index()) for each in members]

    if (present := keys(ours)) == (expected := keys(unchanged)):
        return ""
    known = set(expected)
    kept = set(present)
    added = (f"{each.name} was added" for each, key in zip(ours, present, strict=True) if key not in known)
    missing = (f"{each.name} was {gone}" for each, key in zip(unchanged, expected, strict=True) if key not in kept)
    return next(added, "") or next(missing, "") or "its components were reordered"


def _objective_changed(compiled: Compiled) -> str:
    return f"the objective was changed or replaced (it is now {compiled.objective.name})"


def _evident_change(compiled: Compiled, form: Formulation, origin: Origin) -> str:
    """The usual changes, found without a second build of full size."""
    for constraint in compiled.constraints[-1:]:
        if (name := constraint.parent_component().name) not in origin.components:
            return f"constraint {name} was added"
    if not form.is_shipped or form.likelihood:  # whose y and params would not suit a miniature
        return ""
    # Where a variable has one bound or cost throughout a miniature, it has that one at any size.
    X = np.array([[1.0, 2.0, 4.0], [3.0, 7.0, 5.0]])
    y = np.array([11.0, 13.0])
    ours = compiled.structured
    small = compile_model(form(Problem(X, y, origin.problem.lam))).structured
    for group, name in enumerate(small.column_group_names):
        if name not in ours.column_group_names:
            continue
        columns = np.flatnonzero(ours.column_group == ours.column_group_names.index(name))
        for part in ("lower", "upper", "c"):
            expected = np.unique(getattr(small, part)[small.column_group == group])
            if len(expected) == 1 and (differs := getattr(ours, part)[columns] != expected[0]).any():
                changed = f"the bounds of {compiled.column_name(columns[differs.argmax()])} were changed"
                return _objective_changed(compiled) if part == "c" else changed
    return (
        _objective_changed(compiled)
        if ours.column_group_names != small.column_group_names and ours.shape[1] > len(compiled.variables)
        else ""
    )


def first_change(compiled: Compiled, form: Formulation, origin: Origin) -> str:
    """The first difference from the model as it was built, in words; empty if there is none."""
    if change := _evident_change(compiled, form, origin):
        return change
    unchanged = compile_model(form(origin.problem))
    if change := _first_name_difference(compiled.constraints, unchanged.constraints, "deactivated or removed"):
        return f"constraint {change}"
    if change := _first_name_difference(compiled.variables, unchanged.variables, "fixed or removed"):
        return f"variable {change}"
    a = compiled.structured
    b = unchanged.structured
    if a.shape != b.shape or len(a.cones) != len(b.cones) or not np.array_equal(a.integers, b.integers):
        return "a norm, or a variable's domain, was changed"
    if a.functions != b.functions:
        return "a smooth term was changed"
    if (bounds := np.flatnonzero((a.lower != b.lower) | (a.upper != b.upper))).size:
        return f"the bounds of {compiled.column_name(bounds[0])} were changed"
    probe = np.random.default_rng(0).uniform(1, 2, a.shape[1])
    differs = (difference := np.abs(a.A @ probe - b.A @ probe)).any() and difference > 1e-14 * b.matrix.magnitudes(
        probe
    )
    if (rows := np.flatnonzero((a.row_lower != b.row_lower) | (a.row_upper != b.row_upper) | differs)).size:
        return f"constraint {compiled.row_owner(rows[0]).name} was changed"
    if compiled.sense != unchanged.sense or a.offset != b.offset or (a.c != b.c).any() or (a.Q != b.Q).nnz:
        return _objective_changed(compiled)
    same_shape = compiled.beta_map.shape == unchanged.beta_map.shape
    if (
        not same_shape
        or (compiled.beta_map != unchanged.beta_map).nnz
        or (compiled.beta_offset != unchanged.beta_offset).any()
    ):
        return "beta was redefined"
    return ""
