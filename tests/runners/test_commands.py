import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import dantzig_lab as dl
from dantzig_lab.data.generators import generate
from dantzig_lab.models import formulations
from dantzig_lab.runners.cli import main
from dantzig_lab.runners.commands.export import write_model
from support import COMMAND, ROOT, SHARED, compile_latex, needs_shared, regression

EXTENSIONS = ROOT / "configs/extensions.py"
AWKWARD = """
import pyomo.environ as pyo
def awkward(m):
    m.add_component("a_b%$ \\\\x", pyo.Var(["end", "é 1", "é_1"], bounds=(1, 2)))
    m.free = pyo.Var(bounds=(0, 1))
    m.add_component("st {", pyo.Constraint(expr=m.beta[0] + m.free >= 1e-5 + sum(m.component("a_b%$ \\\\x").values())))
    m.name = "*\\\\\\nend"
"""


def test_help_imports_neither_pyomo_nor_a_solver():
    probe = (
        "import sys, atexit; atexit.register(lambda: print(*sys.modules));"
        "from dantzig_lab.runners.cli import main; main(['--help'])"
    )
    words = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout.split()
    assert "usage:" in words
    assert not {"pyomo", "highspy", "cyipopt", "numpy", "scipy", "pandas"} & set(words)


def test_list_shows_which_pairs_work(run):
    text = run("list")
    assert ["greedy", "-", "-", "-", "-", "yes", "yes", "-", "-"] in [line.split() for line in text.splitlines()]
    assert "quickstart" in text


def test_show_reads_the_mathematics_and_the_size_from_the_model(run, here):
    text = run("show", "ds2", "-n", 7, "-p", 11, "--pattern", "ds2.png")
    for expected in ("1ᵀ(v + w)", "X(v − w) + r = y", "Xᵀr + s = 0", "−λ ≤ s ≤ λ", "18 rows, 40 columns, 249 nonzeros"):
        assert expected in text.partition("source")[0]
    assert "def ds2(" in text
    assert (here / "ds2.png").read_bytes().startswith(b"\x89PNG")
    own = run("show", f"{EXTENSIONS}:budget", "--extends", "ds1", "--param", "first=50", "--param", "limit=2.5")
    assert "1ᵀ(v − w) ≤ 2.5" in own
    assert "51 rows" in own


@pytest.mark.parametrize("model", [*formulations(), f"{EXTENSIONS}:fused --extends ds3", "own.py:awkward --extends ds"])
def test_the_latex_compiles(model, run, here):
    Path("own.py").write_text(AWKWARD, encoding="utf-8")
    source = run("show", *model.split(" "), "--latex")
    assert source.isascii()
    compile_latex(source, here)


def optimum_of(path):
    highs = highspy.Highs()
    assert highs.readModel(path) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue(), highs.getLp().col_names_


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("model", formulations())
def test_highs_reads_an_export_back_to_the_same_optimum(model, suffix, run):
    data, lam = generate(8, 14, 2), None if model == "bp" else 0.05
    run("export", model, "-n", 8, "-p", 14, "-T", 2, *(["--lam", lam] if lam else []), "--out", f"m.{suffix}")
    optimum, names = optimum_of(f"m.{suffix}")
    assert optimum == pytest.approx(dl.solve(data.X, data.y, lam, model).objective, rel=1e-5)
    assert {"v(3)", "r(3)", "beta(3)"} & set(names)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_awkward_names_stay_names_in_an_export(suffix, run):
    Path("own.py").write_text(AWKWARD, encoding="utf-8")
    Path("d.csv").write_text("a,y\n1,2\n")
    command = (
        "export",
        "own.py:awkward",
        "--extends",
        "ds1",
        "--data",
        "d.csv",
        "--target",
        "y",
        "--lam",
        1,
        "--out",
        f"m.{suffix}",
    )
    run(*command)
    assert optimum_of(f"m.{suffix}")[0] == pytest.approx(2.00001)
    assert "exists already" in run(*command, code=2)


def test_fit_prints_writes_and_predicts(run):
    X, y, _ = regression(40, 6)
    frame = pd.DataFrame(X, columns=["=1+1", "$_$", "c", "d", "e", "f"])
    frame.assign(y=y).to_csv("d.csv")
    frame.iloc[:3, ::-1].to_csv("new.tsv", sep="\t", index=False)
    text = run("fit", "d.csv", "--target", "Y", "--predict", "new.tsv", "--out", "out")
    for expected in ("40 rows and 6 predictors", "row numbers", "Cross-validated", "Certificate: optimal", "=1+1"):
        assert expected in text
    record = json.loads(Path("out/coefficients.json").read_text(encoding="utf-8"))
    same = dl.DantzigSelector(record["lam"], standardize=True).fit(X, y)
    assert list(record["coefficients"].values()) == pytest.approx(same.coef_)
    assert pd.read_csv("out/coefficients.csv")["predictor"][1] == "'=1+1"
    np.testing.assert_allclose(pd.read_csv("out/predictions.csv")["prediction"], same.predict(X[:3]))
    assert Path("out/path.png").stat().st_size > 5000 < Path("out/cross_validation.png").stat().st_size
    assert "exists already" in run("fit", "d.csv", "--target", "y", "--out", "out", code=2)
    assert "Selected 0 of 6" in run(
        "fit", "d.csv", "--target", "y", "--lam-ratio", 1, "--model", "bpdn", "--out", "none"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run quikstart", "did you mean 'quickstart'"),
        ("report .", "not a result folder"),
        ("show ds9", "did you mean"),
        ("export ds --out m.txt --lam 1", ".lp or .mps"),
        ("export ds --out m.lp", "give λ"),
        ("export ds --out absent/m.lp --lam 1", "absent/m.lp"),
        ("fit absent.csv --target y", "absent.csv: it cannot be read"),
        ("fit d.csv", "--target NAME"),
        ("fit d.csv --target y --lam -1", "negative"),
        ("fit d.csv --target y --lam 1 --folds 3", "--folds does not apply"),
        ("fit d.csv --target y --folds 9", "between 2 and"),
        ("fit d.csv --target y --solver greedy", "greedy solves only"),
    ],
)
def test_bad_input_gets_one_line(arguments, message, here, capsys):
    Path("d.csv").write_text("a,y\n1,2\n3,5\n4,4\n")
    assert main(arguments.split()) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@needs_shared
