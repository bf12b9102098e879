"""From a linearised program back to the few columns and functions that it is really about.

The steps look only at the matrix and the bounds, so a model written by hand is reduced as one written with norms does.
"""

from dantzig_lab.core.program import Program
from dantzig_lab.presolve.chain import Chain

from .defined import WithoutDefinedColumns
from .empty_rows import WithoutEmptyRows
from .envelopes import WithoutEnvelopes
from .folded import Folded
from .free_heads import WithoutFreeHeads
from .lone_columns import WithoutLoneColumns
from .lone_rows import WithoutLoneRows
from .separated import AsSeparable
from .split_pairs import WithoutSplitPairs

# A recurrence, such as a running sum, would lose one link in each round, and fill in a little more with each.
MOST_ROUNDS = 10
STEPS = (
    WithoutSplitPairs,
    WithoutEnvelopes,
    WithoutLoneColumns,
    WithoutLoneRows,
    WithoutDefinedColumns,
    WithoutEmptyRows,
    WithoutFreeHeads,
)


def presolved(program: Program) -> Chain:
    """Take the steps in turn until none of them finds anything. It is worked out once for each program."""
    if presolved not in program.derived:
        chain = Chain(program, Folded if program.smooth else AsSeparable)
        steps = [step for step in STEPS if not (program.smooth and step is WithoutFreeHeads)]  # a term is no head
        idle = 0
        for step in steps * MOST_ROUNDS:
            idle = 0 if chain.add(step) else idle + 1
            if idle == len(steps):
                break
        program.derived[presolved] = chain
    return program.derived[presolved]
