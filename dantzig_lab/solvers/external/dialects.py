"""Each outside solver's own words for the shared options, and how it states its bound on an integer optimum."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dantzig_lab.core.program import QUADRATIC_AND_CONES, Feature

LINEAR_ONLY = frozenset({Feature.LINEAR, Feature.INTEGERS})
NUMBER = r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?"


def _stated_gap(lower: float, upper: float, log: str, options: dict[str, Any]) -> float:
    return upper - lower


def _cbc_gap(lower: float, upper: float, log: str, options: dict[str, Any]) -> float:
    """Its summary rounds the bound to a few digits. It also passes over points that gain less than `increment`."""
    increments = [
        float(value) for name, value in options.items() if "increment".startswith(name.casefold()[:9]) and len(name) > 2
    ]
    exact = re.search(rf"Exiting as integer gap of ({NUMBER})", log)
    return max([float(exact[1]) if exact else upper - lower, *increments])


def _glpk_gap(lower: float, upper: float, log: str, options: dict[str, Any]) -> float:
    """Pyomo has a bound from it only once the whole tree has been searched. Its log always has one."""
    lines = re.findall(rf"(?:mip =|>>>>>) +({NUMBER}) +>= +({NUMBER})", log)
    return upper - lower if math.isfinite(upper - lower) or not lines else float(lines[-1][0]) - float(lines[-1][1])


@dataclass(frozen=True)
class Dialect:
    """A solver's own words for the shared options. None means that it has no such option."""

    tol: Callable[[float], dict[str, Any]] | None = None
    time_limit: Callable[[float], dict[str, Any]] | None = None
    max_iterations: Callable[[int], dict[str, Any]] | None = None
    features: frozenset[Feature] = QUADRATIC_AND_CONES | {Feature.INTEGERS}
    can_cycle: bool = False
    """Whether an LP needs a limit of time even where the user gave none."""
    interfaces: tuple[str, ...] = ()
    """Pyomo's names for it, of which the first that is installed is used."""
    open_gap: Callable[[float, float, str, dict[str, Any]], float] = _stated_gap
    """How far its bound is below its best point, from the two as Pyomo reports them, its log and its options."""
    gives_duals: bool = True


def _feasibility(tol: float) -> float:
    return float(np.clip(tol * 1e-2, 1e-9, 1e-2))


DIALECTS = {
    "gurobi": Dialect(
        lambda tol: (
            dict.fromkeys(("FeasibilityTol", "OptimalityTol", "IntFeasTol"), _feasibility(tol))
            | dict.fromkeys(("BarConvTol", "BarQCPConvTol"), min(tol * 1e-4, 1))
            | {"MIPGap": tol / 10, "MIPGapAbs": 0}
        ),
        lambda seconds: {"TimeLimit": seconds},
        lambda count: dict.fromkeys(("IterationLimit", "BarIterLimit", "NodeLimit"), count),
        interfaces=("gurobi_direct", "gurobi"),
    ),
    "cplex": Dialect(
        lambda tol: (
            dict.fromkeys(("simplex_tolerances_feasibility", "simplex_tolerances_optimality"), _feasibility(tol))
            | dict.fromkeys(("barrier_convergetol", "barrier_qcpconvergetol"), max(tol * 1e-4, 1e-12))
            | {
                "mip_tolerances_mipgap": min(tol / 10, 1),
                "mip_tolerances_absmipgap": 0,
                "mip_tolerances_integrality": 0,
            }
        ),
        lambda seconds: {"timelimit": seconds},
        lambda count: dict.fromkeys(
            ("simplex_limits_iterations", "barrier_limits_iteration", "mip_limits_nodes"), count
        ),
        interfaces=("cplex_direct", "cplex"),
    ),
    "cbc": Dialect(
        lambda tol: (
            dict.fromkeys(("primalTolerance", "dualTolerance", "integerTolerance"), _feasibility(tol))
            | {"ratioGap": tol / 10, "increment": 0}
        ),
        lambda seconds: {"seconds": seconds, "timeMode": "elapsed"},
        lambda count: dict.fromkeys(("maxIterations", "maxNodes"), count),
        LINEAR_ONLY,
        open_gap=_cbc_gap,
    ),
    # glpsol sets no tolerance but the integer gap, and counts time in whole seconds.
    "glpk": Dialect(
        lambda tol: {"mipgap": tol / 10},
        lambda seconds: {"tmlim": max(math.ceil(seconds), 1)},
        None,
        LINEAR_ONLY,
        can_cycle=True,
        open_gap=_glpk_gap,
    ),
}
# These have back ends of their own here, so `list` does not show them. They can still be run through Pyomo.
_OTHER_DIALECTS = {
    "highs": Dialect(
        lambda tol: (
            dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), _feasibility(tol))
            | {"mip_feasibility_tolerance": _feasibility(tol), "mip_rel_gap": tol / 10, "mip_abs_gap": 0.0}
        ),
        lambda seconds: {"time_limit": float(seconds)},
        lambda count: dict.fromkeys(
            ("simplex_iteration_limit", "ipm_iteration_limit", "qp_iteration_limit", "mip_max_nodes"), count
        ),
        QUADRATIC_AND_CONES - {Feature.CONES} | {Feature.INTEGERS},
    ),
    "scip": Dialect(
        lambda tol: {"numerics/feastol": _feasibility(tol), "limits/gap": tol / 10},
        lambda seconds: {"limits/time": seconds},
        lambda count: {"limits/nodes": count},
        gives_duals=False,
    ),
    "ipopt": Dialect(
        lambda tol: {"tol": tol * 1e-4, "bound_relax_factor": 0.0},
        lambda seconds: {"max_cpu_time": seconds},
        lambda count: {"max_iter": count},
        QUADRATIC_AND_CONES,
    ),
}


def dialect_of(name: str) -> Dialect:
    """Each of Pyomo's interfaces to a solver, such as appsi_cplex or gurobi_direct, takes that solver's options."""
    known = DIALECTS | _OTHER_DIALECTS
    if name in known:
        return known[name]
    family = re.sub(r"^appsi_|_(direct|v2|direct_v2|direct_minlp)$", "", name)
    return replace(known.get(family, Dialect()), interfaces=())
