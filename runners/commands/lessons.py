"""`dantzig-lab lessons`: the course's Markdown pages, as Jupyter notebooks."""

import json
import re
from argparse import Namespace
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from ..files import refuse_overwrite, write_whole

BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(python|sh|yaml)\n(.*?)```\n", re.DOTALL)
ANSWER = re.compile(r"(<details>.*?</details>\n)", re.DOTALL)
COMMAND = "!{sys.executable} -m dantzig_lab.runners.cli"  # the kernel's own, whatever is on the PATH


def _prose(text: str) -> Iterator[tuple[str, str]]:
    """A picture is left out, since the cell above draws it; and links go to the other notebooks."""
    text = re.sub(r"!\[.*?\]\(.*?\)\n", "", text)
    text = re.sub(r"\[([^]]*)\]\(\.\./[^)]*\)", r"\1", re.sub(r"\((\d[\w-]*)\.md\)", r"(\1.ipynb)", text))
    if text.strip():
        yield "markdown", text.strip()


def _code(file: str | None, language: str, code: str) -> str:
    if file:
        return f"%%writefile {file}\n{code}"
    return code if language == "python" else "import sys\n" + code.replace("dantzig-lab", COMMAND)


def _cells(page: str) -> Iterator[tuple[str, str]]:
    """An answer stays folded inside a text cell, with its code."""
    for place, part in enumerate(ANSWER.split(page)):
        at = 0
        for block in () if place % 2 else BLOCK.finditer(part):
            yield from _prose(part[at : block.start()])
            yield "code", _code(*block.groups()).rstrip()
            at = block.end()
        yield from _prose(part[at:])


def notebook(page: str) -> dict[str, Any]:
    unrun: dict[str, Any] = {"execution_count": None, "outputs": []}
    cells = [
        {"id": f"cell-{k}", "cell_type": kind, "metadata": {}, "source": source} | (unrun if kind == "code" else {})
        for k, (kind, source) in enumerate(_cells(page))
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": kernel}, "cells": cells}


def main(arguments: Namespace) -> int:
    pages = {
        arguments.out / f"{entry.name.removesuffix('.md')}.ipynb": entry.read_text(encoding="utf-8")
        for entry in files("dantzig_lab.lessons").iterdir()
        if re.fullmatch(r"\d.*\.md", entry.name)
    }
    refuse_overwrite(pages, arguments.force)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for path, page in pages.items():
        write_whole(path, json.dumps(notebook(page), indent=1, ensure_ascii=False) + "\n")
    print(
        f"wrote {len(pages)} notebooks in {arguments.out}; to open them: pip install jupyterlab, and then jupyter lab"
    )
    return 0
