"""A comparison of vectors is kept as one Pyomo relation: v ≤ w as max(v − w) ≤ 0, and v = w as ‖v − w‖∞ ≤ 0.

The compiler turns each back into a row for each entry.
"""

from typing import Any

import numpy as np

from dantzig_lab.algebra.expressions.arithmetic import combine
from dantzig_lab.algebra.expressions.protocol import implements
from dantzig_lab.core.errors import NotInLanguageError
from dantzig_lab.core.pyomo_types import Relation

from .largest import Largest
from .norm_inf import NormInf


@implements(np.less_equal)
def at_most(first: Any, second: Any) -> Relation:
    return Largest(combine(first, "-", second)).entry(0) <= 0


@implements(np.greater_equal)
def at_least(first: Any, second: Any) -> Relation:
    return at_most(second, first)


@implements(np.equal)
def equal(first: Any, second: Any) -> Relation:
    return NormInf(combine(first, "-", second)).entry(0) <= 0


@implements(np.less, np.greater, np.not_equal)
def strict(first: Any, second: Any) -> Relation:
    raise NotInLanguageError("a constraint takes <=, >= or ==; np.less, np.greater and np.not_equal have no optimum")
