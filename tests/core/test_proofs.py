"""The checks of a proof accept one that is right, in any units, and reject each way of being wrong."""

import numpy as np
import pytest

from dantzig_lab.core.certificates.proofs import proves_descent, proves_infeasible
from support import program_of

INF = np.inf


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_weights_that_add_the_rows_to_a_contradiction(unit):
    def proves(weights, most):
        program = program_of([0, 0], [[1, 1], [2, 2]], ([unit, -INF], [INF, most * unit]))
        return proves_infeasible(program, np.array(weights))

    assert proves([2, -1], most=1)
    assert proves([2, -1], most=2 - 1e-9)
    assert not proves([2, -1], most=2)  # the rows can just hold
    assert not proves([2, -0.999], most=1)  # the free variables do not cancel
    assert not proves([-2, 1], most=3)  # the weights belong to bounds that are not there
    assert not proves([0, 0], most=1)
    assert not proves([np.nan, -1], most=1)


def test_a_proof_may_rest_on_the_bounds_or_on_a_cone():
    assert proves_infeasible(program_of([0, 0], [[1, 1]], (3, INF), (0, 1)), np.ones(1))
    assert not proves_infeasible(program_of([0, 0], [[1, 1]], (2, INF), (0, 1)), np.ones(1))
    rows = [[1, 0], [0, 1]], ([-INF, 2], [1, INF])  # t ≤ 1 and u ≥ 2
    assert proves_infeasible(program_of([0, 0], *rows, cones=[[0, 1]]), np.array([-1.0, 1]))
    assert not proves_infeasible(program_of([0, 0], *rows, cones=[[1, 0]]), np.array([-1.0, 1]))


def test_a_ray_must_descend_and_meet_nothing():
    def proves(ray, c=(-1, 0), **more):
        return proves_descent(program_of(c, [[1, -1]], (-INF, 5), **more), np.array(ray, float))

    assert proves([1, 1])
    assert not proves([1, 0.999999])  # it meets the row in the end
    assert not proves([1, 1], c=(-1, 1))  # it is level
    assert not proves([1, 1], bounds=(0, 1e30))
    assert not proves([1, 1], Q=np.diag([0, 1e-20]))
    assert proves([1, 1], Q=np.array([[1.0, -1], [-1, 1]]))
    assert not proves([1, 2], cones=[[0, 1]])
