"""Imports go one way, and release 0.1.0 keeps working."""

import ast
import importlib
import runpy
import shutil

import pytest

import dantzig_lab as dl
from dantzig_lab.runners.config.file import load_config
from dantzig_lab.runners.config.plan import Plan
from support import ROOT, cli, install_plugin

LAYERS = ["core", "algebra", "rewrites", "data", "models", "configs", "solvers", "api", "runners"]
# Above solvers/, only these parts of it are known: none of them is a back end that a config can name.
NEUTRAL = {"base", "basis", "diagnosis", "effort", "integers", "polish", "textbook"}
RELEASED = ROOT / "tests/released"


def imports(path):
    """Of this package, each as the parts of its name after `dantzig_lab`."""
    folder = ["dantzig_lab", *path.parent.relative_to(ROOT).parts]
    folder = [part for part in folder if part != "api"]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = [
                *(folder[: len(folder) + 1 - node.level] if node.level else []),
                *filter(None, (node.module or "").split(".")),
            ]
            yield from ([*base[1:], each.name] for each in node.names if base[0] == "dantzig_lab")
        elif isinstance(node, ast.Import):
            yield from ([*each.name.split(".")[1:], ""] for each in node.names if each.name.startswith("dantzig_lab"))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_before_it(layer):
    found = [
        (path, name)
        for path in (ROOT / layer).rglob("*.py")
        if path != ROOT / "api/__init__.py"
        for name in imports(path)
    ]
    assert found
    for path, name in found:
        assert LAYERS.index(name[0] if name[0] in LAYERS else "api") <= LAYERS.index(layer), (path, name)
        if (
            name[0] == "solvers" != layer
            and (ROOT / "solvers" / name[1]).with_suffix(".py").exists() | (ROOT / "solvers" / name[1]).is_dir()
        ):
            assert name[1] in NEUTRAL, (path, name)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("page_*.py")), ids=lambda path: path.stem)
def test_the_released_examples_run(path, here):
    if path.stem == "page_results":
        cli("run", "budget", "--out", "out", "--solver", "auto", "--model", "ds2+budget")
    assert "dl" in runpy.run_path(str(path))


@pytest.mark.parametrize("name", ["ds", "ds1", "ds2", "ds3", "bp", "lasso", "bpdual", "dsdual"])
def test_the_released_models_build_and_solve(name, small):
    X, y, lam = small
    lam = {"bp": None, "lasso": 2.0}.get(name, lam)
    old = dl.solve(X, y, lam, runpy.run_path(str(RELEASED / f"{name}.py"))[name])
    assert (old.status, old.objective) == ("optimal", pytest.approx(dl.solve(X, y, lam, name).objective))


def test_the_released_configs_plug_in_and_readers(here, monkeypatch, small):
    counts = {path.stem: len(Plan(load_config(path)).cells) for path in RELEASED.glob("*.yaml")}
    assert (counts["quickstart"], counts["table1"], counts["weighted"], len(counts)) == (32, 108, 8, 9)
    install_plugin(here, RELEASED / "linprog_solver.py", ["LINPROG"])
    monkeypatch.setenv("PYTHONPATH", str(here))
    shutil.copy(RELEASED / "extensions.py", here)
    (here / "c.yaml").write_text((RELEASED / "fused.yaml").read_text().replace("auto, highs-barrier", "linprog"))
    cli("run", "c.yaml", "--out", "out")
    assert dl.load_results("out")["status"].tolist() == ["optimal"] * 3 + ["unsupported"]
    readers = importlib.import_module("dantzig_lab.core.readers")
    (here / "d.csv").write_text("a,y\n1,2\n")
    assert readers.read_data(here / "d.csv", readers.ReadOptions("y")).y.tolist() == [2]