@pytest.mark.parametrize(
    ("name", "target", "best"),
    [
        ("prostate.data", "lpsa", "lcavol"),
        ("prostate.mat", "y", "column1"),
        ("winequality-red.csv", "quality", "alcohol"),
    ],
)
def test_fit_takes_published_files_as_they_are(name, target, best, run):
    assert (
        best in run("fit", SHARED / "as-published" / name, "--target", target, "--rule", "1se").partition("Selected")[2]
    )


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(
    "name", ["Name", "OBJSENSE", "ONE_VAR_CONSTANT", "RHS", "RANGES", "MARKER", "BOUND", "inf", "e1"]
)
def test_a_reserved_word_is_safe_as_any_components_name(name, suffix, here):
    for role in range(3):
        m, names = pyo.ConcreteModel(), [name if k == role else plain for k, plain in enumerate("vco")]
        m.x = pyo.Var(bounds=(0, 10))
        m.add_component(names[0], v := pyo.Var(bounds=(2, 3)))
        m.add_component(names[1], pyo.Constraint(expr=(1, m.x + v, 6)))
        m.add_component(names[2], pyo.Objective(expr=m.x - v + 5, sense=pyo.maximize))
        write_model(m, here / f"m.{suffix}")
        assert optimum_of(f"m.{suffix}")[0] == pytest.approx(7 if suffix == "lp" else -7)  # MPS only minimises


def test_a_model_with_no_data_is_solved_shown_exported_and_traced(run):
    model = f"{ROOT}/tests/support.py:bakery"
    text = run("solve", model, "--sensitivity")
    assert "bread = 2, cake = 6" in text
    assert ["sugar", "12", "0", "1.5", "6", "18"] in [line.split() for line in text.splitlines()]
    assert "3*bread + 2*cake <= 18" in run("show", model)
    assert "flour + 3*oven >= 3" in run("show", model, "--dual")
    run("export", model, "--out", "m.lp")
    assert optimum_of("m.lp")[0] == pytest.approx(36)
    assert "2 steps of simplex" in run("trace", model, "--out", "page.html")
    assert "--lam does not apply" in run("solve", model, "--lam", 1, code=2)


def test_a_mapping_is_shown_exported_and_fitted(run):
    Path("m.yaml").write_text('extends: ds3\npenalty: norm1(beta) + norm1(diff(beta))\nsubject_to: beta["c0"] <= 1\n')
    X, y, _ = regression(30, 5)
    pd.DataFrame(X).add_prefix("c").assign(y=y).to_csv("d.csv", index=False)
    assert 'beta["c0"] <= 1' in run("show", "m.yaml")
    reading = "d.csv", "--target", "y"
    run("export", "m.yaml", "--data", *reading, "--lam", 3, "--out", "m.mps")
    assert f"{optimum_of('m.mps')[0]:.6g}"[:-1] in run("solve", "m.yaml", "--data", *reading, "--lam", 3)
    assert "--no-standardize" in run("fit", *reading, "--model", "m.yaml", code=2)
    run("fit", *reading, "--model", "m.yaml", "--no-standardize", "--folds", 2, "--out", "out")
    assert json.loads(Path("out/coefficients.json").read_text(encoding="utf-8"))["coefficients"]["c0"] == pytest.approx(
        1
    )


def test_ctrl_c_ends_a_long_fit_cleanly_under_its_bar(here):
    pty = pytest.importorskip("pty")
    X, y, _ = regression(400, 900)
    np.savez("d.npz", X=X, y=y)
    screen, terminal = pty.openpty()
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child would inherit an ignored Ctrl-C
    process = subprocess.Popen(
        [*COMMAND, "fit", "d.npz", "--no-early-stopping"], stderr=terminal, env=os.environ | {"TERM": "xterm"}
    )
    signal.signal(signal.SIGINT, inherited)
    shown = b""
    while b"/100" not in shown:
        shown += os.read(screen, 9999)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130
    assert b"Traceback" not in os.read(screen, 99999)
