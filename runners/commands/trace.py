"""`dantzig-lab trace`."""

from argparse import Namespace

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.text import one_line
from dantzig_lab.teaching.tracing import trace

from ..files import refuse_overwrite, write_whole
from .subject import subject_of

DEFAULT_RATIO = 0.05


def main(arguments: Namespace) -> int:
    if arguments.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out must end in .html, not {arguments.out.name!r}")
    refuse_overwrite([arguments.out], arguments.force)
    model = subject_of(arguments, default_ratio=DEFAULT_RATIO).compiled.model
    found = trace(model, arguments.solver, pivot_rule=arguments.pivot_rule)
    write_whole(arguments.out, found.page)
    counts = found.frame.groupby("method", sort=False)["step"].max()
    print(f"wrote {arguments.out}: " + ", ".join(f"{count} steps of {method}" for method, count in counts.items()))
    for note in found.notes:
        print(one_line(note))
    return 0
