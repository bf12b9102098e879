"""Names for Pyomo's objects. Pyomo has no type information, so to a type checker each of these is Any."""

from typing import Any, TypeAlias

Model: TypeAlias = Any
"""A `pyo.ConcreteModel`. Its components are attached at run time, out of a type checker's sight."""
Component: TypeAlias = Any
"""A Var, Expression, Param, Objective or Constraint, or one member of an indexed one."""
Expression: TypeAlias = Any
"""A number, a variable, or any arithmetic on them."""
Relation: TypeAlias = Any
"""A comparison of expressions, from which a Constraint is made."""
