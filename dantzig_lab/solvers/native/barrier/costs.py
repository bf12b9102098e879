"""Which Newton system is the cheaper for a presolved program: sparse and whole, or dense on a working set."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dantzig_lab.core.linalg.blas import Array, Sparse
from dantzig_lab.core.linalg.design import Design
from dantzig_lab.core.linalg.fill import factorises_within
from dantzig_lab.core.linalg.matrix import Block, Composed, Matrix
from dantzig_lab.core.separable import Separable

from .arrow_newton import local_columns
from .pricing import LONGEST_SPARSE_ROW, Pricing

# Costs are in multiplications by a sparse factorisation, of which one core does about 1e9 in a second.
BLAS_SPEED = 20.0  # times that
PER_TERM = 400.0  # for the arithmetic on its pairs
PER_DENSE_ENTRY = 6.0  # for the products of one iteration
PER_ARROW_ENTRY = 15.0  # the same, where the local columns are eliminated
PER_ENTRY = 60.0  # of a sparse matrix, for the products and solves of one iteration
PER_MOVE = 2e6  # of a working set
MORE_ITERATIONS = 2.5  # that a working set takes, as a factor
THIN = 0.05  # the density below which a block is no quicker as a block
OVERLAP = 4.0  # multiplications for each entry, in a product of banded matrices


def _written_out_if_thin(design: Design) -> Sparse | None:
    n_rows, n_columns = design.shape
    most = n_rows * min(THIN * n_columns, LONGEST_SPARSE_ROW)
    if not isinstance(design, Composed):
        return sparse.csr_array(design.matrix) if design.has_entries and design.nonzeros <= most else None
    first = _written_out_if_thin(design.first)
    second = None if first is None else _written_out_if_thin(design.second)
    if second is None:
        return None
    first = first @ design.middle
    multiplications = np.diff(second.indptr)[first.indices].sum()
    return first @ second if multiplications <= OVERLAP * most else None


def with_thin_blocks_written_out(program: Separable) -> Separable:
    """A block's rows count as dense, which those of a difference operator or of word counts are not."""
    plain = program.A.plain
    others = []
    for block in program.A.blocks:
        if (entries := _written_out_if_thin(block.design)) is None:
            others.append(block)
        else:
            plain = plain + block.left @ entries @ block.right
    if len(others) == len(program.A.blocks):
        return program
    return replace(program, A=Matrix(Matrix(plain).tocsr(), tuple(others)))


def _dense_cost(pricing: Pricing, width: float, rows_left_out: float = 0) -> float:
    program = pricing.program
    weighted_rows = np.count_nonzero(pricing.is_dense & ~program.rows.is_free) - rows_left_out
    equalities = np.count_nonzero(program.rows.lower == program.rows.upper)
    return ((weighted_rows + equalities) * width**2 + width**3 / 3) / BLAS_SPEED


def whole_cost(pricing: Pricing) -> float:
    """Of one iteration with a dense Newton matrix, on every row and column."""
    n_rows, n_columns = pricing.program.shape
    return _dense_cost(pricing, n_columns) + PER_TERM * n_rows + PER_DENSE_ENTRY * pricing.is_dense.sum() * n_columns


def _dependent_rows(program: Separable) -> int:
    """How many of the blocks' rows are beyond their rank, such as all but n of the rows of Xᵀ."""
    in_blocks = np.count_nonzero(program.in_blocks[0])
    return max(int(in_blocks) - sum(min(block.design.shape) for block in program.A.blocks), 0)


def _likely_width(pricing: Pricing) -> float:
    """Of a working set. A column that can rest does so, unless it has curvature or a row's work to do."""
    program = pricing.program
    n = pricing.n
    is_pinned = pricing.is_pinned[:n]
    is_curved = ~is_pinned & (program.columns.curvature > 0)
    rows_at_work = np.count_nonzero(pricing.is_dense | (~program.rows.has_kink & (program.cone_of < 0)))
    n_independent = max(int(rows_at_work) - _dependent_rows(program), 0)
    return float(min(n / 2, is_curved.sum() / 2 + (n_independent or n)) + is_pinned.sum() / 2)


