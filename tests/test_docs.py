"""Every code block in the README, the lessons and the guides is run, in order, in an empty folder."""

import re
import shlex
import subprocess
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from dantzig_lab.runners.config import schema
from dantzig_lab.runners.results import COLUMNS
from dantzig_lab.solvers.base import SHARED
from support import ROOT, cli

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|from): (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
LESSONS = [page for page in PAGES if page.parent.name == "lessons"]
RUNNABLE = [page for page in PAGES if page not in LESSONS and re.search("```(python|sh)", page.read_text("utf-8"))]


def name(page):
    return page.stem


@pytest.mark.parametrize("page", RUNNABLE, ids=name)
def test_code_blocks_run(page, here, monkeypatch):
    """`file:` above a block saves it under that name; `from:` says which file of the project it quotes."""
    namespace = {}
    monkeypatch.syspath_prepend(Path.cwd())
    for role, path, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if role == "from":
            assert code in (ROOT / path).read_text(encoding="utf-8")
        elif role == "file":
            Path(path).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
                if program == "make":  # this test runs under make, so it only asks that the target exists
                    subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
                else:
                    assert program == "dantzig-lab"
                    cli(*arguments)
        else:
            assert language in ("text", "toml"), "a block that is not run must be output"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_has_every_key_option_and_column():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    entries = [each for each in vars(schema).values() if isinstance(each, type) and issubclass(each, schema.Entry)]
    names = {*COLUMNS, *SHARED, *(key for entry in entries for key in entry.model_fields)}
    assert sorted(each for each in names if f"`{each}`" not in text) == []


def with_answers(cells):
    """The code in the folded answers becomes cells too, so that it is run."""
    for cell in cells:
        yield cell
        if cell.cell_type == "markdown":
            yield from map(nbformat.v4.new_code_cell, re.findall("```python\n(.*?)```", cell.source, re.DOTALL))


@pytest.mark.parametrize("page", LESSONS, ids=name)
def test_a_lesson_runs_as_a_notebook(page, here, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    cli("lessons", "--out", "course")
    notebook = nbformat.read(f"course/{page.stem}.ipynb", as_version=4)
    nbformat.validate(notebook)
    assert any("<details>" in cell.source for cell in notebook.cells)
    notebook.cells = list(with_answers(notebook.cells))
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": "course"}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(re.search("error:|Traceback", output.get("text", "")) for output in outputs)
