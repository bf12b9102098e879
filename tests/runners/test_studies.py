"""Solvers on a folder of programs, estimators over replicates, and marking hand-ins."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from sklearn.linear_model import Lasso

import dantzig_lab as dl
from dantzig_lab.core.errors import InputError
from dantzig_lab.data.generators import generate
from dantzig_lab.lessons import check
from dantzig_lab.runners.cli import main
from dantzig_lab.runners.config.file import load_config
from dantzig_lab.runners.config.plan import Plan
from dantzig_lab.runners.report import figures
from dantzig_lab.runners.report.solvers import solver_summary
from dantzig_lab.runners.results import Folder
from support import dantzig_by_linprog

LP = "Maximize\n 3 x + 2 y\nSubject To\n c: x + y <= 4\n d: x <= {}\nEnd\n"
QPS = """NAME q
ROWS
 N cost
 G c
COLUMNS
 x cost 1 c 1
RHS
 rhs c 2
QUADOBJ
 x x 2
ENDATA
"""
SCRIPT = """
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(0, float(open("limit.txt").read())))
m.o = pyo.Objective(expr=m.x, sense=pyo.maximize)
pyo.SolverFactory("glpk").solve(m)
"""
ABSTRACT = """
import pyomo.environ as pyo
m = pyo.AbstractModel()
m.I = pyo.Set()
m.need = pyo.Param(m.I)
m.x = pyo.Var(m.I)
m.o = pyo.Objective(rule=lambda m: sum(m.x[i] for i in m.I))
m.c = pyo.Constraint(m.I, rule=lambda m, i: m.x[i] >= m.need[i])
"""


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def plan(text):
    write({"c.yaml": text})
    return Plan(load_config("c.yaml"))


def test_a_folder_of_programs_is_solved_summed_up_and_resumed(here, capsys):
    many = "Minimize\n" + " + ".join(f"x{j}" for j in range(150)) + "\nSubject To\n c: x0 + x149 >= 1\n"
    config = """
