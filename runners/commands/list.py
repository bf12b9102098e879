"""`dantzig-lab list`."""

from argparse import Namespace

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.api.specs import shipped_extensions
from dantzig_lab.core.text import aligned
from dantzig_lab.models import formulations, relatives
from dantzig_lab.pipeline.capabilities import all_solvers, can_solve
from dantzig_lab.solvers import DIALECTS, PREFIX, Solver, find_solver

from ..config.file import load_config, shipped_configs


def _described(solver: Solver) -> list[str]:
    return [solver.name, "installed" if solver.available else "not here", solver.why_unavailable or solver.summary]


def _pairs(solvers: list[Solver], forms: list[Formulation]) -> str:
    rows = [[each.name, *("yes" if can_solve(each, form) else "-" for form in forms)] for each in solvers]
    return aligned([["", *(form.name for form in forms)], *rows])


def _relative(form: Formulation) -> list[str]:
    params = (f"{name}={form.defaults[name]}" if name in form.defaults else name for name in form.param_names)
    return [form.name, ", ".join(params), form.summary]


def main(arguments: Namespace) -> int:
    forms = sorted(formulations().values(), key=lambda form: form.is_dual)
    family = list(relatives().values())
    solvers = list(all_solvers().values())
    outside = [find_solver(PREFIX + name) for name in DIALECTS]
    configs = {name: load_config(path).config for name, path in shipped_configs().items()}
    extensions = [[name, (each.__doc__ or "").partition("\n")[0]] for name, each in shipped_extensions().items()]
    sections = {
        "The paper's models": aligned(
            [[", ".join((each.name, *each.aliases)), each.summary] for each in forms], left=2
        ),
        "Their relatives, with their parameters": aligned([*map(_relative, family)], left=3),
        "Extensions": aligned(extensions, left=2),
        "Solvers": aligned([*map(_described, solvers + outside)], left=3),
        "Pairs that work": f"{_pairs(solvers + outside, forms)}\n\n{_pairs(solvers + outside, family)}",
        "Shipped configs": aligned([[name, each.takes, each.description] for name, each in configs.items()], left=3),
    }
    print("\n\n".join(f"{title}\n{table}" for title, table in sections.items()))
    return 0
