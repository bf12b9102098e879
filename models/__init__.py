"""The formulations, one to a file. A new file here is found by itself.

Every primal form has `m.beta[j]`, `m.magnitude[j]` (which is |βⱼ| at an optimum that charges for it) and
`m.penalty` (their sum), so an extension written on those three works on all of them.
"""

from functools import cache

from dantzig_lab.core.discovery import declared_in
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.formulation import Formulation


@cache
def formulations() -> dict[str, Formulation]:
    return {each.name: each for each in declared_in(__name__, Formulation)}


def find_formulation(name: str) -> Formulation:
    known = {alias: each for each in formulations().values() for alias in (each.name, *each.aliases)}
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown("model", name, known))
    return known[name]
