"""Running the code blocks of a Markdown page, in order, in the working folder.

A `text` block that comes straight after a block of code is what that prints. A comment above a block changes its part:

    <!-- file: NAME -->   save the block under that name
    <!-- from: PATH -->   the block quotes that file of the project
    <!-- varies -->       the output has times in it, so only its words are compared
    <!-- begins -->       the output goes on past these lines; it may also be <!-- begins and varies -->

`make outputs` runs this file, which writes the present outputs and pictures into the pages.
"""

import io
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt

from dantzig_lab.runners.cli import main

ROOT = Path(__file__).parents[1]
BUILT = {"_build", "gallery", "reference"}
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(page for page in (ROOT / "docs").rglob("*.md") if BUILT.isdisjoint(page.relative_to(ROOT).parts)),
]
BLOCK = re.compile(
    r"(?:<!-- (?P<role>file|from): (?P<path>\S+) -->\n)?```(?P<language>[^\n]+)\n(?P<code>.*?)```\n"
    r"(?:\n(?:<!-- (?P<mode>varies|begins|begins and varies) -->\n)?```text\n(?P<printed>.*?)```\n)?",
    re.DOTALL,
)
NUMBER = re.compile(r"(?<![\w\[])[-+]?\d+\.?\d*(?:e[-+]?\d+)?")
# Times, rounding errors, and which solver `auto` picked.
UNSTEADY = re.compile(r"(?m)^(work|certificate|Certificate|status +\w+|model +.* on)\b.*|(?<=auto) \([\w-]+\)")


def _run_command(program, *arguments):
    if program == "make":  # the tests run under make, so this only asks that the target exists
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
    else:
        assert program == "dantzig-lab"
        assert main(arguments) == 0


def _run_block(block, page, namespace):
    code = block["code"]
    if block["role"] == "from":
        assert code in (ROOT / block["path"]).read_text(encoding="utf-8")
    elif block["role"] == "file":
        Path(block["path"]).write_text(code, encoding="utf-8")
    elif block["language"] == "python":
        exec(compile(code, str(page), "exec"), namespace)
    elif block["language"] == "sh":
        for line in code.splitlines():
            _run_command(*shlex.split(line, comments=True))
    else:
        assert block["language"] in ("text", "toml", "r") or block["language"].startswith("{"), "it must be run"


def outputs(page):
    """Each block that shows an output, with what it prints now."""
    namespace = {}
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        with redirect_stdout(io.StringIO()) as printed:
            _run_block(block, page, namespace)
        plt.close("all")
        lines = [line.rstrip() for line in printed.getvalue().splitlines()]
        if block["printed"] is not None:
            count = block["printed"].count("\n") if "begins" in (block["mode"] or "") else None
            yield block, "".join(f"{line}\n" for line in lines[:count])


def agree(shown, printed, mode=None):
    """Numbers may differ in their last digits, and in rounding error."""
    shown, printed = (UNSTEADY.sub(r"\1", text) for text in (shown, printed))
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True)
    return "varies" in (mode or "") or all(
        math.isclose(float(a), float(b), rel_tol=1e-4, abs_tol=1e-7) for a, b in pairs
    )


def refresh(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sys.path.insert(0, folder)
        for block, printed in reversed(list(outputs(page))):
            if not agree(block["printed"], printed, block["mode"]):
                text = text[: block.start("printed")] + printed + text[block.end("printed") :]
        for picture in re.findall(r"\]\(([\w/-]+\.png)\)", text):
            if Path(Path(picture).name).exists():
                shutil.copy(Path(picture).name, page.parent / picture)
        os.chdir(ROOT)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(each)
