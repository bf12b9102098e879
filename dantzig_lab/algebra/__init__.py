"""Writing models: `dot`, vectors, atoms and formulations, and the compiler that turns them into matrices."""

from dantzig_lab.core.pyomo_types import Expression, Model, Relation

from .atoms import (
    cumsum,
    diag,
    diff,
    entropy,
    exp,
    hstack,
    huber,
    log,
    log_sum_exp,
    logistic,
    maximum,
    mean,
    minimum,
    norm1,
    norm2,
    norm_inf,
    pos,
    quad_form,
    sigmoid,
    sorted_norm1,
    sum_largest,
    sum_squares,
    vstack,
)
from .atoms import max as max  # not in __all__, where these two would hide Python's own
from .atoms import min as min
from .expressions.dot import dot
from .expressions.variables import mat, vec
from .formulations.formulation import formulation

__all__ = [
    "Expression", "Model", "Relation", "cumsum", "diag", "diff", "dot", "entropy", "exp", "formulation", "hstack",
    "huber", "log", "log_sum_exp", "logistic", "mat", "maximum", "mean", "minimum", "norm1", "norm2", "norm_inf", "pos",
    "quad_form", "sigmoid", "sorted_norm1", "sum_largest", "sum_squares", "vec", "vstack",
]  # fmt: skip
