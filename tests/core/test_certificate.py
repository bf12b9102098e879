import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.core.certificates.kkt import certify_program
from dantzig_lab.core.kinds import BASIS_PURSUIT, BPDN, DANTZIG, LASSO
from dantzig_lab.core.problem import Problem
from dantzig_lab.data.generators import generate
from dantzig_lab.presolve.scaling import Scaling
from support import regression

KINDS = {"ds2": DANTZIG, "bpdn": BPDN, "lasso": LASSO, "bp": BASIS_PURSUIT}


def test_the_dantzig_certificate_on_a_case_worked_by_hand():
    problem = Problem(np.eye(2), [3.0, 0.5], 1.0)
    exact = DANTZIG.certify(problem, np.array([2.0, 0]), np.array([1.0, 0]))
    assert (exact.objective, exact.bound, exact.gap, exact.violation) == (2, 2, 0, 0)
    short = DANTZIG.certify(problem, np.array([1.5, 0]), np.array([4.0, 0]))  # z is shrunk to (1, 0)
    assert (short.bound, short.gap, short.violation) == (2, 0.25, 0.5)


@given(st.integers(0, 1000), st.sampled_from(sorted(KINDS)), st.integers(0, 11), st.sampled_from([-1e-3, 1e-3]))
def test_a_certificate_rejects_a_perturbed_answer(seed, model, j, change):
    X, y, lam = regression(6, 12, seed)
    lam = {"lasso": 1.0, "bp": 0.0}.get(model, lam)
    solution, problem = dl.solve(X, y, lam, model), Problem(X, y, lam)
    assert KINDS[model].certify(problem, solution.beta, solution.dual).passes(1e-7)
    solution.beta[j] += change * np.abs(solution.beta).max()
    assert not KINDS[model].certify(problem, solution.beta, solution.dual).passes(1e-7)


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_a_programs_certificate_sees_each_kind_of_error(unit):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 1e12 * unit))
    m.cost = pyo.Objective(expr=m.x[0] + 2 * m.x[1])
    m.row = pyo.Constraint(expr=m.x[0] + m.x[1] >= unit)
    scaling = Scaling.of(compile_model(m).program)

    def passes(x, multiplier):
        return certify_program(scaling.program, *scaling.apply(unit * np.array(x), np.array([multiplier]))).passes(1e-7)

    assert passes([1, 0], 1.0)
    assert not passes([0.9999, 0], 1.0)  # infeasible
    assert not passes([0, 1], 2.0)  # a vertex, but not dual feasible
    assert not passes([1.0001, 0], 1.0)  # both feasible, with a gap
    assert not passes([np.nan, 0], 1.0)


@pytest.mark.parametrize("beside", [0.0, 1e30])
def test_going_far_out_on_a_line_of_optima_does_not_loosen_the_gap(beside):
    m = pyo.ConcreteModel()
    m.x, m.other = pyo.Var(range(2)), pyo.Var(bounds=(beside, None))
    m.cost = pyo.Objective(expr=m.x[0] - m.x[1] + (m.other if beside else 0))
    m.row = pyo.Constraint(expr=m.x[0] - m.x[1] >= 1)
    program = compile_model(m).program

    def passes(*x):
        return certify_program(program, np.r_[x, beside][: len(program.c)], np.ones(1)).passes(1e-7)

    assert passes(1, 0)
    assert passes(1001, 1000)
    assert not passes(1e19, 1e19)  # x₀ − x₁ is 0 there, and the optimum is 1


def test_huge_multipliers_do_not_loosen_a_small_parts_gap():
    m = pyo.ConcreteModel()
    m.x, m.fixed, m.other = pyo.Var(bounds=(1, None)), pyo.Var(), pyo.Var(bounds=(1e9, None))
    m.cost = pyo.Objective(expr=m.x + m.other)
    m.above, m.below = pyo.Constraint(expr=m.fixed >= 1), pyo.Constraint(expr=m.fixed <= 1)
    m.link = pyo.Constraint(expr=m.x + m.fixed <= 9)
    compiled = compile_model(m)

    def passes(x, multiplier):
        point = np.array([{"x": x, "fixed": 1, "other": 1e9}[each.name] for each in compiled.variables])
        return certify_program(compiled.program, point, np.array([multiplier, -multiplier, 0])).passes(1e-7)

    assert passes(1, 1e3)
    assert not passes(1.001, 1e12)


def test_the_generator_follows_section_3():
    data = generate(30, 80, 7, seed=3)
    np.testing.assert_allclose(data.X @ data.X.T, np.eye(30), atol=1e-12)
    assert sorted(np.abs(data.true_beta[data.true_beta != 0])) == [1] * 7
    assert np.std(data.y - data.X @ data.true_beta) == pytest.approx(0.005, rel=0.4)
    assert np.array_equal(data.y, generate(30, 80, 7, seed=3).y)
    assert not np.array_equal(data.y, generate(30, 80, 7, seed=4).y)
    explicit, operator = (generate(8, 32, 2, generator="dct", operator=flag) for flag in (False, True))
    np.testing.assert_allclose(explicit.X, operator.X @ np.eye(32), atol=1e-12)
