"""A model in words and symbols: as matrix algebra where it is linear in X, and otherwise as it was written."""

from itertools import groupby
from typing import Any

import numpy as np

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.text import latex
from dantzig_lab.data.generators import generate

from .expressions import as_written
from .matrices import LATEX, PLAIN, Algebra

MOST_ENTRIES = 2_000_000  # of a matrix that is written out to be recognised
MOST_MEMBERS = 12  # of an indexed component that is printed one by one
Line = tuple[str, str, str]
"""The lead words, the formula, and the component's name."""


def miniature(n: int, p: int, names: Any = None) -> Problem:
    """Random data with no structure, so that a block equals X or λ only if the model says so."""
    data = generate(n, p, p, generator="spherical")
    problem = Problem(data.X * np.random.default_rng(0).uniform(1, 2, p), data.y, names=names)
    return problem.at(problem.lam_max / np.pi)


def _by_component(members: list[Any]) -> list[list[Any]]:
    return [list(run) for _, run in groupby(members, lambda member: id(member.parent_component()))]


def _range(variable: Any, name: str) -> str:
    lower, upper = variable.bounds
    if variable.is_binary():
        return f"{name} is 0 or 1"
    if upper is None:
        text = "" if lower is None else f"{name} >= {lower:.6g}"
    else:
        text = ("" if lower is None else f"{lower:.6g} <= ") + f"{name} <= {upper:.6g}"
    return f"{text or name}, a whole number" if variable.is_integer() else text


def _ranges(members: list[Any]) -> list[str]:
    if len({(each.bounds, each.is_integer()) for each in members}) == 1:
        return [_range(members[0], members[0].parent_component().name)]
    return [_range(each, each.name) for each in members[:MOST_MEMBERS]] + ["…"] * (len(members) > MOST_MEMBERS)


def _rows(members: list[Any], problem: Problem | None) -> list[tuple[str, str]]:
    component = members[0].parent_component()
    if hasattr(component, "written_as"):
        return [(component.written_as, component.name)]
    if len(members) > MOST_MEMBERS:
        return [(as_written(members[0], problem), f"{members[0].name}, and {len(members) - 1} more like it")]
    return [(as_written(each, problem), each.name) for each in members]


def statement(
    compiled: Compiled, problem: Problem | None, parameter: str | None = None, in_latex: bool = False
) -> list[Line]:
    """The objective, the constraints and the bounds."""
    matrix, algebra = compiled.structured.matrix, None
    if problem and matrix.nnz <= MOST_ENTRIES and all(block.design.has_entries for block in matrix.blocks):
        algebra = Algebra(compiled, problem, LATEX if in_latex else PLAIN, parameter or "λ")
    with_atoms = [*(each.owner for each in compiled.added), *(compiled.constraints[k] for k in compiled.mirrored)]
    curved = {id(owner.parent_component()) for owner in with_atoms}

    def is_algebra(member: Any) -> bool:
        component = member.parent_component()
        return id(component) not in curved and not hasattr(component, "written_as")

    def text(written: str) -> str:
        return rf"\texttt{{{latex(written)}}}" if in_latex else written

    objective = compiled.objective
    if algebra and is_algebra(objective) and algebra.can_state_objective:
        goal = algebra.objective()
    else:
        goal = text(as_written(objective, problem))
    found = []
    for members in _by_component(compiled.constraints):
        if algebra and is_algebra(members[0]):
            found.append((algebra.constraint(name := members[0].parent_component().name), name))
        else:
            found += [(text(formula), name) for formula, name in _rows(members, problem)]
    for members in _by_component(compiled.variables):
        if algebra and all(each.is_continuous() for each in members):
            found.append((algebra.bounds(members[0].parent_component().name), "bounds"))
        else:
            found += [(text(formula), "bounds") for formula in _ranges(members) if formula]
    lines = [("minimise" if compiled.sense == 1 else "maximise", goal, f"({objective.name})")]
    shown = [(formula, name) for formula, name in found if formula]
    return lines + [("" if k else "subject to", formula, f"({name})") for k, (formula, name) in enumerate(shown)]
