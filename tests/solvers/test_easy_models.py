"""Small models that a solver should never leave without a verdict."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, sparse
from small_models import judge

import dantzig_lab as dl
from dantzig_lab.solvers.native.barrier.sparse_factor import SparseFactors
from support import bpdn_by_sklearn, regression, solver_or_skip


@pytest.mark.parametrize(("has_integers", "seeds"), [(False, range(40)), (True, range(12))])
def test_a_sample_of_the_generator_is_settled_as_cvxpy_settles_it(has_integers, seeds):
    if has_integers:
        pytest.importorskip("pyscipopt")
    assert [seed for seed in seeds if judge(seed, has_integers) != "right"] == []


@pytest.mark.parametrize("cost", [0, 2])
@pytest.mark.parametrize("share", [0.1, 2])
def test_a_variable_outside_the_loss_changes_no_coefficient(cost, share):
    X, y, lam = regression(20, 40, ratio=share)
    m = pyo.ConcreteModel()
    m.beta = pyo.Var(range(40))
    m.spare = pyo.Var(bounds=(-1, 1))
    beta = dl.vec(m.beta)
    m.goal = pyo.Objective(expr=dl.sum_squares(y - X @ beta) / 2 + lam * dl.norm1(beta) + cost * m.spare)
    solution = dl.solve_model(m)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(bpdn_by_sklearn(X, y, lam)[0] - cost)


@pytest.mark.parametrize("solver", [solver_or_skip("scip")])
def test_least_squares_in_free_integers(solver):
    X, y, _ = regression(12, 3)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), domain=pyo.Integers)
    m.goal = pyo.Objective(expr=sum((y[i] - sum(X[i, j] * m.x[j] for j in m.x)) ** 2 for i in range(12)))
    expected = optimize.brute(lambda x: np.sum((y - X @ x) ** 2), [slice(-5, 6)] * 3, finish=None, full_output=True)
    solution = dl.solve_model(m, solver, {"time_limit": 30})
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected[1]))


def test_a_zero_pivot_in_an_updated_factor_is_reported():
    upper = sparse.csc_matrix([[1.0, 1.0], [0.0, 2.0]])
    factor = SparseFactors(upper)
    upper.data[:] = 1
    with pytest.raises(np.linalg.LinAlgError, match="zero pivot"):
        factor.update(upper)
