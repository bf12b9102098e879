"""Estimating, without doing it, how many multiplications a sparse factorisation of a program's Newton system takes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .blas import Array, Sparse
from .matrix import selection

BETTER_THAN_BAND = 8.0  # a minimum degree ordering needs about this many times fewer than a band does
HIGH_DEGREE = 32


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
    return float(np.sum(widths**2 / BETTER_THAN_BAND + met**2 / 2) + count**3 / 6)


def factorising_costs(A: Sparse, cone_of: Array) -> Iterator[float]:
    """Of a few orderings. The graph has a node for each column, and one for each row or whole cone."""
    n = A.shape[1]
    is_first = (cone_of < 0) | (np.diff(cone_of, prepend=-1) != 0)
    node = np.cumsum(is_first) - 1
    pattern = sparse.csr_array((np.ones(A.nnz, np.float32), A.indices, A.indptr), A.shape)
    rows = pattern if is_first.all() else (selection(node, node[-1] + 1).T @ pattern).tocsr()
    graph = sparse.block_array([[None, rows.T], [rows, None]], format="csr")
    degree = np.diff(graph.indptr)
    is_column = np.arange(len(degree)) < n
    is_high = degree > HIGH_DEGREE
    tried: list[Array] = []
    is_hub = is_high & (degree > degree.max() / 2)
    for last in (degree > 10 * np.sqrt(len(degree)), is_high & ~is_column, is_high & is_column, is_hub):
        if not any(np.array_equal(last, earlier) for earlier in tried):
            tried.append(last)
            yield _band_cost(graph, last)
