"""A model's statement, laid out as plain text and as LaTeX."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from dantzig_lab.core.console import printable
from dantzig_lab.core.text import WIDTH, latex, one_line, wrapped

from .formula import Formula
from .symbols import Math, escaped, joined

LEAD = 12  # columns, for "subject to"
INDENT = "    "
GAP = "   "
LONGEST_TITLE = 36
TYPESET_WIDTH = 64  # characters of plain text that fill the formulas' column of a typeset page
PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\usepackage[margin=2cm]{geometry}
\allowdisplaybreaks
\setlength{\parindent}{0pt}"""


class Entry(NamedTuple):
    formula: Formula
    title: str
    """The component's name."""


def _plain_blocks(formulas: list[Formula], room: int) -> list[list[str]]:
    """Each formula's lines. The scopes stand in a column, if there is room for one."""
    bodies = [one_line(joined(formula.pieces, "").text) for formula in formulas]
    scoped = [(body, formula.scope.text) for body, formula in zip(bodies, formulas, strict=True) if formula.scope]
    column = max((len(body) for body, scope in scoped if len(body + GAP + scope) <= room), default=0)
    blocks = []
    for body, formula in zip(bodies, formulas, strict=True):
        scope = GAP + formula.scope.text if formula.scope else ""
        fitting = [line for line in (body.ljust(column) + scope, body + scope) if len(line) <= room]
        pieces = [*(one_line(piece.text) for piece in formula.pieces), scope]
        first, *rest = fitting[:1] or wrapped(pieces, room - len(INDENT))
        blocks.append([first.rstrip(), *(INDENT + line for line in rest)])
    return blocks


def _typeset_lines(formula: Formula) -> list[str]:
    lines = [Math()]
    scope = [Math(f"  {formula.scope.text}", rf"\qquad {formula.scope.latex}")] if formula.scope else []
    for piece in [*formula.pieces, *scope]:
        if lines[-1] and _typeset_length(lines[-1] + piece) > TYPESET_WIDTH:
            lines.append(Math("", r"\quad {}"))
        lines[-1] += piece
    return [line.latex for line in lines]


def _typeset_length(math: Math) -> float:
    """What stands under a Σ is small."""
    return len(math.text) - sum(len(part.partition("] ")[0]) for part in math.text.split("Σ")[1:]) / 2


@dataclass(repr=False)
class Statement:
    """A model as mathematics. Printing it gives plain text, and a notebook typesets it."""

    sense: int
    objective: Entry
    conditions: list[Entry]
    sets: list[Math]
    remarks: list[str]
    has_more: bool
    """Whether writing the numbers out would show more."""

    def led_entries(self) -> list[tuple[str, Entry]]:
        """Each with the words before it."""
        conditions = [("" if k else "subject to", entry) for k, entry in enumerate(self.conditions)]
        return [("minimise" if self.sense == 1 else "maximise", self.objective), *conditions]

    def _notes(self, to_see_numbers: str) -> list[str]:
        return [*self.remarks, *([f"To see every number, use {to_see_numbers}."] if self.has_more else [])]

    def text(self, to_see_numbers: str = "dl.show(m, numbers=True)") -> str:
        """Within 100 columns."""
        entries = self.led_entries()
        titles = [f"({one_line(e.title)[:LONGEST_TITLE]})" for _, e in entries]
        room = WIDTH - LEAD - max(map(len, titles)) - 2
        blocks = _plain_blocks([formula for _, (formula, _) in entries], room)
        width = max(len(line) for block in blocks for line in block)
        lines = []
        for (lead, _), title, (first, *rest) in zip(entries, titles, blocks, strict=True):
            lines += [f"{lead:{LEAD}}{first:{width}}  {title}", *(" " * LEAD + line for line in rest)]
        for k, each in enumerate(self.sets):
            lead = f"{'' if k else 'where':{LEAD}}"
            lines += textwrap.wrap(each.text, WIDTH, initial_indent=lead, subsequent_indent=" " * LEAD + INDENT)
        notes = "\n".join(textwrap.fill(note, WIDTH) for note in self._notes(to_see_numbers))
        return "\n\n".join(filter(None, ["\n".join(lines), notes]))

    def _rows(self, in_words: Callable[[str], str]) -> str:
        rows = []
        for lead, (formula, title) in self.led_entries():
            first, *rest = _typeset_lines(formula)
            rows += [rf"&\text{{{lead}}} && {first} && ({in_words(title)})", *(f"& && {line}" for line in rest)]
        rows += [rf"&\text{{{'' if k else 'where'}}} && {each.latex}" for k, each in enumerate(self.sets)]
        return " \\\\\n".join(rows)

    def latex(self) -> str:
        """An `align*` environment, for a document that uses amsmath."""
        rows = self._rows(lambda title: rf"\text{{{latex(title)}}}")
        return "\n".join([r"\begin{align*}", rows, r"\end{align*}", *map(latex, self.remarks)])

    def document(self, title: str, footer: str) -> str:
        body = [rf"\section*{{{latex(title)}}}", self.latex(), latex(footer)]
        return "\n".join([PREAMBLE, r"\begin{document}", *body, r"\end{document}"])

    def __str__(self) -> str:
        return printable(self.text())

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        """MathJax has no escapes within \\text, so the names are set as mathematics."""
        rows = self._rows(lambda title: rf"\mathrm{{{escaped(title)}}}")
        notes = "".join(rf" \\ & && \text{{{note}}}" for note in self.remarks)
        return f"$$\\begin{{aligned}}\n{rows}{notes}\n\\end{{aligned}}$$"
