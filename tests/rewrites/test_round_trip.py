"""Each rewrite takes an optimum to an optimum of its program, and back to one that passes the certificate."""

from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from disguised import plant
from hypothesis import given
from hypothesis import strategies as st

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.configs import extensions
from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.program import Point
from dantzig_lab.presolve.chain import Chain
from dantzig_lab.presolve.free_pairs import WithoutFreePairs
from dantzig_lab.presolve.idle import WithoutIdleExtremes
from dantzig_lab.presolve.recentring import Recentred
from dantzig_lab.presolve.reductions import STEPS, presolved
from dantzig_lab.presolve.scaling import Scaling
from dantzig_lab.presolve.slacks import WithoutSlacks
from dantzig_lab.solvers import Settings, find_solver
from dantzig_lab.solvers.driver.continuous import Driver, Workspace
from support import regression

MODELS = [
    "ds",
    "ds1",
    "ds3",
    "quantile_lasso",
    "fused_ds",
    dl.extend(
        "ds2",
        extensions.fused,
        lambda m: m.add_component("box", pyo.Constraint(m.P, rule=lambda m, j: (-1e9, m.beta[j], 1e9))),
    ),
]


def solved(model, seed, solver="highs"):
    m = plant(np.random.default_rng(seed), False).model() if model is None else dl.build(model, *regression(6, 9, seed))
    program = compile_model(m).program
    found = Driver(Workspace(program), find_solver(solver), Settings()).run().result
    return program, Point(found.primal, found.dual)


def assert_same_optimum(program, before, after):
    assert certify_program(program, *after).passes(1e-7)
    assert program.objective(after.x) == pytest.approx(program.objective(before.x), abs=1e-9)


@pytest.mark.parametrize(
    ("rewrite", "model"),
    [
        (Scaling.of, None),
        (Scaling.of, "ds3"),
        (WithoutSlacks, "ds1"),
        (WithoutFreePairs, "ds"),
        (WithoutIdleExtremes, MODELS[-1]),
        (Recentred, None),
        (Recentred, "ds3"),
    ],
)
@given(seed=st.integers(0, 10_000))
def test_a_programs_rewrite(rewrite, model, seed):
    program, point = solved(model, seed)
    if rewrite is Recentred:
        rewrite = partial(Recentred, centre=Point(point.x + 0.25, 0.5 * point.multipliers))
    chain = Chain(program, rewrite)
    assert chain.steps
    moved = chain.apply(*point)
    other = Driver(Workspace(chain.program), find_solver("highs"), Settings()).run().result
    assert chain.program.objective(moved.x) == pytest.approx(chain.program.objective(other.primal), abs=1e-8)
    for rewritten in (moved, (other.primal, other.dual)):
        back = chain.postsolve(*rewritten)
        np.testing.assert_array_less(program.row_excess(back.x), 1e-8)
        assert program.objective(back.x) == pytest.approx(program.objective(point.x), abs=1e-8)
    np.testing.assert_allclose(np.r_[chain.postsolve(*moved)], np.r_[point], atol=1e-8)


def is_stationary(program, x, multipliers):
    """Whether each function has the slope that the multipliers say, to within a small move."""
    pairs = (
        (program.columns, x, program.A.transposed_times(multipliers)),
        (program.rows, program.values(x), -multipliers),
    )
    return all(
        (f.slopes(t - 1e-9)[0] - 1e-7 <= slope).all() and (slope <= f.slopes(t + 1e-9)[1] + 1e-7).all()
        for f, t, slope in pairs
    )


@given(st.sampled_from(MODELS), st.integers(0, 10_000))
def test_every_step_of_folding(model, seed):
    program, point = solved(model, seed)
    chain, moved = presolved(program), point
    for step in chain.steps:
        moved = step.apply(*moved)
        assert is_stationary(step.program, *moved), step
    assert not is_stationary(chain.program, moved.x, 1.1 * moved.multipliers)
    assert chain.program.shape[1] == 9
    assert_same_optimum(program, point, chain.postsolve(*moved))


CONED = dl.extend("group_ds", groups=3)


@given(st.integers(0, 10_000))
def test_folding_a_model_with_cones(seed):
    program, point = solved(CONED, seed, "clarabel")
    chain = presolved(program)
    assert chain.program.shape[1] == 9 + 3
    assert_same_optimum(program, point, chain.postsolve(*chain.apply(*point)))


def test_those_models_use_every_step():
    programs = [compile_model(dl.build(model, *regression(6, 9))).program for model in (*MODELS, CONED)]
    assert {type(step) for program in programs for step in presolved(program).steps} >= set(STEPS)
