"""The barrier method's two Newton systems, the greedy method with other penalties, and the choice among them."""

import re
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from literature import MODELS, by_cvxpy, in_pyomo
from scipy import sparse
from variants import LINEAR_AND_QUADRATIC

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.core.kinds import PENALISED
from dantzig_lab.core.linalg.fill import factorises_within
from dantzig_lab.core.linalg.matrix import Matrix
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.separable import PiecewiseQuadratic
from dantzig_lab.data.generators import generate
from dantzig_lab.presolve import parts
from dantzig_lab.presolve.reductions import presolved
from dantzig_lab.solvers.base import Settings
from dantzig_lab.solvers.driver import continuous
from dantzig_lab.solvers.native.active_set.penalised import solve_penalised
from dantzig_lab.solvers.native.barrier import costs, moving_set, newton, sparse_factor, terms, whole
from dantzig_lab.solvers.native.barrier.arrow_newton import local_columns
from dantzig_lab.solvers.native.barrier.cones import Cones, WithCones
from dantzig_lab.solvers.native.barrier.costs import (
    Plan,
    as_sparse,
    cheapest_plan,
    whole_cost,
    with_thin_blocks_written_out,
    working_set_cost,
)
from dantzig_lab.solvers.native.barrier.pricing import Pricing
from support import OUTSIDE, public_model, regression


def presolved_model(name, scale):
    return presolved(compile_model(in_pyomo(MODELS[name](scale))).structured).program


@pytest.mark.parametrize("name", MODELS)
def test_the_barrier_method_agrees_with_cvxpy(name):
    statement = MODELS[name](0.1)
    solution = dl.solve_model(in_pyomo(statement), "dense-barrier", {"working_set": True})
    assert (solution.status, solution.message) == ("optimal", "converged")
    assert solution.objective == pytest.approx(by_cvxpy(statement), rel=2e-6)


def system_of(program, is_sparse, monkeypatch, is_local=None):
    written_out = replace(program, A=Matrix(program.A.tocsr()))
    plan = Plan(written_out if is_sparse else None, is_local, 0.0, np.inf)
    monkeypatch.setattr(moving_set, "cheapest_plan", lambda pricing, whole: plan)
    with np.errstate(all="ignore"):
        return moving_set.MovingSet(written_out, None, whole=True).system


@pytest.mark.parametrize("name", ["multiclass hinge", "support vector regression", "robust program"])
def test_eliminating_local_columns_gives_the_sparse_matrixs_step(name, monkeypatch):
    program = presolved_model(name, 0.1)
    steps = []
    for is_local in (None, local_columns(program)):
        system = system_of(program, True, monkeypatch, is_local)
        system.factor()
        steps.append(system.direction(-np.ones(len(system.x))).rest[0])
    assert system.matrix.local.size >= 6
    assert steps[1] == pytest.approx(steps[0], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", ["isotropic total variation", "isotonic regression", "markowitz", "multi task lasso"])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_full_newton_step_removes_every_residual(name, is_sparse, monkeypatch):
    system = system_of(presolved_model(name, 0.02), is_sparse, monkeypatch)
    assert system.residual > 1e-2
    system.factor()
    system.move(system.direction(np.zeros(len(system.x))), 1.0, 1.0)
    assert system.residual < 1e-5


def test_the_scaling_of_a_cone_maps_one_point_to_the_other():
    cones = Cones(np.array([0, 0, 0, 1, 1]))
    s, z = (cones.inside(v, np.ones(2)) for v in np.random.default_rng(0).standard_normal((2, 5)))
    geometry = WithCones(0, cones)
    geometry.rescale(s, z)
    assert geometry.scaled(z, 1) == pytest.approx(geometry.scaled(s, -1))
    assert cones.determinant(s - z / cones.closing_speed(s, -z)).min() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "is_sparse"),
    [("total variation", True), ("spike deconvolution", True), ("minimax fit", False), ("multi task lasso", False)],
)
def test_the_newton_system_follows_the_structure(name, is_sparse):
    pricing = Pricing(with_thin_blocks_written_out(presolved_model(name, 1)))
    dense_cost = min(whole_cost(pricing), working_set_cost(pricing))
    assert (as_sparse(pricing, dense_cost) is not None) == is_sparse


