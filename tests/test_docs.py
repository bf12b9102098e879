"""Every code block in the docs, every docstring's example and every script of the gallery is run."""

import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pages import PAGES, agree, outputs

import dantzig_lab as dl
from dantzig_lab.lessons import check
from dantzig_lab.pipeline.routes import RANKS, TABLE
from dantzig_lab.runners.config import schema
from dantzig_lab.runners.results import COLUMNS
from dantzig_lab.solvers.base import SHARED
from support import ROOT, cli

RUNNABLE = [page for page in PAGES if re.search("```(python|sh)", page.read_text("utf-8"))]


def name(page):
    return page.stem


@pytest.mark.parametrize("page", RUNNABLE, ids=name)
def test_code_blocks_run_and_print_what_the_page_shows(page, here, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    for block, printed in outputs(page):
        assert agree(block["printed"], printed, block["mode"]), f"{block['code']}\nnow prints\n{printed}"


def test_an_output_that_has_changed_is_noticed():
    assert agree("objective 44.0000001 gap 1e-16", "objective  44 gap 0")
    assert not any(agree("optimal 44", other) for other in ("optimal 45", "infeasible 44", "optimal"))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_has_every_key_option_and_column():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    entries = [each for each in vars(schema).values() if isinstance(each, type) and issubclass(each, schema.Entry)]
    names = {*COLUMNS, *SHARED, *(key for entry in entries for key in entry.model_fields)}
    assert sorted(each for each in names if f"`{each}`" not in text) == []
    assert [each for each in dir(dl) if f"`{each}`" not in (ROOT / "docs/api.md").read_text("utf-8")] == []


@pytest.mark.parametrize("public", [*dir(dl), "check"])
def test_a_public_name_explains_itself_with_an_example_that_runs(public, here):
    text = (check if public == "check" else getattr(dl, public)).__doc__
    assert re.search(r"(Parameters|Attributes)\n +---", text)
    if public == "load_results":
        cli("run", "transport", "--out", "results/transport", "--solver", "auto")
    example = doctest.DocTestParser().get_doctest(text, {"dl": dl, "np": np, "pd": pd, "pyo": pyo}, public, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_a_script_of_the_gallery_draws_one_picture_and_passes_its_own_check(script, here, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: None)
    plt.close("all")
    runpy.run_path(str(script), run_name="__main__")
    assert (len(plt.get_fignums()), list(here.iterdir())) == (1, [])


def test_the_routing_table_is_the_one_in_the_docs():
    page = (ROOT / "docs/solvers.md").read_text("utf-8")
    assert "\n".join(f"| {row.structure} | {row.method} | {row.cost} |" for row in TABLE) in page
    assert "\n".join(f"| {each.rank} | `{each.solver}` | {each.structure} |" for each in RANKS) in page
