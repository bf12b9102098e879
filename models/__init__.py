"""The formulations, one to a file. A new file here is found by itself.

Every primal form has `m.beta[j]`, `m.magnitude[j]` (which is |βⱼ| at an optimum that charges for it) and
`m.penalty` (their sum), so an extension written on those three works on all of them.
"""

import re
from dataclasses import replace
from functools import cache

from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.discovery import declared_in
from dantzig_lab.core.errors import InputError, unknown

OTHER_FAMILIES = re.compile("probit|multinomial|cox|svm|hinge", re.IGNORECASE)


@cache
def formulations() -> dict[str, Formulation]:
    """The paper's models."""
    return _shipped(__name__)


@cache
def relatives() -> dict[str, Formulation]:
    """Their best-known relatives."""
    return _shipped(f"{__name__}.catalogue")


def _shipped(package: str) -> dict[str, Formulation]:
    return {each.name: replace(each, is_shipped=True) for each in declared_in(package, Formulation)}


def find_formulation(name: str) -> Formulation:
    known = {alias: each for each in (formulations() | relatives()).values() for alias in (each.name, *each.aliases)}
    if isinstance(name, str) and name not in known and OTHER_FAMILIES.search(name):
        raise InputError(
            f"there is no model {name!r}: the shipped losses for classes and counts are those of logistic_lasso and "
            "poisson_lasso. A hinge or a multinomial loss can be written out; see the manual's page on smooth losses"
        )
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown("model", name, known))
    return known[name]
