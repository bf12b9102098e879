"""The notebooks, and the checks of their exercises. test_docs.py runs the lessons' pages, answers included."""

import re

import nbformat
import pyomo.environ as pyo
import pytest
from nbclient import NotebookClient

from dantzig_lab.lessons import check
from dantzig_lab.lessons.exercises import EXERCISES, two_suppliers, workshop
from support import ROOT, cli

RELEASED = (
    "1-a-first-lp 2-from-norm-to-lp 3-three-formulations 4-simplex 5-duality 6-sensitivity 7-qp-and-barrier "
    "8-your-own-variant"
)


def notebooks(folder, *flags):
    cli("lessons", "--out", folder, *flags)
    found = {path.stem: nbformat.read(path, as_version=4) for path in sorted(folder.glob("*.ipynb"))}
    for each in found.values():
        nbformat.validate(each)
    return found


def test_the_full_notebooks_open_with_their_answers_outputs_and_pictures(tmp_path):
    found = notebooks(tmp_path)
    assert set(RELEASED.split()) < set(found)
    for notebook in found.values():
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        assert any("<details>" in cell.source for cell in notebook.cells)
        assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
        assert all(cell.outputs for cell in code if "print(" in cell.source)


def test_the_students_notebooks_have_the_pages_code_and_no_answers(tmp_path):
    for name, notebook in notebooks(tmp_path, "--student").items():
        assert not re.search(r"<details>|Right\.|!\[", str(notebook.cells))
        page = re.sub("<details>.*?</details>", "", (ROOT / f"docs/lessons/{name}.md").read_text("utf-8"), flags=re.S)
        written = [code.rstrip() for code in re.findall("(?<!-->)\n```python\n(.*?)```", page, re.S)]
        cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
        assert [source for source in cells if not source.startswith(("%%writefile", "import sys\n!"))] == written


def test_a_kernel_runs_each_kind_of_cell_from_top_to_bottom(tmp_path, monkeypatch):
    """These three lessons write files, call the command, leave exercises undone, draw, and show a trace."""
    monkeypatch.delenv("MPLBACKEND")
    found = notebooks(tmp_path, "--student")
    parts = [found[name] for name in ("1-a-first-lp", "1a-diet-and-transport", "4-simplex")]
    sources = [cell.source for part in parts for cell in part.cells if cell.cell_type == "code"]
    course = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    NotebookClient(course, timeout=120, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    outputs = str([cell.outputs for cell in course.cells])
    assert [outputs.count(each) for each in ("image/png", "Not yet", "<iframe", "bread = 6, cake = 4")] == [3, 3, 1, 1]


def test_every_exercise_has_an_answer_that_its_check_accepts():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/lessons").glob("*.md"))
    assert set(re.findall(r'check\("([\w ]+)", mine\)\)\n```\n\n```text\nRight\.', pages)) == set(EXERCISES)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda m: m.planks.deactivate(), "the problem does not: see planks"),
        (lambda m: m.chairs_sold.deactivate(), "the problem does not: see chairs_sold"),  # the optimum is unchanged
        (lambda m: m.tables.setlb(None), "Your model allows"),
        (lambda m: m.hours.set_value(3 * m.tables + 2 * m.chairs == 45), "your model does not: see hours"),
        (lambda m: m.profit.set_value(30 * m.tables + 70 * m.chairs), "your objective is 1050, and it should be 850"),
        (lambda m: m.profit.set_sense(pyo.minimize), "should be maximised"),
        (lambda m: m.profit.deactivate(), "needs one objective"),
        (lambda m: m.hours.set_value(m.tables * m.chairs <= 45), "cannot be solved"),
    ],
)
def test_a_check_names_what_is_wrong(slip, words):
    slip(m := workshop())
    mark = check("workshop", m)
    assert (bool(mark), m.tables.value) == (False, None)
    assert words in str(mark)


def test_a_check_sees_a_wrong_piece_that_the_optimum_does_not_touch():
    m = two_suppliers()
    m.cost.deactivate()
    m.bill = pyo.Var()
    m.true_bill = pyo.Constraint(expr=m.bill >= m.cost.expr)
    m.total = pyo.Objective(expr=m.bill)
    assert check("two suppliers", m)
    m.steeper = pyo.Constraint(expr=m.bill >= 20 * m.north - 1000)
    assert "your objective is" in str(check("two suppliers", m))