def working_set_cost(pricing: Pricing, width: float | None = None) -> float:
    """As `whole_cost`, on a working set with this many columns, or else with a likely number of them."""
    program = pricing.program
    n = pricing.n
    if pricing.saves_little:
        return np.inf
    width = width or _likely_width(pricing)
    pinned_rows = np.count_nonzero(pricing.is_pinned[n:])
    squares = np.count_nonzero(pricing.is_dense & program.rows.is_free)  # their Gram matrix is made anew at each move
    moving = PER_MOVE + squares * width * (PER_DENSE_ENTRY + width / BLAS_SPEED)
    slack_rows = max(np.count_nonzero(pricing.is_priced[n:]) - width, 0)  # a vertex has one tight row for each column
    return MORE_ITERATIONS * (_dense_cost(pricing, width, slack_rows) + moving + PER_TERM * pinned_rows)


def _block_cost(block: Block) -> float:
    """No ordering can eliminate a dense block with less."""
    design = block.design
    density = design.entries / (design.shape[0] * design.shape[1])
    return design.entries * (PER_ENTRY + density * min(design.shape) / 2)


def as_sparse(pricing: Pricing, dense_cost: float) -> Separable | None:
    """The program with its matrix written out, if a sparse Newton system is estimated to cost less than that."""
    program = pricing.program
    blocks = program.A.blocks
    if not program.shape[0] or not all(block.design.has_entries for block in blocks):
        return None
    allowed = dense_cost - PER_TERM * program.shape[0] - PER_ENTRY * program.A.plain.nnz
    if sum(map(_block_cost, blocks)) >= allowed:
        return None
    A = program.A.tocsr()
    allowed -= PER_ENTRY * (A.nnz - program.A.plain.nnz)
    return replace(program, A=Matrix(A)) if factorises_within(A, program.cone_of, allowed) else None


def arrow_cost(pricing: Pricing, is_local: Array) -> float:
    """Of one iteration on the whole program, with the local columns eliminated."""
    program = pricing.program
    n_local = np.count_nonzero(is_local)
    width = pricing.n - n_local
    if not 0 < width < n_local or not all(block.design.has_entries for block in program.A.blocks):
        return np.inf
    n_rows = program.shape[0] + n_local + 2 * np.count_nonzero(program.is_cone_head)
    return float(n_rows * width * (width / BLAS_SPEED + PER_ARROW_ENTRY) + PER_TERM * program.shape[0])


class Plan(NamedTuple):
    """How the Newton system is to be kept."""

    written_out: Separable | None
    """The program with its matrix written out, if the system is sparse or an arrow."""
    is_local: Array | None
    """The columns that an arrow eliminates."""
    whole_cost: float
    expected_cost: float
    """Of a working set."""


def cheapest_plan(pricing: Pricing, whole: bool) -> Plan:
    program = pricing.program
    is_local = local_columns(program)
    of_whole = whole_cost(pricing)
    of_arrow = arrow_cost(pricing, is_local)
    # A dense row that has a column of its own is independent of the others, however few the shared columns are.
    n_in_dense_rows = np.count_nonzero(is_local & (pricing.pattern.T @ pricing.is_dense > 0))
    width = _likely_width(pricing) + n_in_dense_rows / 2 if of_arrow < of_whole else None
    expected = np.inf if whole else working_set_cost(pricing, width)
    written_out = as_sparse(pricing, min(of_whole, expected, of_arrow))
    if written_out is None and of_arrow < min(of_whole, expected):
        return Plan(replace(program, A=Matrix(program.A.tocsr())), is_local, of_whole, expected)
    return Plan(written_out, None, of_whole, expected)