def test_elimination_finds_the_little_fill_of_links_with_no_locality():
    rng = np.random.default_rng(0)
    ends = np.r_[rng.integers(np.arange(1, 3000)), np.arange(1, 3000), rng.integers(3000, size=600)]
    edges = np.r_[np.arange(2999), np.arange(2999), 2999 + np.arange(600) // 2]  # a tree, and 300 more
    A = sparse.csr_array((np.ones(len(ends)), (edges, ends)))
    no_cones = np.full(A.shape[0], -1)
    assert factorises_within(A, no_cones, 4e7)
    assert not factorises_within(A, no_cones, 4e7, bands_only=True)
    assert not factorises_within(sparse.random_array((3299, 3000), density=0.005, rng=rng, format="csr"), no_cones, 4e7)


@pytest.mark.parametrize(("name", "has_own_unknowns"), [("network flow", True), ("bounded deblurring", False)])
def test_rows_are_multiplied_out_only_where_they_overlap(name, has_own_unknowns, monkeypatch):
    assert bool(system_of(presolved_model(name, 0.3), True, monkeypatch).matrix.long.size) == has_own_unknowns


@pytest.mark.parametrize("name", ["multiclass hinge", "support vector regression"])
def test_a_maximum_in_each_row_takes_few_steps(name):
    assert cheapest_plan(Pricing(presolved_model(name, 1)), whole=False).is_local is not None
    solution = dl.solve_model(in_pyomo(MODELS[name](1)))
    assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", "dense-barrier", ())
    assert solution.iterations < 25


@pytest.mark.parametrize("name", ["minimax polynomial", "filter design"])
def test_a_working_set_spreads_over_a_fine_grid(name, capsys):
    solution = dl.solve_model(in_pyomo(MODELS[name](10)), options={"verbose": True})
    assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", "dense-barrier", ())
    assert solution.iterations < 60
    assert max(map(int, re.findall(r"(\d+) rows", capsys.readouterr().out))) < 3000


def test_heavy_fill_goes_to_the_supernodal_factorisation(monkeypatch):
    monkeypatch.setattr(sparse_factor, "HEAVY", 1.0)
    factorised = []
    splu = sparse_factor.splu
    monkeypatch.setattr(sparse_factor, "splu", lambda *given, **named: factorised.append(1) or splu(*given, **named))
    for name in ("total variation", "network flow"):
        statement = MODELS[name](0.3)
        factorised.clear()
        solution = dl.solve_model(in_pyomo(statement))
        assert (solution.status, solution.solver, len(factorised) > 3) == ("optimal", "dense-barrier", True)
        assert solution.objective == pytest.approx(by_cvxpy(statement), rel=1e-6)


@pytest.mark.parametrize("limit", ["beta >= 0", "norm2(beta) <= 0.1"])
def test_a_tall_infeasible_model_is_refuted_from_its_presolved_form(limit, monkeypatch):
    monkeypatch.setattr(continuous, "diagnose", lambda *given: pytest.fail("the whole program was diagnosed"))
    X = np.random.default_rng(0).standard_normal((3000, 40))
    solution = dl.solve(X, -X.sum(axis=1), 1.0, {"extends": "ds2", "subject_to": limit})
    assert solution.status == "infeasible"


def test_a_solver_that_stops_short_hands_its_point_on(monkeypatch):
    monkeypatch.setattr(whole, "MOST_ITERATIONS", 7)
    monkeypatch.setattr(
        continuous.Driver, "_polish", lambda self, result, point, scaling: self._consider(result, point)
    )
    m = partial(in_pyomo, MODELS["multiclass hinge"](0.5))
    after = dl.solve_model(m())
    afresh = dl.solve_model(m(), "highs-simplex")
    assert (after.status, after.solver, len(after.fallbacks)) == ("optimal", "highs-simplex", 1)
    assert after.iterations < afresh.iterations / 2


def test_a_working_set_that_keeps_growing_gives_way_to_the_whole_program(capsys, monkeypatch):
    monkeypatch.setattr(costs, "arrow_cost", lambda pricing, is_local: np.inf)
    solution = dl.solve_model(in_pyomo(MODELS["support vector regression"](0.5)), options={"verbose": True})
    lines = capsys.readouterr().out.splitlines()
    assert (solution.status, solution.fallbacks) == ("optimal", ())
    assert "rows" in lines[0]
    assert lines[-1].startswith("dense-barrier: 1540 columns")


def test_rounding_error_in_a_multiplier_that_should_be_zero_needs_no_other_solver():
    solution = dl.solve_model(in_pyomo(MODELS["robust smoothing"](1)))
    assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", "dense-barrier", ())


def test_small_parts_are_solved_in_bundles(monkeypatch):
    statement = MODELS["spectral unmixing"](0.2)
    together = dl.solve_model(in_pyomo(statement))
    monkeypatch.setattr(parts, "MOST_IN_BUNDLE", 12_000)
    bundled = dl.solve_model(in_pyomo(statement))
    assert together.message == "converged"
    assert bundled.message.startswith("4 independent parts")
    assert (bundled.status, bundled.objective) == ("optimal", pytest.approx(by_cvxpy(statement), rel=1e-6))


def test_auto_moves_on_from_a_method_that_stalls(monkeypatch):
    statement = MODELS["trend filter"](0.1)
    monkeypatch.setattr(terms, "step", lambda *arguments: None)
    solution = dl.solve_model(in_pyomo(statement))
    assert (solution.status, solution.solver) == ("optimal", "clarabel")
    assert solution.fallbacks[0].startswith("dense-barrier")
    assert solution.iterations < 70


@pytest.mark.parametrize("seed", range(12))
def test_the_greedy_method_with_any_penalty(seed):
    rng = np.random.default_rng(seed)
    X, y, lam = regression(*[(30, 80), (80, 20)][seed % 2], seed)
    choose = partial(rng.choice, size=X.shape[1])
    lower, upper = choose([-np.inf, -np.inf, 0, -0.5]), choose([np.inf, np.inf, 0.4])
    w, ridge = lam * choose([0, 1, 2], p=[0.05, 0.5, 0.45]), choose([0, 3.0]) * (seed % 3 == 0)
    penalty = PiecewiseQuadratic(lower, upper, 0 * w, -w, w, ridge).tidied()
    problem = Problem(X, y, params={"penalty": penalty})
    found = solve_penalised(problem, Settings()).primal
    beta = cp.Variable(X.shape[1], bounds=[lower, upper])
    cp.Problem(cp.Minimize(cp.sum_squares(y - X @ beta) / 2 + w @ cp.abs(beta) + ridge @ beta**2 / 2)).solve("CLARABEL")
    np.testing.assert_allclose(found, beta.value, atol=1e-3)
    assert PENALISED.certify(problem, found).passes(1e-9)
    assert not PENALISED.certify(problem, 0.999 * found).passes(1e-7)


CHANGES = {
    "weights": {"penalty": "norm1(w * beta)"},
    "signs": {"subject_to": "beta >= 0"},
    "bounds": {"subject_to": "-w / 2 <= beta <= 1"},
    "ridge": {"penalty": "norm1(beta) + sum_squares(beta)"},
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("base", ["bpdn", "ds2"])
def test_an_extended_model_has_the_shipped_ones_answer_and_duals(change, storage, base):
    X, y, lam = regression(40, 150)
    model = {"extends": base, **CHANGES[change]}
    params = {"w": np.r_[0, np.linspace(0.5, 2, 149)]} if "w" in str(CHANGES[change]) else None
    ours, whole = (dl.solve(storage(X), y, lam, model, solver, params=params) for solver in ("auto", "highs"))
    assert (ours.status, ours.fallbacks, ours.dual.shape) == ("optimal", (), whole.dual.shape)
    assert ours.solver == "greedy" or base == "ds2" or storage is not np.asarray
    np.testing.assert_allclose(ours.beta, whole.beta, atol=1e-7)
    unique = slice(-150 if change == "signs" else None)  # at βⱼ = 0, the kink and the sign share one multiplier
    np.testing.assert_allclose(ours.dual[unique], whole.dual[unique], atol=1e-6)


def test_a_large_sparse_x_stays_sparse():
    rng = np.random.default_rng(0)
    X = sparse.random_array((1500, 2000), density=0.005, rng=rng, format="csc")
    y = X[:, :50] @ rng.uniform(1, 2, 50) + 0.1 * rng.standard_normal(1500)
    solution = dl.solve(X, y, 0.3, "elastic_net")
    assert (solution.status, solution.solver, solution.fallbacks) == ("optimal", "greedy", ())
    slope = X.T @ (y - X @ solution.beta) - 0.15 * solution.beta
    np.testing.assert_allclose(slope[solution.support], 0.15 * np.sign(solution.beta[solution.support]))
    assert np.abs(slope).max() == pytest.approx(0.15)


def test_a_wide_group_selector_needs_no_dense_newton_matrix(monkeypatch):
    X, y, lam = regression(12, 900)
    monkeypatch.setattr(newton.NewtonMatrix, "weighted", None)
    found = dl.solve(X, y, lam, "group_ds", "dense-barrier", params={"groups": 4})
    beta, r = cp.Variable((225, 4)), cp.Variable(12)
    correlations = cp.reshape(X.T @ r, (225, 4), order="C")
    rows = [r == y - X @ beta.flatten("C"), cp.norm(correlations, axis=1) <= 2 * lam]
    expected = cp.Problem(cp.Minimize(2 * cp.sum(cp.norm(beta, axis=1))), rows).solve("CLARABEL")
    assert (found.status, found.objective) == ("optimal", pytest.approx(expected, rel=1e-6))


@pytest.mark.parametrize("name", ["budget", "unpenalised"])
def test_a_changed_selector_starts_from_a_lasso_on_a_working_set(name, capsys):
    data = generate(240, 1024, 40)
    solution = dl.solve(**LINEAR_AND_QUADRATIC[name].ours(data.X, data.y, 3e-3), options={"verbose": True})
    columns = int(re.search(r"dense-barrier: \d+ rows, (\d+) columns", capsys.readouterr().out)[1])
    assert (solution.status, 100 < columns < 700, solution.iterations < 70) == ("optimal", True, True)


def square_root_lasso(X, y):
    return lambda f: [f.norm(y - X @ (beta := f.variable(X.shape[1])), 2) + 0.03 * f.norm(beta, 1)]


def downside_risk(X, y):
    def statement(f):
        w = f.variable(X.shape[1], lower=0)
        return f.sum_squares(f.pos(-100 * X @ w)), f.sum(w) == 1

    return statement


@pytest.mark.parametrize("model", [square_root_lasso, downside_risk])
def test_the_barrier_method_starts_well_on_tall_and_noisy_data(model):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1500, 30)) / 40
    statement = model(X, X[:, :5].sum(axis=1) + rng.standard_normal(1500) / 4)
    solution = dl.solve_model(in_pyomo(statement))
    assert (solution.status, solution.fallbacks, solution.iterations < 20) == ("optimal", (), True)
    assert solution.objective == pytest.approx(by_cvxpy(statement), rel=1e-6)


