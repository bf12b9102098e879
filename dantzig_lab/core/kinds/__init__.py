"""The kinds of problem that have a certificate and solvers of their own, one to a file.

Each certificate takes a primal point β and a dual point, shrinks the dual point until it is feasible, and
compares the two objectives. By weak duality the optimum is then no lower than `bound`. The DS and BPDN
formulas also take one point per column, which is how a whole path is checked.
"""

from .basis_pursuit import BASIS_PURSUIT
from .bpdn import BPDN
from .dantzig import DANTZIG
from .general_dantzig import GENERAL_DANTZIG
from .kind import Kind, Step
from .lasso import LASSO
from .likelihood import LOGISTIC, POISSON
from .noise_bound import NOISE_BOUND
from .penalised import PENALISED

__all__ = [
    "BASIS_PURSUIT",
    "BPDN",
    "DANTZIG",
    "GENERAL_DANTZIG",
    "LASSO",
    "LOGISTIC",
    "NOISE_BOUND",
    "PENALISED",
    "POISSON",
    "Kind",
    "Step",
]
