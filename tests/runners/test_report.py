import re

import pandas as pd
import pytest

import dantzig_lab as dl
from dantzig_lab.runners.cli import main
from dantzig_lab.runners.report import figures, tables
from dantzig_lab.runners.report.agreement import agreement
from dantzig_lab.runners.results import Folder
from support import cli, compile_latex, in_browser

NAMES = ["<b>x", "a_b%", "=1+1", r"$\input{x}$ | 数"]
CONFIG = rf"""
data:
  - {{name: "<b>x", generator: orthogonal, n: 10, p: 20, T: 2}}
  - {{name: "a_b%", generator: orthogonal, n: 12, p: 30, T: 2}}
lam: 3e-3
models: ds2
solvers:
  - {{name: highs-simplex, label: "=1+1"}}
  - {{name: ds-simplex, label: '{NAMES[3]}'}}
  - greedy
report:
  figures: [{{name: stems, kind: coefficients, title: $_$}}, {{name: work, y: iterations}}]
  tables:
    - title: Work
      credit: A made-up source.
      rows: n
      columns:
        - {{label: ours, where: {{solver: "=1+1"}}, value: p, ratio_to: size, published: {{10: 9}}}}
        - {{label: size, where: {{solver: "=1+1"}}, value: n, published: {{10: 3}}}}
        - {{label: none, where: {{solver: greedy}}}}
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "c.yaml").write_text(CONFIG, encoding="utf-8")
    cli("run", folder / "c.yaml", "--out", folder / "out")
    (folder / "out/report.html").unlink()
    cli("report", folder / "out")
    return folder / "out"


def test_the_page_is_self_contained_and_names_stay_text(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x" in page
    assert "<b>x" not in page
    assert [link[:22] for link in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:image/png;base64,"] * 4
    assert "Time against size" not in page  # the two data sets have nothing to do with each other
    assert "greedy solves only unchanged BPDN" in page
    assert pd.read_csv(out / "results.csv")["solver"][0] == "'=1+1"
    assert dl.load_results(out)["solver"][0] == "=1+1"
    assert (out / "figures/stems.svg").read_text(encoding="utf-8").count("<svg") == 1


def test_tables_lay_ours_beside_the_published(out):
    text = (out / "tables.md").read_text(encoding="utf-8")
    for line in (
        "| 10 | 20 | 10 | unsupported |",
        "| 10 | 9 | 3 |",
        "| 10 | 2 (3) |",
        "| 12 | 2.5 |",
        "A made-up source.",
        r"\<b\>x",
    ):
        assert line in text


def test_the_latex_compiles(out, tmp_path):
    source = (out / "tables.tex").read_text(encoding="utf-8")
    assert r"a\_b\%" in source
    assert r"\input" not in source
    compile_latex(source, tmp_path)


def test_a_click_sorts_the_table_in_a_browser(out, tmp_path):
    probe = """
    const table = [...document.querySelectorAll("h2")].find(h => h.textContent == "All cells").nextElementSibling;
    const head = [...table.querySelectorAll("th")].find(th => th.textContent == "iterations");
    head.click(); head.click();
    const cells = [...table.querySelector("tbody").rows].map(row => row.cells[head.cellIndex].textContent);
    document.title = cells.join() + "/" + [...document.images].every(image => image.src);
    """
    counts = sorted(dl.load_results(out)["iterations"].dropna(), reverse=True)
    title = in_browser((out / "report.html").read_text(encoding="utf-8"), probe, tmp_path)
    assert title == f"{','.join(f'{count:.0f}' for count in counts)},,/true"


def test_the_page_opens_with_verdicts_and_times_and_folds_the_coefficients(out):
    shown, folded = (out / "report.html").read_text(encoding="utf-8").split("<details>")
    assert re.findall("<h2>(.*?)</h2>", shown)[:3] == [
        "The solvers on 2 problems",
        "Cells that are not optimal, and why",
        "Work",
    ]
    assert "Coefficients" not in shown
    assert folded.count("<h2>Coefficients") == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [({}, "agree in the 2 cases"), ({"objective": 9.0}, "DISAGREE in 1"), ({"status": "infeasible"}, "DISAGREE in 1")],
)
def test_a_different_answer_is_a_disagreement(change, words, out):
    first, *others = (record["row"] for record in Folder(out).records())
    agreed = agreement([first | change, *others], Folder(out))
    assert words in agreed.sentence
    assert [table.rows[0][3] for table in agreed.disagreements] == ["=1+1"] * bool(change)


def test_the_time_of_a_cell_that_is_not_optimal_is_marked(out):
    frame = dl.load_results(out).query("status == 'optimal'").copy()
    frame.loc[frame["solver"] == "=1+1", "status"] = "iteration_limit"
    assert tables.as_markdown(tables.times(frame)).count("(iteration limit)") == 2
    bars = figures.build_against_solve(frame).axes[0].get_yticklabels()
    assert ["iteration limit" in each.get_text() for each in bars] == [True, False]
    curves = figures.lines(frame, "p", "solve_s", ["solver"], "Time").axes[0].get_legend_handles_labels()[1]
    assert "not optimal: iteration limit" in curves


def test_a_run_says_why_it_solves_an_old_cell_again(here, capsys):
    def reasons(config, *flags):
        (here / "c.yaml").write_text(config)
        assert main(["run", "c.yaml", *flags]) == 0
        return [line for line in capsys.readouterr().err.splitlines() if "again" in line]

    config = "{data: diabetes, lam: 50, solvers: auto, models: {name: a, extends: ds2, subject_to: beta <= 400}}"
    assert reasons(config) == reasons(config) == []
    assert reasons(config.replace("400", "300")) == ["solving 1 old cell again: the model changed"]
    assert reasons(config, "--force") == ["solving 1 old cell again: --force was given"]
