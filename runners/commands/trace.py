"""`dantzig-lab trace`."""

from argparse import Namespace

from dantzig_lab.core.errors import InputError
from dantzig_lab.teaching.tracing import trace

from ..files import refuse_overwrite, write_whole
from .problems import problem_to_solve
from .shared import ChosenModel

DEFAULT_RATIO = 0.05


def main(arguments: Namespace) -> int:
    if arguments.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out must end in .html, not {arguments.out.name!r}")
    refuse_overwrite([arguments.out], arguments.force)
    chosen = ChosenModel(arguments)
    found = trace(chosen.compile(problem_to_solve(arguments, chosen, DEFAULT_RATIO)).model, arguments.solver)
    write_whole(arguments.out, found.page)
    counts = found.frame.groupby("method", sort=False)["step"].max()
    print(f"wrote {arguments.out}: " + ", ".join(f"{count} steps of {method}" for method, count in counts.items()))
    return 0