def test_arrays_that_are_mostly_zeros_get_a_sparse_newton_matrix(monkeypatch):
    monkeypatch.setattr(newton.NewtonMatrix, "weighted", None)
    Y = np.random.default_rng(0).standard_normal((24, 24))
    blur = np.eye(24) + 0.3 * np.eye(24, k=1)
    D = np.diff(np.eye(Y.size), 2, axis=0)

    def statement(f):
        u = f.variable(24, 24)
        return [f.sum_squares(blur @ u @ blur.T - Y) + f.norm(D @ f.flat(u), 1)]

    solution = dl.solve_model(in_pyomo(statement))
    assert (solution.status, solution.solver) == ("optimal", "dense-barrier")
    assert solution.objective == pytest.approx(by_cvxpy(statement), rel=1e-6)


@pytest.mark.parametrize("shape", [(300, 8), (30, 90)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("is_written_by_hand", [False, True])
def test_hubers_loss_needs_no_column_of_its_own(shape, storage, is_written_by_hand, capsys):
    rng = np.random.default_rng(0)
    X = rng.standard_normal(shape) * (rng.random(shape) < 0.8)
    y = X[:, :3].sum(axis=1) + rng.standard_t(2, len(X))

    def statement(f):
        beta = f.variable(X.shape[1])
        r = y - storage(X) @ beta
        if is_written_by_hand:  # with unequal slopes, and with the square's minimum away from zero
            outlier = f.variable(len(y))
            loss = f.sum_squares(r - 2 * outlier) + f.sum(r - 2 * outlier) + f.norm(outlier, 1) + f.sum(outlier) / 3
        else:
            loss = f.sum(f.huber(r, 0.7))
        return [loss + 3 * f.norm(beta, 1)]

    options = {"working_set": True, "verbose": True}
    solution = dl.solve_model(in_pyomo(statement), "dense-barrier", options)
    widths = [int(width) for width in re.findall(r"(\d+) columns", capsys.readouterr().out)]
    assert max(widths) <= X.shape[1]
    assert (solution.status, solution.gap < 1e-10) == ("optimal", True)
    assert solution.objective == pytest.approx(by_cvxpy(statement), rel=1e-7)


@pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the public programs in ../shared/outside are absent")
def test_rounding_error_in_the_bounds_of_a_public_program_stops_no_solver():
    stored = dict(np.load(OUTSIDE / "QBRANDY.npz"))
    solution = dl.solve_model(public_model(stored))
    assert (solution.status, solution.fallbacks) == ("optimal", ())
    assert solution.objective == pytest.approx(stored["optimum"], rel=1e-7)
    assert "rounding error" in solution.proof
