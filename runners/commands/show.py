"""`dantzig-lab show`."""

from argparse import Namespace
from pathlib import Path

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.transforms.plain import reformulate
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.text import aligned, latex, one_line
from dantzig_lab.pipeline.capabilities import AUTO
from dantzig_lab.pipeline.plan import plan
from dantzig_lab.pipeline.prepare import prepare_model
from dantzig_lab.teaching.duality import dual_model
from dantzig_lab.teaching.notation import PLAIN, Algebra, Line, miniature, statement

from ..files import refuse_overwrite, write_whole
from .problems import problem_to_show
from .shared import ChosenModel

PIXELS = 600  # of the pattern's longer side, at most


def _document(name: str, lines: list[Line], size: str) -> str:
    rows = (rf"  &\text{{{lead}}} && {formula} && \text{{{latex(remark)}}}" for lead, formula, remark in lines)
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


def _size(compiled: Compiled, problem: Problem | None) -> str:
    program = compiled.program
    counts = f"{program.shape[0]:,} rows, {program.shape[1]:,} columns, {program.A.nnz:,} nonzeros"
    counts += f", {len(program.cones):,} cone(s)" if program.cones else ""
    if problem is None:
        return f"It has {counts}."
    return (
        f"With a {'sparse' if sparse.issparse(problem.X) else 'dense'} X of n = {problem.n}, p = {problem.p}: {counts}."
    )


def _plan(compiled: Compiled) -> str:
    try:
        return str(plan(prepare_model(compiled.model), AUTO, AUTO.settings(None)))
    except UnsupportedError as error:
        return one_line(f"auto has no solver for it: {error}")


def main(arguments: Namespace) -> int:
    if arguments.pattern:
        if arguments.pattern.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"--pattern must end in .png, .svg or .pdf, not {arguments.pattern.name!r}")
        refuse_overwrite([arguments.pattern], arguments.force)
    chosen = ChosenModel(arguments)
    spec, problem = chosen.spec, problem_to_show(arguments, chosen)
    compiled, title, parameter = chosen.compile(problem), spec.label, spec.form.parameter_name
    if arguments.dual:
        compiled, title = compile_model(dual_model(compiled.model)), f"The dual of {title}"
    is_expanded = not compiled.is_plain and (arguments.expanded or arguments.pattern)
    expanded = compile_model(reformulate(compiled.model)) if is_expanded else compiled
    algebra = Algebra(expanded, problem or miniature(1, 1), PLAIN, parameter or "λ")
    lines = statement(expanded if arguments.expanded else compiled, problem, parameter, arguments.latex)
    size = _size(compiled, problem)
    if arguments.pattern:
        if not expanded.program.A.nnz:
            raise InputError(f"{spec.label} has no constraint matrix to draw")
        _draw(algebra, f"{title}. {size}", arguments.pattern)
    if arguments.latex:
        print(_document(title, lines, size))
        return 0
    print(one_line(title), aligned(lines, left=3), size, sep="\n\n")
    print(f"\n{_plan(compiled)}")
    if problem and (arguments.expanded or compiled.is_plain):
        print(f"\n{aligned(algebra.blocks())}")
    for source in () if arguments.dual or arguments.expanded else spec.sources():
        print(f"\n{'─' * 30} source {'─' * 30}\n{source.rstrip()}")
    return 0
