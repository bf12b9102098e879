"""`optimal`, `infeasible` and `unbounded` on models with very large and very small numbers."""

import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from disguised import disguised, judge, plant
from pyomo.dae import ContinuousSet, DerivativeVar

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.core.errors import UnsupportedError
from support import OUTSIDE, bakery, bpdn_by_sklearn, every_solver, public_model, regression, solver_or_skip

GENERAL = [
    solver_or_skip(name)
    for name, each in every_solver().items()
    if (each.general and not each.only_with) or name == "auto"
]

# These can crash Ipopt or HiPO, or draw a barrier method far out on a face of optimal points or multipliers.
HARD_ON_BARRIERS = 104, 2286, 3255, 3294, 4173, 5797, 6135, 7161, 115177


def judged(solver, seeds):
    """For each program that the solver takes, how its answer compares with the planted one."""
    found = {}
    for seed in seeds:
        m = (planted := disguised(seed)).model()
        with suppress(UnsupportedError):
            found[seed] = judge(planted, m, dl.solve_model(m, solver))
    return found


@pytest.mark.parametrize("solver", GENERAL)
def test_every_disguised_program_gets_the_right_verdict(solver):
    found = judged(solver, [*range(150), 532, *HARD_ON_BARRIERS] if solver == "auto" else [*range(20), 532])
    assert len(found) > 5
    assert {seed: verdict for seed, verdict in found.items() if verdict != "right"} == {}


@pytest.mark.parametrize("solver", [solver_or_skip(name) for name in ("ipopt", "highs-barrier", "dense-barrier")])
def test_a_barrier_method_that_is_led_astray_gives_no_wrong_verdict(solver):
    verdicts = set(judged(solver, HARD_ON_BARRIERS).values())
    assert "right" in verdicts
    assert "wrong" not in verdicts


@pytest.mark.parametrize("solver", [solver_or_skip(name) for name in ("ipopt", "clarabel", "highs-barrier")])
@pytest.mark.parametrize("least", [0.0, 1e-9])
def test_a_point_is_not_left_far_out_on_a_line_of_optima(solver, least):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=0.3 * m.x - 0.7 * m.y)
    m.floor, m.start = pyo.Constraint(expr=3 * m.x >= 7 * m.y), pyo.Constraint(expr=m.x + m.y >= least)
    assert dl.solve_model(m, solver).status == "optimal"
    assert (m.x.value, m.y.value) == pytest.approx((0.7 * least, 0.3 * least), abs=100 * least)


@pytest.mark.parametrize("cost", [0.0, 1.0])
def test_products_that_cancel_at_the_optimum_are_certified(cost):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(1.3, None)), pyo.Var(), pyo.Var(bounds=(1e-3, None))
    m.cost = pyo.Objective(expr=0.49 * m.x**2 - 0.42 * m.x * m.y + 0.09 * m.y**2 + cost * m.z)
    solution = dl.solve_model(m)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(1e-3 * cost, abs=1e-12))


def test_the_judge_of_disguises_can_say_wrong():
    m = (planted := plant(np.random.default_rng(0), False)).model()
    solution = dl.solve_model(m)
    assert judge(planted, m, solution) == "right"
    m.x[0].value += 1e-3
    assert judge(planted, m, solution) == "wrong"


@pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the public programs in ../shared/outside are not here")
@pytest.mark.parametrize("path", sorted(OUTSIDE.glob("*.npz")), ids=lambda path: path.stem)
def test_public_programs(path):
    stored = dict(np.load(path))
    solution = dl.solve_model(public_model(stored))
    assert solution.status == stored["status"]
    if solution.status == "optimal":
        assert solution.objective == pytest.approx(float(stored["optimum"]), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("solver", GENERAL)
def test_a_contradiction_is_not_hidden_by_an_unrelated_number(solver):
    m = pyo.ConcreteModel()
    m.x, m.big = pyo.Var(), pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.big + m.x ** (2 if solver == "highs-qp" else 1))
    m.low, m.high, m.far = (pyo.Constraint(expr=each) for each in (m.x >= 2, m.x <= 1, m.big >= 1e9))
    solution = dl.solve_model(m, solver)
    assert (solution.status, set(solution.farkas)) == ("infeasible", {"low", "high"})
    assert solution.farkas["low"] == pytest.approx(-solution.farkas["high"])
    assert solution.farkas["low"] > 0
    assert "0 ≥" in str(solution)


