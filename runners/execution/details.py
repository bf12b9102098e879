"""What a cell keeps for the report beyond its row: the formulation, the largest values and the prices."""

from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra import Model
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.core.linalg.blas import largest
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.solution import Solution
from dantzig_lab.models import find_formulation
from dantzig_lab.teaching.notation import miniature, statement

from ..config.programs import ProgramSpec
from ..config.user_model import ModelSpec

MOST_KEPT = 25
MOST_COEFFICIENTS = 200  # far more than are shown, so that one model's largest are found among another's


def _values(solution: Solution) -> dict[str, float]:
    if solution.values:
        return dict(sorted(solution.values.items(), key=lambda pair: pair[1] == 0)[:MOST_KEPT])
    support = solution.support if np.isfinite(solution.beta).all() else np.zeros(0, int)
    kept = np.sort(support[largest(np.abs(solution.beta * solution.norms)[support], MOST_COEFFICIENTS)])
    return {solution.names[j] if solution.names else f"beta[{j}]": float(solution.beta[j]) for j in kept}


def _prices(model: Model, solution: Solution) -> dict[str, float]:
    """Of the constraints that no shipped model made: each single one, and an indexed one's binding members."""
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    if len(constraints) != len(solution.dual):
        return {}
    shipped = getattr(model, "_shipped", ())
    pairs = zip(constraints, solution.dual.tolist(), strict=True)
    added = [(each, price) for each, price in pairs if each.parent_component().local_name not in shipped]
    shown = [(each, price) for each, price in added if price or len(each.parent_component()) == 1]
    shown.sort(key=lambda pair: len(pair[0].parent_component()))
    return {each.name: price for each, price in shown[:MOST_KEPT]}


@cache
def _shipped_formulation(name: str) -> Any:
    form = find_formulation(name)
    problem = form.with_suitable_y(miniature(20, 50))
    return statement(compile_model(form(problem)), problem, form.parameter_name)


def _formulation(spec: ModelSpec, model: Model, problem: Problem | None) -> Any:
    if isinstance(spec, ProgramSpec):
        return [["from", spec.file.path.name, *([f"with {spec.data.path.name}"] if spec.data else [])]]
    if spec.is_paper and spec.base:
        return _shipped_formulation(spec.base)
    if spec.form.is_unchanged or (model is None and spec.fit is None):
        problem = spec.form.with_suitable_y(miniature(20, 50))
        model = None
    model = spec.build(problem) if model is None else model
    return statement(compile_model(model), problem, spec.form.parameter_name)


def details(
    spec: ModelSpec, model: Model, problem: Problem | None, solution: Solution, has_formulation: bool = True
) -> dict[str, Any]:
    has_prices = model is not None and (isinstance(spec, ProgramSpec) or not spec.form.is_unchanged)
    return {
        "formulation": _formulation(spec, model, problem) if has_formulation else [],
        "values": _values(solution),
        "prices": _prices(model, solution) if has_prices else {},
        "proof": solution.proof,
    }
