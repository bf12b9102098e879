"""`dantzig-lab lessons`: the course's Markdown pages, as Jupyter notebooks.

A page has the output of each code block after it, as text or as a picture. Those become the cell's stored outputs.
"""

import base64
import json
import re
from argparse import Namespace
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from ..files import refuse_overwrite, write_whole

COURSE = "dantzig_lab.lessons"
BLOCK = re.compile(
    r"<!-- file: (?P<file>\S+) -->\n```\w+\n(?P<content>.*?)```\n"
    r"|```(?P<language>python|sh)\n(?P<code>.*?)```\n"
    r"(?:\n(?:<!-- \w+ -->\n)?```text\n(?P<printed>.*?)```\n)?"
    r"(?:\n!\[(?P<caption>[^\n]*?)\]\((?P<picture>[\w-]+\.png)\)\n)?",
    re.DOTALL,
)
ANSWER = re.compile(r"(<details>.*?</details>\n)", re.DOTALL)
COMMAND = '!"{sys.executable}" -m dantzig_lab.runners.cli'  # the kernel's own, whatever is on the PATH

Cell = dict[str, Any]


def _prose(text: str) -> Iterator[Cell]:
    """Links go to the other notebooks. One to the manual becomes plain words."""
    text = re.sub(r"\((\d[\w-]*)\.md\)", r"(\1.ipynb)", text)
    text = re.sub(r"\[([^]]*)\]\(\.\./[^)]*\)", r"\1", text)
    if text.strip():
        yield {"cell_type": "markdown", "source": text.strip()}


def _outputs(block: re.Match[str]) -> Iterator[Cell]:
    printed = f"Writing {block['file']}\n" if block["file"] else block["printed"]
    if printed:
        yield {"output_type": "stream", "name": "stdout", "text": printed}
    if block["picture"]:
        picture = base64.b64encode((files(COURSE) / block["picture"]).read_bytes()).decode()
        data = {"image/png": picture, "text/plain": block["caption"]}
        yield {"output_type": "display_data", "data": data, "metadata": {}}


def _code(block: re.Match[str], with_outputs: bool) -> Cell:
    if block["file"]:
        source = f"%%writefile {block['file']}\n{block['content']}"
    elif block["language"] == "sh":
        source = "import sys\n" + block["code"].replace("dantzig-lab", COMMAND)
    else:
        source = block["code"]
    outputs = list(_outputs(block)) if with_outputs else []
    return {"cell_type": "code", "source": source.rstrip(), "execution_count": None, "outputs": outputs}


def _cells(page: str, for_student: bool) -> Iterator[Cell]:
    """An answer stays folded inside a text cell, with its code and what that prints."""
    for part in ANSWER.split(page):
        if ANSWER.fullmatch(part):
            yield from _prose("" if for_student else part)
            continue
        at = 0
        for block in BLOCK.finditer(part):
            yield from _prose(part[at : block.start()])
            yield _code(block, with_outputs=not for_student)
            at = block.end()
        yield from _prose(part[at:])


def notebook(page: str, for_student: bool = False) -> dict[str, Any]:
    cells = [{"id": f"cell-{k}", "metadata": {}, **cell} for k, cell in enumerate(_cells(page, for_student))]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": kernel}, "cells": cells}


def main(arguments: Namespace) -> int:
    pages = {
        arguments.out / f"{entry.name.removesuffix('.md')}.ipynb": entry.read_text(encoding="utf-8")
        for entry in files(COURSE).iterdir()
        if re.fullmatch(r"\d.*\.md", entry.name)
    }
    refuse_overwrite(pages, arguments.force)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for path, page in pages.items():
        write_whole(path, json.dumps(notebook(page, arguments.student), indent=1, ensure_ascii=False) + "\n")
    to_open = "pip install jupyterlab, and then jupyter lab"
    print(f"wrote {len(pages)} notebooks in {arguments.out}; to open them: {to_open}")
    return 0
