"""Printing a model as mathematics."""

from .matrices import LATEX, PLAIN, Algebra
from .statement import Line, miniature, statement

__all__ = ["LATEX", "PLAIN", "Algebra", "Line", "miniature", "statement"]
