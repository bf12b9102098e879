"""Writing models: `dot`, vectors, atoms and formulations, and the compiler that turns them into matrices."""

from .atoms import diff, norm1, norm2, norm_inf, pos, sum_squares
from .expressions.dot import dot
from .expressions.vectors import vec
from .formulations.formulation import Expression, Model, Relation, formulation

__all__ = [
    "Expression", "Model", "Relation", "diff", "dot", "formulation", "norm1", "norm2", "norm_inf", "pos",
    "sum_squares", "vec",
]  # fmt: skip
