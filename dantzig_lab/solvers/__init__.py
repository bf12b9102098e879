"""The back ends, one to a file or sub-package.

A new file in external/ or native/ is found by itself, and so is a `Solver` that another package names under the
entry point group `dantzig_lab.solvers`.
"""

import warnings
from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points

from dantzig_lab.core.discovery import declared_in
from dantzig_lab.core.errors import InputError, unknown

from .base import Feature, Settings, Solver, SolverResult, Start
from .external.dialects import DIALECTS
from .external.outside import PREFIX, outside_solver

Attempt = SolverResult  # its released name

__all__ = [
    "DIALECTS",
    "PREFIX",
    "Attempt",
    "Feature",
    "Settings",
    "Solver",
    "SolverResult",
    "Start",
    "find_solver",
    "solvers",
]


@cache
def solvers() -> dict[str, Solver]:
    packages = f"{__name__}.external", f"{__name__}.native"
    found = {solver.name: solver for package in (__name__, *packages) for solver in declared_in(package, Solver)}
    for entry in entry_points(group=__name__):
        try:
            solver = entry.load()
            if not isinstance(solver, Solver) or solver.name in found:
                raise TypeError("it must be a Solver with a name of its own")
            found[solver.name] = solver
        except Exception as error:  # one broken plug-in must not take the other solvers with it
            warnings.warn(f"the solver plug-in {entry.value} was not loaded: {error}", stacklevel=2)
    return dict(sorted(found.items()))


def find_solver(name: str, also: Iterable[str] = ()) -> Solver:
    """`also` holds further names to suggest for a misspelt one."""
    if isinstance(name, str) and name.startswith(PREFIX):
        return outside_solver(name)
    if not isinstance(name, str) or name not in solvers():
        raise InputError(unknown("solver", name, [*also, *solvers(), *(PREFIX + each for each in DIALECTS)]))
    return solvers()[name]
