"""Imports go one way, and earlier releases keep working."""

import ast
import importlib
import runpy
import shutil
import tomllib
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

import dantzig_lab as dl
from dantzig_lab.runners.config.file import load_config
from dantzig_lab.runners.config.plan import Plan
from support import ROOT, cli, install_plugin

PACKAGE = ROOT / "dantzig_lab"
# A folder may import from those before it.
LAYERS = [
    "version", "core", "algebra", "presolve", "data", "models", "configs", "solvers", "pipeline", "api", "estimators",
    "teaching", "plugin", "runners", "lessons", "released",
]  # fmt: skip
RELEASED = ROOT / "tests/released"


@cache
def modules():
    """Each module's file, by its name within the package."""
    files = [path for folder in PACKAGE.iterdir() for path in ([folder] if folder.is_file() else folder.rglob("*"))]
    names = {path: path.relative_to(PACKAGE).with_suffix("").parts for path in files if path.suffix == ".py"}
    return {".".join(part for part in parts if part != "__init__"): path for path, parts in names.items()}


def imports(module):
    """The modules of this package that it imports, anywhere in its text."""
    path = modules()[module]
    package = f"dantzig_lab.{module}" if path.stem == "__init__" else f"dantzig_lab.{module}".rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package.rstrip("."))
            found = [(f"{source}.{each.name}", source) for each in node.names]
        else:
            found = [(each.name, each.name) for each in node.names] if isinstance(node, ast.Import) else []
        for names in found:
            if names[1].startswith("dantzig_lab"):
                own, holder = (name.removeprefix("dantzig_lab").lstrip(".") for name in names)
                yield own if own in modules() else holder


def test_every_import_names_a_file_in_the_tree():
    assert [(module, name) for module in modules() for name in imports(module) if name not in modules()] == []


def test_a_folder_imports_only_from_those_before_it():
    def layer(module):
        return LAYERS.index(module.partition(".")[0])

    pairs = [(module, name) for module in modules() if module for name in imports(module) if name]
    assert len(pairs) > 1000
    assert [(module, name) for module, name in pairs if layer(name) > layer(module)] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imports(module)) - {module} for module in modules()}
    assert set(TopologicalSorter(graph).static_order()) == set(modules())


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    folders = [f"dantzig_lab.{name}".rstrip(".") for name, path in modules().items() if path.stem == "__init__"]
    assert listed == sorted(folders)


def test_every_released_function_and_class_is_at_its_address():
    lines = [line.split() for line in (RELEASED / "names.txt").read_text("utf-8").splitlines()]
    found = [(importlib.import_module(module), names) for module, *names in lines]
    assert [(module.__name__, name) for module, names in found for name in names if not hasattr(module, name)] == []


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
