"""The coefficients of an unchanged problem down a grid of λ, certified a stretch at a time.

A Solution for each λ costs far more than a step of a small path does, and a pass over a large X for each certificate
costs as much as one for ten of them.
"""

from collections.abc import Iterator

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.solution import Status

from .series import Series

LONGEST = 25  # values of λ
# A stretch has about so many nonzeros in all. Its end may not be wanted, and is dear where each β has many.
NONZEROS = 1000
MOST_ENTRIES = 2_000_000  # of its dense arrays


def stretches(series: Series, lams: Array) -> Iterator[tuple[Array, list[Status]]]:
    """Each has a row of β for each λ, and their statuses. A point that fails goes through the pipeline by itself."""
    problem = series.problem
    kind = series.form.solves
    assert kind is not None
    settings = series.solver.settings(series.options)
    queue = series.queue(lams)
    nonzeros = 0
    while len(lams) and queue:
        count = max(min(LONGEST, NONZEROS // (nonzeros + 1), MOST_ENTRIES // max(problem.n, problem.p)), 1)
        results = [queue.next_result(settings) for _ in lams[:count]]
        betas = np.array([np.full(problem.p, np.nan) if each.primal is None else each.primal for each in results])
        duals = np.array([np.zeros(problem.p) if each.dual is None else each.dual for each in results])
        with np.errstate(all="ignore"):  # a wild point fails through NaN
            passes = kind.formula(problem, betas.T, duals.T, lams[:count]).passes(settings.required)
        if not passes.all():  # the solver's state is in doubt
            count = int(passes.argmin())
            queue = None
        if count:
            yield betas[:count], [Status.OPTIMAL] * len(betas[:count])
            nonzeros = int(np.count_nonzero(betas[:count][-1]))
            series.start_from(betas[:count][-1])
        lams = lams[count:]
    for lam in lams:
        solution = series.at(lam)
        yield solution.beta[None], [solution.status]