models: [{file: p/*}, {file: need.py, data: "*.dat"}]
solvers: [highs-simplex, clarabel]
time_limit: 50
repeats: 2
report: {shift: 10}
"""
    write({"p/a.lp": LP.format(3), "p/a.qps.gz": gzip.compress(QPS.encode()), "p/own.py": SCRIPT, "p/limit.txt": "7"})
    write({"p/bad.lp": "Maximize\n x\nSubject To\n c: x <= <= 4\nEnd\n", "p/none.v2.lp": LP.format(-1)})
    write({"p/many.lp": f"{many}Bounds\n x0 <= 0\nEnd\n", "need.py": ABSTRACT, "[x].yaml": config})
    write({"one.dat": "set I := a b; param need := a 2 b 3;"})
    command = ["run", "[x].yaml", "--out", "out"]
    assert main(command) == 1
    printed = capsys.readouterr()
    assert "left out limit.txt" in printed.err
    rows = dl.load_results("out", variables=True)
    clarabel = rows[rows["solver"] == "clarabel"].set_index("model")
    optima = {"a.lp": 11, "a.qps.gz": 6, "many": 1, "own": 7, "need+one": 5}
    assert clarabel["objective"].dropna().to_dict() == pytest.approx(optima)
    assert clarabel["status"][["bad", "none.v2"]].tolist() == ["error", "infeasible"]
    assert "bad.lp:4" in clarabel["message"]["bad"]
    assert clarabel["variables"]["many"]["x149"] == pytest.approx(1)

    summary = pd.read_csv("out/summary.csv", index_col="solver")
    for solver, own in rows.groupby("solver"):
        is_settled = own["status"].isin(["optimal", "infeasible"])
        seconds = own["solve_s"].where(is_settled, 50)
        expected = [is_settled.sum(), 7, np.prod(seconds + 10) ** (1 / 7) - 10]
        assert summary.loc[solver].tolist() == pytest.approx(expected)
    assert re.search(r"solver +solved +cells +shifted_geomean_s +over repeats", printed.out)
    assert Path("out/figures/performance-profile.png").read_bytes().startswith(b"\x89PNG")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.index("The solvers on 7") < page.index("Seconds to solve") < page.index("<details>")

    write({"p/a.lp": LP.format(2)})
    main(command)
    assert "solving 2 old cells again: the model changed" in capsys.readouterr().err
    assert dl.load_results("out")["objective"][0] == pytest.approx(10)
    assert main(["solve", "[x].yaml:need"]) == 0


def test_a_program_needs_none_of_its_files_once_it_is_planned(here):
    write({"p/a.lp": LP.format(3), "p/need.py": ABSTRACT, "p/d.dat": "set I := a; param need := a 2;"})
    planned = plan("models: [p/a.lp, {file: p/need.py, data: p/d.dat}]\nsolvers: auto")
    Path("p").rename("elsewhere")
    assert [dl.solve_model(each.compile(None).model).objective for each in planned.models] == pytest.approx([11, 2])


def test_files_of_one_name_are_told_apart_by_their_folders(here):
    write({"p/a/x.lp": "", "p/b/x.lp": "", "p/b/y.MPS.gz": ""})
    assert [each.label for each in plan("models: {file: p/**}\nsolvers: auto").models] == ["a/x.lp", "b/x.lp", "y"]


def test_the_profile_is_dolan_and_mores():
    seconds = {"fast": [1, 1, 4, 1], "slow": [2, 8, 2, None]}
    rows = [
        {"model": str(k), "solver": name, "solve_s": each, "status": "infeasible" if each else "time_limit"}
        for name, own in seconds.items()
        for k, each in enumerate(own)
    ]
    frame = pd.DataFrame(rows).assign(data="", replicate=np.nan, lam=np.nan, lam_ratio=np.nan, lam_from=None)
    fast, slow = figures.performance_profile(frame).axes[0].lines
    assert fast.get_xydata()[1:5].tolist() == [[1, 0.25], [1, 0.5], [1, 0.75], [2, 1]]
    assert slow.get_xydata()[1:].tolist() == [[1, 0.25], [2, 0.5], [8, 0.75], [16, 0.75]]


STUDY = """
data: {generator: spherical, n: 30, p: 40, T: 3, correlation: 0.5, noise: 0.05, seed: 10, replicates: 4}
models:
  - {name: plain, extends: ds2, fit: {sigma: 0.05, fit_intercept: false}}
  - {name: lasso, extends: ds3, fit: {lam_ratio: 0.1}}
  - {name: validated, extends: ds3, subject_to: beta <= 5, fit: {cv: 3, n_lams: 4}}
  - {name: bpdn, lam: 0.1}
solvers: auto
report:
  tables: [{title: Errors, rows: model, columns: [{label: error, value: beta_error}]}]
  figures: [{name: misses, kind: box, y: false_positives, by: model}]
"""


def test_a_simulation_study_fits_every_model_to_the_same_draws(here, capsys):
    write({"c.yaml": STUDY})
    assert main(["run", "c.yaml", "--out", "out"]) == 0
    rows = dl.load_results("out", beta=True).set_index(["model", "seed"]).sort_index()
    for seed in range(10, 14):
        data = generate(30, 40, 3, seed, generator="spherical", noise=0.05, correlation=0.5)
        beta = dantzig_by_linprog(data.X, data.y, 0.05 * np.sqrt(2 * np.log(40)))[1]
        plain = rows.loc["plain", seed]
        np.testing.assert_allclose(plain["beta"], beta, atol=1e-8)
        assert plain["prediction_error"] == pytest.approx(np.mean((data.X @ (beta - data.true_beta)) ** 2))
        assert plain["false_positives"] == np.sum((abs(beta) > 1e-8) & (data.true_beta == 0))
        assert plain["false_negatives"] == np.sum((abs(beta) < 1e-8) & (data.true_beta != 0))
        lasso = rows.loc["lasso", seed]
        peer = Lasso(lasso["lam"] / 30, tol=1e-12, max_iter=100_000).fit(data.X, data.y)
        np.testing.assert_allclose(lasso["beta"], peer.coef_, atol=1e-7)
    assert set(rows["lam_from"]["validated"]) == {"cv"}
    errors = rows["beta_error"]["plain"]
    expected = f"{errors.mean():.3g} ± {errors.std() / 2:.2g}"
    assert expected in capsys.readouterr().out
    assert Path("out/tables.md").read_text(encoding="utf-8").count(expected) == 2
    assert {"box-plot.png", "misses.png"} <= {path.name for path in Path("out/figures").iterdir()}
    assert solver_summary(Folder("out").records(), 1) == []

    before = {cell.key for cell in plan(STUDY).cells}
    assert before < {cell.key for cell in plan(STUDY.replace("replicates: 4", "replicates: 5")).cells}


def test_columns_are_correlated_by_a_power_of_their_distance():
    X = generate(20_000, 4, 1, generator="spherical", correlation=-0.6).X
    np.testing.assert_allclose(X.T @ X, (-0.6) ** abs(np.subtract.outer(range(4), range(4))), atol=0.02)


DRAWN = "data: {generator: spherical, n: 9, p: 9, T: 1}\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("models: {file: p/*.mps}", "no file matches"),
        ("models: {file: absent.lp}", "no such file"),
        ("models: {file: c.yaml}", "is not an LP, MPS or QPS file"),
        ("models: {file: a.lp, params: {k: 1}}", "params does not apply"),
        ("models: {file: a.lp, data: c.yaml}", "holds its own"),
        ("models: {name: ds2, data: c.yaml}", "applies only with a script"),
        (DRAWN + "models: {name: ds2, fit: {sigmma: 1}}", "sigma"),
        (DRAWN + "models: {name: ds2, fit: {sigma: 1, cv: 3}}", "two ways"),
        (DRAWN + "models: {name: ds2, lam: 1, fit: {cv: 3}}", "chooses λ by cv"),
        (DRAWN + "models: {name: ds2, fit: {sigma: -1}}", "sigma must"),
        (DRAWN + "models: {name: ds2, fit: {cv: five}}", "cv must"),
        (DRAWN + "models: {name: ds2, fit: {sigma: 1, refit_threshold: 1}}", "needs refit"),
        (DRAWN + "models: {name: ds2, fit: {sigma: 1, solver: highs}}", "under solvers"),
        (DRAWN + "models: {name: ds2, fit: {refit: true}}", "give lam"),
        (DRAWN.replace("}", ", correlation: 1}") + "models: ds2", "below 1"),
        (DRAWN.replace("spherical", "dct, correlation: 0.2") + "models: ds2", "use spherical"),
        (DRAWN.replace("}", ", seed: [1, 2], replicates: 2}") + "models: ds2", "one seed"),
        (DRAWN.replace("}", ", replicates: 1000000}") + "models: bp", "past the limit"),
    ],
)
def test_a_study_that_makes_no_sense_is_refused_before_it_runs(text, words, here):
    write({"a.lp": LP.format(1)})
    with pytest.raises(InputError, match=rf"c\.yaml:\d+: .*{words}"):
        plan(f"{text}\nsolvers: auto")


@pytest.mark.parametrize("standardize", [False, True])
def test_a_refits_threshold_is_in_the_coefficients_own_units(standardize):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 4)) * [1, 100, 1, 1]
    y = X @ [2, 0.05, 1, 0] + 0.01 * rng.standard_normal(50)
    fit = dl.DantzigSelector(lam=1e-3, refit=True, refit_threshold=0.1, standardize=standardize).fit(X, y)
    assert fit.support_.tolist() == [0, 2]
    expected = np.linalg.lstsq(np.c_[X[:, [0, 2]], np.ones(50)], y)[0]
    np.testing.assert_allclose([*fit.coef_, fit.intercept_], [expected[0], 0, expected[1], 0, expected[2]])


MIX = """
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
m.profit = pyo.Objective(expr=3 * m.x[1] + 2 * m.x[2], sense=pyo.maximize)
m.hours = pyo.Constraint(expr=m.x[1] + m.x[2] <= 4)
m.wood = pyo.Constraint(expr=m.x[2] <= 3)
"""


def model(text):
    names = {}
    exec(text, names)
    return names["m"]


def test_any_model_can_be_the_reference():
    reference = model(MIX)
    assert check(reference, model(MIX.replace("m.x[2] <= 3", "2 * m.x[2] <= 6")), decisions=["x"])
    assert "wood" in check(reference, model(MIX.replace("<= 3", "<= 5"))).words  # the optimum is the same
    assert reference.x[1].value is None
    at_zero = MIX.replace("pyo.maximize", "pyo.minimize")
    assert not check(model(at_zero), model(at_zero.replace("<= 3", "<= 5")))
    for given, words in [(reference, "variable of the reference"), (pyo.AbstractModel(), "ConcreteModel")]:
        with pytest.raises(InputError, match=words):
            check(given, reference, ["y"])
    with pytest.raises(InputError, match="reference ends infeasible"):
        check(model(MIX.replace("<= 3", "<= -1")), reference)


def test_each_handin_is_one_row_whatever_it_does(here, capsys):
    handins = {
        "=right": MIX + "print('done')",
        "crash": MIX + "1 / 0",
        "exit": "import os; os._exit(3)",
        "hang": "while True: pass",
        "wrong": MIX.replace("3 * m.x", "4 * m.x"),
    }
    write({"reference.py": MIX} | {f"{name}.py": text for name, text in handins.items()})
    assert (
        main(["check", "reference.py", *(f"{name}.py" for name in handins), "--time-limit", "1", "--out", "m.csv"]) == 0
    )
    assert "1 right, 1 wrong, 3 failed" in capsys.readouterr().out
    marks = pd.read_csv("m.csv")
    assert marks["mark"].tolist() == ["right", "failed", "failed", "failed", "wrong"]
    assert marks["file"][0] == "'=right.py"
    assert marks["reason"][1].startswith("crash.py:8: ZeroDivisionError")
    assert "the limit is 1 s" in marks["reason"][3]
