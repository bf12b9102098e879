"""The certificate of a changed or user-written model, from its own matrices in its own units.

residuals.py gives its `violation`, and gap.py its `gap`. docs/certificate.md states the formulas of both.
"""

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program

from .certificate import Certificate
from .gap import Gap
from .residuals import Residuals


@np.errstate(all="ignore")  # a wild point fails through NaN
def certify_program(program: Program, x: Array, multipliers: Array) -> Certificate:
    """`violation` is the larger of the primal and dual residuals."""
    at = Residuals(program, x, multipliers)
    gap = Gap(at)
    violation = float(np.maximum(at.primal, at.dual))
    return Certificate(gap.objective, gap.objective - gap.by_part.sum(), gap.relative(), violation, at.multipliers)


def adrift_columns(program: Program, x: Array, multipliers: Array) -> Array:
    """Whether each column is in a part whose objective has far larger terms than the dual says that it needs."""
    gap = Gap(Residuals(program, x, multipliers))
    return gap.is_adrift()[gap.column_part]
