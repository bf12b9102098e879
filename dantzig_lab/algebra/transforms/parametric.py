"""A model's matrices at every λ in a range, from three compilations.

Unless λ passes through a function such as abs, every number in them is a rational function of λ. One that lies on a
straight line at the range's ends and at an arbitrary point between is that line.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.compiler import Compiled
from dantzig_lab.core.errors import UnsupportedError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.program import Program

BETWEEN = 0.3819660112501051  # any share that no model would single out
VECTORS = ("c", "row_lower", "row_upper", "lower", "upper")


def _moving(program: Program) -> list[Array]:
    """The numbers that may change with λ."""
    f = program.factored
    factored = [f.c, np.array(f.constant), f.weights] if f else []
    return [*(getattr(program, name) for name in VECTORS), np.array(program.offset), program.Q.data, *factored]


def _with_moving(program: Program, numbers: list[Array]) -> Program:
    offset, curvature, *of_factored = numbers[len(VECTORS) :]
    Q = program.Q
    f = program.factored
    return replace(
        program,
        **dict(zip(VECTORS, numbers, strict=False)),  # type: ignore[arg-type]
        offset=float(offset),
        Q=sparse.csr_array((curvature, Q.indices, Q.indptr), Q.shape),
        factored=f and replace(f, c=of_factored[0], constant=float(of_factored[1]), weights=of_factored[2]),
    )


def _fixed(compiled: Compiled) -> list[Any]:
    """Signatures of everything else."""
    program = compiled.structured
    f = compiled.structured.factored
    probe = np.random.default_rng(0).uniform(1, 2, program.shape[1])
    factored = [f.L @ probe, f.a, f.R @ probe, f.b] if f else []
    spread = [(row, *where) for row, where in compiled.spread.items()]
    patterns = [program.Q.indices, program.Q.indptr, spread, compiled.mirrored, len(program.cones)]
    return [program.A @ probe, compiled.beta(probe), *patterns, *factored]


class Parametric:
    def __init__(self, low: float, high: float, lowest: Compiled, highest: Compiled) -> None:
        self._matrix = lowest.structured.matrix.remembering()
        self.low = low
        self.high = high
        self._lowest = lowest
        self._start = _moving(lowest.structured)
        with np.errstate(invalid="ignore"):
            ends = zip(self._start, _moving(highest.structured), strict=True)
            self._slopes = [np.where(a == b, 0.0, (b - a) / (high - low)) for a, b in ends]

    @classmethod
    def of(cls, model: Any, low: float, high: float, compile: Callable[[Any], Compiled]) -> Parametric | None:
        """None unless the matrices are linear in `m.lam` from `low` to `high`."""
        middle = low + BETWEEN * (high - low)
        found = []
        try:
            for lam in (low, middle, high):
                model.lam = lam
                found.append(compile(model))
                if getattr(model.lam, "is_bent", True) or found[0].structured.integers.size:
                    return None
        except UnsupportedError:
            return None
        signatures = [_fixed(each) for each in found]
        if any(
            len(other) != len(signatures[0]) or not all(map(np.array_equal, signatures[0], other))
            for other in signatures
        ):
            return None
        line = cls(low, high, found[0], found[2])
        pairs = zip(line._numbers(middle), _moving(found[1].structured), strict=True)
        return line if all(np.allclose(guess, true, rtol=1e-14, atol=0) for guess, true in pairs) else None

    def _numbers(self, lam: float) -> list[Array]:
        return [start + (lam - self.low) * slope for start, slope in zip(self._start, self._slopes, strict=True)]

    def at(self, lam: float) -> Compiled:
        first = self._lowest.structured
        program = replace(_with_moving(first, self._numbers(lam)), A=self._matrix)
        vars(program).update(parts=first.parts, cone_of=first.cone_of)  # which follow from the pattern alone
        return replace(self._lowest, structured=program)
