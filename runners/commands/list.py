"""`dantzig-lab list`."""

from argparse import Namespace

from dantzig_lab.models import formulations
from dantzig_lab.routing import all_solvers, can_solve

from ..config import load_config, shipped_configs
from ..text import aligned


def main(arguments: Namespace) -> int:
    forms, solvers = sorted(formulations().values(), key=lambda form: form.is_dual), all_solvers().values()
    models = [[", ".join((form.name, *form.aliases)), form.summary] for form in forms]
    described = [
        [
            each.name,
            each.summary + ("" if each.available or not each.requires else f" (unavailable: {each.requires[1]})"),
        ]
        for each in solvers
    ]
    pairs = [[each.name, *("yes" if can_solve(each, form) else "-" for form in forms)] for each in solvers]
    configs = {name: load_config(path).config for name, path in shipped_configs().items()}
    print("Models", aligned(models, left=2), sep="\n", end="\n\n")
    print("Solvers", aligned(described, left=2), sep="\n", end="\n\n")
    print("Pairs that work", aligned([["", *(form.name for form in forms)], *pairs]), sep="\n", end="\n\n")
    print(
        "Shipped configs",
        aligned([[name, each.takes, each.description] for name, each in configs.items()], left=3),
        sep="\n",
    )
    return 0
