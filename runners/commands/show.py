"""`dantzig-lab show`."""

import textwrap
from argparse import Namespace
from pathlib import Path

import numpy as np
from scipy import sparse

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.transforms.plain import reformulate
from dantzig_lab.core.errors import InputError, UnsupportedError
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.text import WIDTH, aligned, one_line
from dantzig_lab.pipeline.plan import plan_in_words
from dantzig_lab.pipeline.prepare import prepare_model
from dantzig_lab.teaching.duality import dual_model
from dantzig_lab.teaching.notation import PLAIN, Algebra, is_round, miniature, stated

from ..files import refuse_overwrite, write_whole
from .subject import subject_of

PIXELS = 600  # of the pattern's longer side, at most


def _draw(algebra: Algebra, title: str, path: Path) -> None:
    from ..plotting import label, new_figure, render

    program = algebra.compiled.program
    m, n = program.shape
    A = program.A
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
    counts += f", {len(program.smooth_columns[0]):,} smooth term(s)" if program.smooth else ""
    if problem is None:
        return f"It has {counts}."
    return (
        f"With a {'sparse' if sparse.issparse(problem.X) else 'dense'} X of n = {problem.n}, p = {problem.p}: {counts}."
    )


def _plan(compiled: Compiled) -> str:
    try:
        return plan_in_words(prepare_model(compiled.model))
    except UnsupportedError as error:
        return one_line(f"auto has no solver for it: {error}")


def _folded(text: str) -> str:
    return "\n".join(textwrap.fill(line, WIDTH, subsequent_indent="    ") for line in text.split("\n"))


def main(arguments: Namespace) -> int:
    if arguments.pattern:
        if arguments.pattern.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"--pattern must end in .png, .svg or .pdf, not {arguments.pattern.name!r}")
        refuse_overwrite([arguments.pattern], arguments.force)
    subject = subject_of(arguments, is_to_show=True)
    compiled = subject.compiled
    problem = subject.problem
    title = subject.label
    if arguments.dual:
        compiled = compile_model(dual_model(compiled.model))
        title = f"The dual of {title}"
    is_expanded = not compiled.is_plain and (arguments.expanded or arguments.pattern)
    expanded = compile_model(reformulate(compiled.model)) if is_expanded else compiled
    statement = stated(expanded if arguments.expanded else compiled, problem, subject.parameter_name, arguments.numbers)
    size = _size(compiled, problem)

    def algebra() -> Algebra:
        may_name_lam = problem and not is_round(problem.lam)  # a round λ may equal another number by chance
        parameter = (subject.parameter_name or "λ") if may_name_lam else ""
        return Algebra(expanded, problem or miniature(1, 1), PLAIN, parameter)

    if arguments.pattern:
        if not expanded.program.A.nnz:
            raise InputError(f"{subject.label} has no constraint matrix to draw")
        _draw(algebra(), f"{title}. {size}", arguments.pattern)
    if arguments.latex:
        print(statement.document(title, size))
        return 0
    print(one_line(title), statement.text("--numbers"), size, _folded(_plan(compiled)), sep="\n\n")
    if problem and (arguments.expanded or compiled.is_plain):
        print(f"\n{aligned(algebra().blocks())}")
    if not (arguments.dual or arguments.expanded):
        for source in subject.sources():
            print(f"\n{'─' * 30} source {'─' * 30}\n{source.rstrip()}")
    return 0
