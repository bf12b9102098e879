import pyomo.environ as pyo
import pytest

import dantzig_lab as dl
from support import bakery, regression, solver_or_skip

OUTSIDE = [solver_or_skip(f"pyomo:{name}") for name in ("glpk", "cbc", "gurobi", "cplex")]


@pytest.mark.parametrize("solver", [*OUTSIDE, "pyomo:highs"])
def test_duals_have_our_sign(solver, capfd):
    m = bakery()
    m.oven.set_value((5, 3 * m.bread + 2 * m.cake, 18))
    assert dl.solve_model(m, solver).status == "optimal"
    assert [m.dual[m.flour], m.dual[m.sugar], m.dual[m.oven]] == pytest.approx([0, 1.5, 1])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", OUTSIDE)
def test_limits_are_translated_or_refused(solver):
    X, y, lam = regression(30, 40, ratio=0.01)
    assert dl.solve(X, y, lam, "ds2", solver, {"time_limit": 60, "tol": 1e-8}).status == "optimal"
    if solver == "pyomo:glpk":
        with pytest.raises(ValueError, match="no translation of the option max_iterations"):
            dl.solve(X, y, lam, "ds2", solver, {"max_iterations": 2})
    else:
        assert dl.solve(X, y, lam, "ds2", solver, {"max_iterations": 2}).status == "iteration_limit"


@pytest.mark.parametrize("solver", OUTSIDE[2:])
def test_a_model_past_the_licence_is_unavailable(solver):
    with pytest.raises(dl.core.errors.UnavailableError, match=solver):
        dl.solve(*regression(3, 1500), "ds2", solver)


@pytest.mark.parametrize("name", ["pyomo:/bin/true", "pyomo:ls", "pyomo:glpk --help", "pyomo:asl:true", "pyomo:"])
def test_a_name_is_never_a_path_or_a_command(name):
    with pytest.raises(ValueError, match="not a path or a command"):
        dl.solve_model(bakery(), name)


def test_a_missing_solver_says_so_and_an_option_stays_a_word():
    with pytest.raises(ValueError, match="finds no loqo here"):
        dl.solve_model(bakery(), "pyomo:loqo")
    with pytest.raises(ValueError, match="not an option's name"):
        dl.solve_model(bakery(), "pyomo:highs", {"executable": "true"})


@pytest.mark.parametrize("solver", OUTSIDE)
def test_a_solver_prints_only_when_it_is_verbose(solver, capfd):
    m = bakery()
    m.idle = pyo.Constraint(expr=m.bread + 1e-14 * m.cake <= 100)  # Gurobi warns of so small an entry
    assert dl.solve_model(m, solver, {"scale": False}).status == "optimal"
    assert capfd.readouterr() == ("", "")
    dl.solve_model(m, solver, {"verbose": True})
    assert solver.removeprefix("pyomo:") in capfd.readouterr().out.lower().replace("cpxparam", "cplex")


@pytest.mark.parametrize(
    "solver", [solver_or_skip(f"pyomo:{name}") for name in ("appsi_cplex", "scip_direct", "highs")]
)
def test_another_interface_solves_and_takes_the_shared_options(solver):
    m = bakery()
    assert dl.solve_model(m, solver, {"time_limit": 30, "tol": 1e-8}).status == "optimal"
    assert m.dual[m.sugar] == pytest.approx(1.5)
    m.bread.domain = pyo.NonNegativeIntegers
    assert dl.solve_model(m, solver).status == "optimal"
