"""From any convex Pyomo model to matrices."""

from .compiled import Compiled
from .passes import compile_model

__all__ = ["Compiled", "compile_model"]
