"""What the project relies on in Pyomo's private names, and that one file alone uses them."""

import ast
import inspect
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.core.base import block, component, constraint, expression, indexed_component, param, suffix, var
from pyomo.core.base import set as sets
from pyomo.core.expr import numeric_expr
from pyomo.dataportal import DataPortal

from dantzig_lab.algebra import pyomo_internals as internals
from support import ROOT


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.S = pyo.Set(initialize=["b", "a"])
    m.p = pyo.Param(m.S, mutable=True, initialize=2)
    m.x = pyo.Var(m.S, bounds=lambda m, s: (0, m.p[s]))
    m.c = pyo.Constraint(m.S, rule=lambda m, s: m.x[s] >= 1)
    return m


def test_what_a_component_stores(m):
    assert internals.stored_entries(m.x)["a"] is m.x["a"]
    assert (internals.stored_value(m.p["a"]), internals.index_of(m.x["a"])) == (2, "a")
    assert internals.stored_domain(m.x["a"])[1] is m.p["a"]
    assert internals.stored_domain(m.x["a"])[::2] == (0, pyo.Reals)
    assert internals.stored_relation(m.c["a"]) is m.c["a"].expr
    assert internals.owner_reference(m.x["a"]) is internals.owner_reference(m.x["b"])
    assert internals.stored_direction(pyo.Suffix(direction=pyo.Suffix.IMPORT)) == pyo.Suffix.IMPORT
    assert list(internals.members_of_set(m.S)) == list(internals.initial_members(m.S)) == ["b", "a"]
    assert internals.has_initial_members(m.S)


def test_values_go_in_as_pyomo_would_put_them(m):
    internals.store_values([m.p["a"]], [5])
    internals.load_values([m.x["a"]], [3.0])
    assert (m.x["a"].ub, m.x["a"].value, m.x["a"].stale, m.x["b"].stale) == (5, 3, False, True)
    m.q = pyo.Param(mutable=True, within=pyo.PositiveReals)
    m.r = pyo.Param(mutable=True, validate=lambda m, value: value > 0)
    assert [internals.takes_any_number(each) for each in (m.p, m.q, m.r)] == [True, False, False]


def test_rules_and_nodes(m):
    assert internals.rule_function(m.x)(m, "a")[0] == 0
    assert str(internals.rule_function(m.c)(m, "a")) == str(m.c["a"].expr)
    internals.forget_rules(m)
    assert internals.rule_function(m.c) is None
    quotient = m.x["a"] / m.x["b"]
    assert (internals.applied(quotient, [6, 2]), internals.printed(quotient, ["u", "v"])) == (3, "u/v")
    assert internals.model_of_portal(pyo.DataPortal(model=m)) is m


def private_attributes(source):
    """Those that are read from something other than `self`, or are named in a call of getattr."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") not in ("self", "cls"):
            yield node.attr
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "hasattr", "attrgetter"):
            yield from (each.value for each in node.args if isinstance(getattr(each, "value", None), str))


def test_no_other_file_uses_a_private_name_of_pyomos():
    modules = block, component, constraint, expression, indexed_component, param, sets, suffix, var, numeric_expr
    sources = [*map(inspect.getsource, modules), Path(inspect.getfile(DataPortal)).read_text("utf-8")]
    trees = (node for source in sources for node in ast.walk(ast.parse(source)))
    names = {node.attr for node in trees if isinstance(node, ast.Attribute)}
    names |= set(private_attributes(inspect.getsource(internals)))
    private = {name for name in names if name.startswith("_") and not name.startswith("__")} - {"_getframe"}
    assert {"_data", "_value", "_lb"} <= private
    files = {
        path.resolve() for folder in ("dantzig_lab", "runners", "models") for path in (ROOT / folder).rglob("*.py")
    }
    used = {path.name: private.intersection(private_attributes(path.read_text("utf-8"))) for path in files}
    assert {name: found for name, found in used.items() if found}.keys() == {"pyomo_internals.py"}
