"""`dantzig-lab show`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from dantzig_lab.core.compiler import compile_model
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.generators import generate
from dantzig_lab.core.problem import Problem

from ..algebra import LATEX, PLAIN, Algebra
from ..files import refuse_overwrite, write_whole
from ..text import aligned, latex, one_line
from .shared import model_spec

PIXELS = 600  # of the pattern's longer side, at most


def _document(name: str, algebra: Algebra, size: str) -> str:
    rows = (
        rf"  &\text{{{lead}}} && {formula} && \text{{{latex(remark)}}}" for lead, formula, remark in algebra.lines()
    )
    body = [r"\begin{align*}", " \\\\\n".join(rows), r"\end{align*}", latex(size)]
    head = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\begin{document}", rf"\section*{{{latex(name)}}}"]
    return "\n".join([*head, *body, r"\end{document}"])


def _draw(algebra: Algebra, title: str, path: Path) -> None:
    from ..plotting import label, new_figure, render

    program = algebra.compiled.program
    (m, n), A = program.shape, program.A
    step = -(-max(m, n) // PIXELS)
    filled = np.zeros((-(-m // step), -(-n // step)), bool)
    for i in range(m):
        filled[i // step, A.indices[A.indptr[i] : A.indptr[i + 1]] // step] = True
    figure = new_figure(8, float(np.clip(7 * m / n + 1.2, 2.5, 9)))
    axes = figure.subplots()
    axes.imshow(filled, cmap="Blues", vmin=0, vmax=1.3, extent=(0, n, m, 0), interpolation="nearest")
    for members, set_ticks, rule in (
        (algebra.columns, axes.set_xticks, axes.axvline),
        (algebra.rows, axes.set_yticks, axes.axhline),
    ):
        set_ticks([places.mean() + 0.5 for places in members.values()], [label(name) for name in members])
        for places in members.values():
            rule(places[0], color="grey", linewidth=0.7)
    axes.set_title(label(title), fontsize="medium")
    write_whole(path, render(figure, path.suffix[1:].lower()))


def main(arguments: Namespace) -> int:
    if arguments.pattern:
        if arguments.pattern.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"--pattern must end in .png, .svg or .pdf, not {arguments.pattern.name!r}")
        refuse_overwrite([arguments.pattern], arguments.force)
    spec, n, p = model_spec(arguments), arguments.n or 20, arguments.p or 50
    # Random data with no structure, so that a block equals X or λ only if the model says so.
    data = generate(n, p, p, generator="spherical")
    problem = Problem(data.X * np.random.default_rng(0).uniform(1, 2, p), data.y)
    problem = problem.at(problem.lam_max / np.pi)
    compiled = compile_model(spec.build(problem))
    parameter = spec.kind.parameter if spec.kind else "λ"
    algebra = Algebra(compiled, problem, LATEX if arguments.latex else PLAIN, parameter or "λ")
    A = compiled.program.A
    size = f"With a dense X of n = {n}, p = {p}: {A.shape[0]:,} rows, {A.shape[1]:,} columns, {A.nnz:,} nonzeros."
    if arguments.pattern:
        if not A.nnz:
            raise InputError(f"{spec.label} has no constraint matrix to draw")
        _draw(algebra, f"{spec.label}. {size}", arguments.pattern)
    if arguments.latex:
        print(_document(spec.label, algebra, size))
        return 0
    print(one_line(spec.label), aligned(algebra.lines(), left=3), size, aligned(algebra.blocks()), sep="\n\n")
    for source in spec.sources():
        print(f"\n{'─' * 30} source {'─' * 30}\n{source.rstrip()}")
    return 0
