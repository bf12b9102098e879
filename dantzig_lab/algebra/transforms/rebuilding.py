"""Bringing a built model up to the λ that `m.lam` now has.

A formulation that took λ as a plain number has to be run again. The user may hold the model's components, so each of
them stays the object that it was, and takes its contents from the new build.
"""

import copy
import math
from dataclasses import replace
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.compiler.acceptance import require_model
from dantzig_lab.algebra.expressions.lam import Lambda
from dantzig_lab.algebra.formulations.formulation import Origin
from dantzig_lab.algebra.pyomo_internals import store_values, stored_domain, stored_value
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.problem import as_parameter
from dantzig_lab.core.pyomo_types import Component, Model

from .changes import first_change

WITH_EXPRESSIONS = (pyo.Expression, pyo.Objective, pyo.Constraint)
Successors = dict[int, Any]
"""For each object of the new build, by its id: the object that stands for it in the user's model."""


def _can_stay(old: Component | None, new: Component) -> bool:
    if old is None or old.ctype is not new.ctype or list(old.keys()) != list(new.keys()):
        return False
    if new.ctype is pyo.Param:
        return bool(old.mutable and new.mutable)
    if new.ctype in (pyo.Set, pyo.RangeSet):
        return not new.is_indexed() and old == new
    return new.ctype in (pyo.Var, pyo.Block, *WITH_EXPRESSIONS)


def _match(block: Any, fresh: Any, successors: Successors) -> None:
    successors[id(fresh)] = block
    for name, new in fresh.component_map().items():
        old = block.component(name)
        kept = old if _can_stay(old, new) else new
        successors[id(new)] = kept
        if new.ctype in (pyo.Var, pyo.Param, pyo.Block, *WITH_EXPRESSIONS):
            for key, entry in new.items():
                if new.ctype is pyo.Block:
                    _match(kept[key], entry, successors)
                elif hasattr(entry, "parent_component"):
                    successors[id(entry)] = kept[key]


def _take_contents(fresh: Model, successors: Successors) -> None:
    def translated(expression: Any) -> Any:
        return copy.deepcopy(expression, successors)

    for new in fresh.component_data_objects((pyo.Var, pyo.Param, *WITH_EXPRESSIONS)):
        if (kept := successors.get(id(new))) is None or not hasattr(new, "ctype"):
            continue
        if new.ctype is pyo.Var:
            kept.domain = new.domain
            kept.bounds = translated(stored_domain(new)[:2])
            kept.fixed = new.fixed
            if new.fixed:
                kept.set_value(new.value, skip_validation=True)
        elif new.ctype is pyo.Param:
            if kept is not new:
                kept.set_value(new.value)
        else:
            kept.set_value(translated(new.expr))
            if new.ctype is pyo.Objective:
                kept.sense = new.sense
            if new.ctype is pyo.Expression:
                continue
            if new.active:
                kept.activate()
            else:
                kept.deactivate()


def _take_components(block: Any, fresh: Any, successors: Successors, outdated: frozenset[str]) -> None:
    """In the order of the new build. What the user has added since, such as a suffix, comes last."""
    added = {name: each for name, each in block.component_map().items() if name not in outdated}
    built = dict(fresh.component_map())
    for name in list(block.component_map()):
        block.del_component(name)
    for name, new in built.items():
        kept = successors[id(new)]
        if kept is new:
            fresh.del_component(name)
        elif new.ctype is pyo.Block:
            for key, part in new.items():
                _take_components(kept[key], part, successors, frozenset(kept[key].component_map()))
        block.add_component(name, kept)
    for name in [name for name in added if name not in built]:
        block.add_component(name, added[name])


def _rebuild_at(m: Model, origin: Origin, lam: float) -> None:
    if origin.form is None or first_change(compile_model(m), replace(origin.form, is_shipped=False), origin):
        raise UnsupportedError(
            f"m.lam is now {lam:g}, but {origin.name} took λ as a plain number and has been changed since it was "
            "built, so it cannot be built again; use problem.lam only within Pyomo expressions"
        )
    fresh = origin.form(origin.problem.at(lam))
    successors: Successors = {}
    _match(m, fresh, successors)
    _take_contents(fresh, successors)
    _take_components(m, fresh, successors, origin.components)
    m.origin = fresh.origin


def present_origin(m: Model) -> Origin | None:
    """The model's origin at the λ that `m.lam` now has, to which the model is brought if need be."""
    require_model(m)
    origin = getattr(m, "origin", None)
    if not isinstance(origin, Origin):
        return None
    param = m.component("lam")
    is_scalar_param = getattr(param, "ctype", None) is pyo.Param and not param.is_indexed()
    lam = stored_value(param) if is_scalar_param and "lam" in origin.components else None
    if not isinstance(lam, Real) or math.isnan(lam) or lam == origin.problem.lam:
        return origin
    lam = as_parameter(lam)
    if origin.form:
        origin.form.check_parameter(lam)
    if not origin.lam_is_live:
        _rebuild_at(m, origin, lam)
    return replace(m.origin, problem=origin.problem.at(lam))


def compile_present(m: Model) -> Compiled:
    """Compile a model that the user holds, and so may have given another λ."""
    present_origin(m)
    return compile_model(m)


def compiled_at(m: Model, lam: float) -> Compiled | None:
    """The model's matrices at another λ, if `m.lam` reaches all of it. The model is left as it was."""
    origin = vars(m).get("origin")
    param = m.component("lam")
    if not (isinstance(origin, Origin) and origin.lam_is_live and isinstance(param, Lambda)):
        return None
    present = stored_value(param)
    param.set_value(lam)
    try:
        return compile_model(m)
    except InputError:
        return None
    finally:
        store_values([param], [present])
