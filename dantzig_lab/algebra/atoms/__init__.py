"""The functions of the modelling language, one to a file."""

from dantzig_lab.core.discovery import namesakes_in

from .diff import diff
from .norm1 import norm1
from .norm2 import norm2
from .norm_inf import norm_inf
from .pos import pos
from .sum_squares import sum_squares

FUNCTIONS = namesakes_in(__name__)
"""By the names that a config's expressions know them by."""

__all__ = ["FUNCTIONS", "diff", "norm1", "norm2", "norm_inf", "pos", "sum_squares"]