def test_a_ray_keeps_every_row_and_gains():
    m = bakery()
    m.oven.deactivate()
    m.sugar.set_value(m.cake <= 1e12 + 2 * m.bread)
    m.flour.set_value(m.bread <= m.cake)
    solution = dl.solve_model(m)
    bread, cake = (solution.ray.get(name, 0) for name in ("bread", "cake"))
    assert solution.status == "unbounded"
    assert 0 < bread <= cake <= 2 * bread
    assert "raises the objective" in solution.proof


def test_an_entry_that_highs_would_drop_still_counts():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.cost, m.row = pyo.Objective(expr=m.x), pyo.Constraint(expr=1e-14 * m.x >= 1)
    assert dl.solve_model(m).objective == pytest.approx(1e14)


@pytest.mark.parametrize("largest", [1e3, 1e8, 1e13])
def test_an_adaptive_lasso_with_huge_weights(largest):
    X, y, lam = regression(30, 12)
    weights = np.r_[np.ones(4), np.geomspace(10, largest, 8)]
    solution = dl.solve(X, y, lam, dl.extend("ds3", lambda m: m.penalty.set_value(dl.dot(weights, m.magnitude))))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(bpdn_by_sklearn(X / weights, y, lam)[0]))


def test_the_gap_is_relative_to_the_objective_with_its_constant():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=(m.x - 1e7) ** 2 + (m.x - 1e7 - 2) ** 2)
    assert (dl.solve_model(m).objective, m.x.value) == (pytest.approx(2, rel=1e-7), pytest.approx(1e7 + 1, abs=1e-4))


def test_an_inaccurate_answer_does_not_say_optimal(small):
    solution = dl.solve(*small, "ds2", "highs-simplex", {"scale": False, "primal_feasibility_tolerance": 10.0})
    assert solution.status == "inaccurate"
    assert "optimal" not in solution.message.lower()


def three():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b", "c"])
    return m


def costs(m, expression):
    m.cost = pyo.Objective(expr=expression)
    return compile_model(m).program


def test_dot_keeps_its_own_copy_and_goes_by_label():
    m, frame = three(), pd.DataFrame([[1.0, 2, 3]], columns=["a", "b", "c"])
    expression = dl.dot(frame.to_numpy()[0], m.x) + 10 * dl.dot(pd.Series({"c": 1.0, "a": 2, "b": 3}), m.x)
    frame.iloc[0, 0] = 99
    assert costs(m, expression).c.tolist() == [21, 32, 13]
    m = three()
    assert costs(m, dl.dot([5, 7], {0: m.x["c"], 1: m.x["a"]})).c.tolist() == [7, 0, 5]
    with pytest.raises(ValueError, match="'z' is not one of them"):
        dl.dot(pd.Series({"a": 1.0, "b": 2, "z": 3}), m.x)


def test_constants_are_summed_in_double_precision():
    m = three()
    m.k = pyo.Param(mutable=True, initialize=np.float32(1e8))
    assert costs(m, m.x["a"] + m.k + 1.0 - m.k).offset == 1


