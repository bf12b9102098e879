"""Polishing takes a point with five digits to the exact optimum."""

import numpy as np
import pytest

from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.program import Point
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.solvers.base import Settings
from dantzig_lab.solvers.driver.polish import polished, tidied
from support import program_of

INF = np.inf
# Each program, with its optimum and multipliers worked by hand.
SOLVED = {
    "vertex": (program_of([-3, -5], [[1, 0], [0, 2], [3, 2]], (-INF, [4, 12, 18]), (0, INF)), [2, 6], [0, -1.5, -1]),
    "bound": (program_of([1, 2], [[1, 1]], (1, INF), (0, INF)), [1, 0], [1]),
    "quadratic": (program_of([0, 0], [[1, 2]], (5, 5), Q=np.eye(2)), [1, 2], [1]),
    "cone": (program_of([1, 0, 0], [[0, 1, 0], [0, 0, 1]], ([3, 4], [3, 4]), cones=[[0, 1, 2]]), [5, 3, 4], [0.6, 0.8]),
}


def rough(x, multipliers):
    rng = np.random.default_rng(0)
    return Point(*(np.array(each) + rng.uniform(-1e-5, 1e-5, len(each)) for each in (x, multipliers)))


@pytest.mark.parametrize("name", SOLVED)
def test_the_first_candidate_is_exact(name):
    program, x, multipliers = SOLVED[name]
    assert not certify_program(program, *rough(x, multipliers)).passes(1e-7)
    point = next(polished(Scaling.of(program), program, rough(x, multipliers)))
    assert np.r_[point] == pytest.approx([*x, *multipliers], abs=1e-12)


def test_there_is_no_candidate_once_the_time_is_up_or_from_nan():
    program, x, multipliers = SOLVED["vertex"]
    scaling = Scaling.of(program)
    assert list(polished(scaling, program, rough(x, multipliers), settings=Settings(time_limit=0))) == []
    assert list(polished(scaling, program, rough([np.nan, 0], multipliers))) == []


def test_a_speck_that_is_all_of_a_row_is_set_to_zero():
    program = program_of([0, 1], [[1, 0]], (0, 0), ([-1, 1], 2))
    assert tidied(Scaling.of(program), program, Point(np.array([1e-17, 1]), np.zeros(1))).x.tolist() == [0, 1]
