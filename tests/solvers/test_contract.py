"""What every solver owes every model. The cases come from the declarations, plug-ins included."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import dantzig_lab as dl
from dantzig_lab.models import formulations
from dantzig_lab.pipeline.capabilities import can_solve
from support import bpdn_by_sklearn, dantzig_by_linprog, every_solver, regression

SOLVERS = every_solver()
PAIRS = [(model, solver) for model in formulations() for solver in SOLVERS]
CAPABLE = [(model, solver) for model, solver in PAIRS if can_solve(SOLVERS[solver], formulations()[model])]
every_pair = pytest.mark.parametrize(("model", "solver"), CAPABLE)


@pytest.fixture(autouse=True)
def _installed(solver):
    if reason := SOLVERS[solver].why_unavailable:
        pytest.skip(reason)


def reference(model, X, y, lam):
    """The model's parameter, its optimum and β."""
    kind = formulations()[model].solves.name
    if kind == "BP":
        result = linprog(np.ones(2 * X.shape[1]), A_eq=np.hstack([X, -X]), b_eq=y)
        return None, result.fun, result.x[: X.shape[1]] - result.x[X.shape[1] :]
    optimum, beta = (dantzig_by_linprog if kind == "DS" else bpdn_by_sklearn)(X, y, lam)
    if kind == "Lasso":
        return np.abs(beta).sum(), np.sum((y - X @ beta) ** 2) / 2, beta
    return lam, {"dsdual": -lam, "bpdual": -1}.get(model, 1) * optimum, beta


@every_pair
@pytest.mark.parametrize(
    ("storage", "working_set"), [(np.asarray, False), (sparse.csc_matrix, False), (np.asfortranarray, True)]
)
def test_it_finds_the_independent_answer(model, solver, storage, working_set, small, capfd):
    X, y, lam = small
    parameter, optimum, beta = reference(model, X, y, lam)
    solution = dl.solve(storage(X), y, parameter, model, solver, {"working_set": working_set})
    assert solution.status == "optimal"
    assert not solution.fallbacks
    assert solution.objective == pytest.approx(optimum, rel=1e-7)
    np.testing.assert_allclose(solution.beta, beta, atol=1e-5)
    assert solution.nonzeros == np.count_nonzero(np.abs(beta) > 1e-9)
    assert capfd.readouterr() == ("", "")

    dual, kind = solution.dual, formulations()[model].solves.name
    if kind == "DS":
        assert y @ X @ dual - lam * np.abs(dual).sum() == pytest.approx(np.abs(beta).sum(), rel=1e-6)
        assert np.abs(X.T @ X @ dual).max() <= 1 + 1e-9
    elif kind == "BP":
        assert y @ dual == pytest.approx(optimum, rel=1e-6)
    else:
        np.testing.assert_allclose(dual, y - X @ beta, atol=1e-5)


@pytest.mark.parametrize(("model", "solver"), [pair for pair in CAPABLE if pair[0] not in ("bp", "lasso")])
def test_an_orthogonal_x_gives_soft_thresholding(model, solver):
    rng = np.random.default_rng(0)
    X, y = np.linalg.qr(rng.standard_normal((20, 8)))[0], rng.standard_normal(20)
    expected = np.sign(X.T @ y) * np.maximum(np.abs(X.T @ y) - 0.5, 0)
    np.testing.assert_allclose(dl.solve(X, y, 0.5, model, solver).beta, expected, atol=1e-6)
    above = dl.solve(X, y, np.abs(X.T @ y).max() * 1.001, model, solver)
    assert (above.status, above.beta.any()) == ("optimal", False)


@every_pair
@pytest.mark.parametrize(("a", "b"), [(1e8, 1e8), (1e-8, 1e-8), (1e8, 1e-8), (1e-8, 1e8)])
def test_the_answer_does_not_depend_on_units(model, solver, a, b, small):
    X, y, lam = small
    parameter, _, beta = reference(model, X, y, lam)
    solution = dl.solve(a * X, b * y, parameter and parameter * (b / a if model == "lasso" else a * b), model, solver)
    assert solution.status == "optimal"
    np.testing.assert_allclose(solution.beta * a / b, beta, atol=1e-5)


@pytest.mark.parametrize(("model", "solver"), [pair for pair in CAPABLE if ":" not in pair[1]])
@pytest.mark.parametrize("working_set", [False, True])
def test_a_limit_returns_the_last_point_under_its_own_status(model, solver, working_set):
    X, y, lam = regression(30, 60, ratio=0.01)
    lam = {"bp": None, "lasso": 7.0}.get(model, lam)
    for options, status in (({"max_iterations": 2}, "iteration_limit"), ({"time_limit": 1e-9}, "time_limit")):
        solution = dl.solve(X, y, lam, model, solver, options | {"working_set": working_set})
        assert solution.status == status
        assert np.isfinite([*solution.beta, solution.objective, solution.violation]).all()
        assert solution.iterations <= 2


@every_pair
def test_no_tol_makes_a_rough_answer_optimal(model, solver, small):
    X, y, lam = small
    parameter, optimum, _ = reference(model, X, y, lam)
    loose = dl.solve(X, y, parameter, model, solver, {"tol": 0.1})
    assert loose.status == ("optimal" if max(loose.gap, loose.violation) <= 1e-6 else "inaccurate")
    assert loose.objective == pytest.approx(optimum, rel=2e-6 if loose.status == "optimal" else 0.3)


@pytest.mark.parametrize("solver", [name for name in SOLVERS if ("ds2", name) in CAPABLE or ("ds3", name) in CAPABLE])
def test_a_tol_beyond_rounding_error_is_not_met(solver, small):
    model = "ds2" if ("ds2", solver) in CAPABLE else "ds3"
    strict = dl.solve(*small, model, solver, {"tol": 1e-20, "time_limit": 0.5})
    assert (strict.status == "optimal") == (max(strict.gap, strict.violation) <= 1e-20)
    assert strict.objective == pytest.approx(reference(model, *small)[1], rel=1e-6)


@pytest.mark.parametrize(("model", "solver"), [pair for pair in PAIRS if pair not in CAPABLE])
def test_other_pairs_are_refused(model, solver, small):
    X, y, _ = small
    with pytest.raises(ValueError, match=solver):
        dl.solve(X, y, None if model == "bp" else 1e9, model, solver)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 1},
        {"tol": "tight"},
        {"tol": 0},
        {"max_iterations": 1.5},
        {"max_iterations": True},
        {"time_limit": -1},
        {"working_set": 1},
    ],
)
def test_bad_options_are_errors(solver, options, small):
    model = next((model for model, each in CAPABLE if each == solver and model != "bp"), "ds2")
    with pytest.raises(ValueError, match=next(iter(options))):
        dl.solve(*small, model, solver, options)
