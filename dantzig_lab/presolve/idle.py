"""Leaving out the huge numbers that seldom matter, and that spoil a solver's arithmetic when they do not."""

from dataclasses import replace

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Point, Program
from dantzig_lab.presolve.chain import Reduction

REMOTE = 1e6  # in scaled units, where the numbers that matter are near one


class WithoutIdleExtremes(Reduction):
    """Drops remote bounds, and lowers huge penalties on variables at rest.

    This is exact only if no such bound binds and no such penalty is paid. The certificate finds that out.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        is_penalty = (abs(program.c) > REMOTE) & (np.where(program.c > 0, program.lower, program.upper) == 0)
        sides = {"lower": -1, "row_lower": -1, "upper": 1, "row_upper": 1}
        remote = {
            name: np.isfinite(bound := getattr(program, name)) & (side * bound > REMOTE) for name, side in sides.items()
        }
        if program.integers.size or not (is_penalty.any() or any(flags.any() for flags in remote.values())):
            return
        costs = np.where(is_penalty, np.copysign(REMOTE, program.c), program.c)
        bounds = {name: np.where(remote[name], side * np.inf, getattr(program, name)) for name, side in sides.items()}
        self.program = replace(program.with_objective(costs, program.Q, program.offset), **bounds)  # type: ignore[arg-type]

    def apply(self, x: Array, multipliers: Array) -> Point:
        return Point(x, multipliers)

    postsolve = apply
