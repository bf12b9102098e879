"""The functions of the modelling language, one to a file."""

from dantzig_lab.core.discovery import namesakes_in

from .cumsum import cumsum
from .diag import diag
from .diff import diff
from .entropy import entropy
from .exp import exp
from .hstack import hstack
from .huber import huber
from .log import log
from .log_sum_exp import log_sum_exp
from .logistic import logistic
from .max import max
from .maximum import maximum
from .mean import mean
from .min import min
from .minimum import minimum
from .norm1 import norm1
from .norm2 import norm2
from .norm_inf import norm_inf
from .pos import pos
from .quad_form import quad_form
from .sigmoid import sigmoid
from .sorted_norm1 import sorted_norm1
from .square import square
from .sum_largest import sum_largest
from .sum_squares import sum_squares
from .vstack import vstack

FUNCTIONS = namesakes_in(__name__)
"""By the names that a config's expressions know them by. Finding them imports every file here."""

__all__ = [
    "FUNCTIONS", "cumsum", "diag", "diff", "entropy", "exp", "hstack", "huber", "log", "log_sum_exp", "logistic", "max",
    "maximum", "mean", "min", "minimum", "norm1", "norm2", "norm_inf", "pos", "quad_form", "sigmoid", "sorted_norm1",
    "square", "sum_largest", "sum_squares", "vstack",
]  # fmt: skip