def test_what_changes_the_problem_is_refused_and_what_does_not_is_taken():
    m = bakery()
    m.bread.setub(0.3)
    m.bread.fix(0.1 + 0.2)
    assert dl.solve_model(m).objective == pytest.approx(30.9)
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.cake] = 1
    with pytest.raises(ValueError, match="suffix sosno"):
        dl.solve_model(m)
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.x = pyo.Var(m.t)
    m.speed = DerivativeVar(m.x, bounds=(-1, 1))
    m.x[0].fix(0)
    m.far = pyo.Objective(expr=m.x[2], sense=pyo.maximize)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    assert dl.solve_model(m).objective == pytest.approx(2)


def test_the_support_does_not_depend_on_a_columns_units():
    X, y, _ = regression(40, 4)
    fit = dl.BasisPursuitDenoising(1e-9, refit=True).fit(X * [1e7, 1, 1, 1], y)
    assert fit.support_.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("precision", ["f4", "f2"])
def test_the_bpdn_path_gets_through_nearly_equal_columns(precision):
    for seed in range(30):
        X, y, lam = regression(20, 10, seed, ratio=0.01)
        X = np.c_[X, X[:, :3].astype(precision)]
        path = dl.path(X, y, "bpdn", lam)
        beta = path.at(lam)
        assert path.status == "optimal"
        assert np.abs(X.T @ (y - X @ beta)).max() <= lam * (1 + 1e-7)


@pytest.mark.parametrize("solver", ["highs-qp", "highs-barrier"])
def test_highs_keeps_its_time_limit_on_a_qp_without_rows(solver):
    m, count = pyo.ConcreteModel(), 6000
    m.x = pyo.Var(range(count))
    m.cost = pyo.Objective(
        expr=sum((m.x[j] - j % 7) ** 2 + m.x[j] * m.x[j - 1] / 2 for j in range(count) if j) + m.x[0] ** 2
    )
    solution = dl.solve_model(m, solver, {"time_limit": 0.5})
    assert (solution.status, solution.timings["solve"] < 20) == ("time_limit", True)


THREADS = """
import os, sys, time
from concurrent.futures import ThreadPoolExecutor
import numpy as np, dantzig_lab as dl
rng = np.random.default_rng(0)
X, y = rng.normal(size=(10, 20)), rng.normal(size=10)
names = sys.argv[1:]
def solve(name):
    return dl.solve(X, y, 0.5, "ds2", name).status
written = 0
with ThreadPoolExecutor(4) as pool:
    jobs = [pool.submit(solve, name) for name in names for _ in range(6)]
    while not all(job.done() for job in jobs):
        print(end=".", flush=True)
        os.write(2, b".")
        written += 1
        time.sleep(0.001)
real, sys.stdout, sys.stderr = sys.stdout, None, None
statuses = {job.result() for job in jobs} | set(map(solve, names))
print("", written, *statuses, sys.stdout, sys.stderr, file=real)
"""


@pytest.mark.needs_ipopt
def test_threads_and_no_stdout_leave_the_output_intact():
    chosen = ("auto", "ipopt", "highs-simplex", "clarabel", "dense-barrier")
    names = [name for name, each in every_solver().items() if each.available and (name in chosen or ":" in name)]
    done = subprocess.run([sys.executable, "-P", "-c", THREADS, *names], capture_output=True, text=True, timeout=120)
    dots = "." * len(done.stderr)
    assert (done.stdout, done.stderr, done.returncode) == (f"{dots} {len(dots)} optimal None None\n", dots, 0)


def test_a_point_left_on_a_huge_idle_bound_does_not_turn_a_contradiction_into_dust():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-2e15, 2e15))
    m.z = pyo.Var(bounds=(8704, 12800))
    m.cost = pyo.Objective(expr=m.z)
    m.joins = pyo.Constraint(expr=(-1e15, m.x[0] / 2 + m.z, 1e15))
    m.above = pyo.Constraint(expr=(0.876, m.x[0] / 2 + m.x[1] / 2, 1e15))
    m.below = pyo.Constraint(expr=(-1e15, m.x[0] + m.x[1], 1.75))
    assert [dl.solve_model(each).status for each in (m, disguised(8842).model())] == ["infeasible"] * 2
