"""Estimating, without doing it, how many multiplications a sparse factorisation of a program's Newton system takes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .blas import Array, Sparse
from .matrix import selection

BETTER_THAN_BAND = 8.0  # a minimum degree ordering needs about this many times fewer than a band does
HIGH_DEGREE = 32
LONGEST_MULTIPLIED = 16  # entries of a row, or of all the rows of a cone, that are multiplied into the Newton matrix
# What a round of elimination itself takes, in multiplications.
WORK_PER_ROUND = 1.5e6
WORK_PER_LINK = 20.0
WORK_PER_FILL = 4.0


def _bipartite(rows: Sparse) -> Sparse:
    """The links between a matrix's columns, which come first, and its rows."""
    columns = rows.T.tocsr()
    neighbours = np.r_[columns.indices + rows.shape[1], rows.indices]
    ends = np.r_[columns.indptr, columns.nnz + rows.indptr[1:]]
    return sparse.csr_array((np.ones(len(neighbours), bool), neighbours, ends), (sum(rows.shape),) * 2)


def _dense_cost(count: float) -> float:
    return float(count) ** 3 / 6


def _band_cost(graph: Sparse, last: Array) -> float:
    """Of factorising in Cuthill and McKee's reversed order, with the flagged nodes put at the end."""
    count = float(np.count_nonzero(last))
    kept = np.flatnonzero(~last)
    links = graph[kept][:, kept] if count else graph
    widths = np.zeros(len(kept))
    if links.nnz:
        place = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
        linked = np.flatnonzero(np.diff(links.indptr))
        earliest = np.minimum.reduceat(place[links.indices], links.indptr[linked])
        widths[linked] = np.maximum(place[linked] - earliest, 0)
    # A node with no neighbour but those at the end meets only those. Any other may come to meet them all.
    met = np.where(np.diff(links.indptr) > 0, count, np.diff(graph.indptr)[kept])
    return float(np.sum(widths**2 / BETTER_THAN_BAND + met**2 / 2) + _dense_cost(count))


def _eliminates_within(graph: Sparse, allowed: float) -> bool:
    """Eliminate nodes of low degree, many in each round, until the rest could be factorised as a dense block.

    It suits links that have no locality, where a band is far wider than the fill. It gives up once it has taken
    as long as the factorisation is allowed to.
    """
    rng = np.random.default_rng(0)
    cost = work = 0.0
    while cost + _dense_cost(graph.shape[0]) >= allowed:
        work += WORK_PER_ROUND + WORK_PER_LINK * graph.nnz
        if work >= allowed:
            return False
        graph = graph + sparse.eye_array(graph.shape[0], dtype=bool, format="csr")
        degree = np.diff(graph.indptr)
        rank = degree + rng.random(len(degree))
        is_chosen = rank == np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1])  # so no two are linked
        is_chosen &= degree <= np.median(degree)
        fill = float(np.sum(degree[is_chosen].astype(float) ** 2))
        cost += fill / 2
        work += WORK_PER_FILL * fill
        if work >= allowed:
            return False
        others = graph[~is_chosen]
        links = others[:, is_chosen]
        graph = others[:, ~is_chosen] + links @ links.T
    return True


def factorises_within(A: Sparse, cone_of: Array, allowed: float, bands_only: bool = False) -> bool:
    """Whether one of a few orderings costs less. The graph has a node for each column, row or small cone."""
    n = A.shape[1]
    cone_entries = np.bincount(cone_of + 1, np.diff(A.indptr))[cone_of + 1]
    stands_alone = (cone_of < 0) | (cone_entries > LONGEST_MULTIPLIED)
    is_first = stands_alone | (np.diff(cone_of, prepend=-1) != 0)
    node = np.cumsum(is_first) - 1
    pattern = sparse.csr_array((np.ones(A.nnz, np.float32), A.indices, A.indptr), A.shape)
    rows = pattern if is_first.all() else (selection(node, node[-1] + 1).T @ pattern).tocsr()
    graph = _bipartite(rows)
    degree = np.diff(graph.indptr)
    is_column = np.arange(len(degree)) < n
    is_high = degree > HIGH_DEGREE
    tried: list[Array] = []
    is_hub = is_high & (degree > degree.max() / 2)
    for last in (degree > 10 * np.sqrt(len(degree)), is_high & ~is_column, is_high & is_column, is_hub):
        is_new = not any(np.array_equal(last, earlier) for earlier in tried)
        tried.append(last)
        if is_new and _dense_cost(last.sum()) < allowed and _band_cost(graph, last) < allowed:
            return True
    return not bands_only and _eliminates_within(graph, allowed)
