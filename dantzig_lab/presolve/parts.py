"""A program that falls into independent parts, as a list of programs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.kronecker import Repeated
from dantzig_lab.core.linalg.matrix import Block, Matrix, row_numbers
from dantzig_lab.core.program import Program

LONG_ROW = 30  # entries
# Each solve has a fixed cost, which is about that of a sparse factorisation's work on this many entries. Parts with
# fewer are solved together, in bundles that keep the memory in check.
FEWEST_ENTRIES = 10_000
MOST_IN_BUNDLE = 400_000
FEWEST_WITH_INTEGERS = 12  # columns; branching on two parts at once multiplies their work


class Part(NamedTuple):
    rows: Array
    columns: Array

    def of(self, program: Program) -> Program:
        """Its objective has no constant."""
        is_own = np.zeros(program.shape[1], bool)
        is_own[self.columns] = True
        cones = tuple(cone for cone in program.cones if is_own[cone[0]])
        own = (
            replace(program, A=program.matrix, cones=cones, offset=0.0).with_rows(self.rows).with_columns(self.columns)
        )
        matrix = Matrix(own.A.plain, tuple(map(_used_copies, own.A.blocks))).tidied()
        return replace(own, A=matrix)


def _copies(block: Block) -> tuple[Array, Array]:
    """For each entry of the left and of the right factor, the copy of a repeated matrix that it meets."""
    left, design, right = block
    if not isinstance(design, Repeated):
        return np.zeros(left.nnz, int), np.zeros(right.nnz, int)
    n_rows, n_columns = design.design.shape
    return design.split(left.indices, n_rows)[1], design.split(row_numbers(right), n_columns)[1]


def _used_copies(block: Block) -> Block:
    """Without the copies of a repeated matrix that the block does not meet. One copy is that matrix itself."""
    left, design, right = block
    used = np.unique(np.concatenate(_copies(block)))
    if not (isinstance(design, Repeated) and used.size):
        return block
    copy_of = (design.split(np.arange(size), size // design.copies)[1] for size in design.shape)
    rows, columns = (np.flatnonzero(np.isin(copies, used)) for copies in copy_of)
    fewer = design.design if len(used) == 1 else Repeated(design.design, len(used), design.on_left)
    return Block(left[:, rows], fewer, right[columns])


def _labels(program: Program) -> Array:
    """For each column and then each row, the number of its part."""
    m, n = program.shape
    matrix = program.matrix
    coned = np.flatnonzero(program.cone_of >= 0)
    links = [
        (n + row_numbers(matrix.plain), matrix.plain.indices),
        (row_numbers(program.Q), program.Q.indices),
        (coned, program.cone_heads[program.cone_of[coned]]),
    ]
    size = n + m
    for block in matrix.blocks:  # each copy of a block is a node, which joins its rows and its columns
        of_rows, of_columns = _copies(block)
        links += [(n + row_numbers(block.left), size + of_rows), (block.right.indices, size + of_columns)]
        size += getattr(block.design, "copies", 1)
    ends = tuple(np.concatenate(side) for side in zip(*links, strict=True))
    graph = sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(size, size))
    return connected_components(graph, directed=False)[1][: n + m]


def _row_entries(matrix: Matrix) -> Array:
    """About how many entries each row would have, written out."""
    entries = np.diff(matrix.plain.indptr).astype(float)
    for left, design, _ in matrix.blocks:
        entries += np.diff(left.indptr) * design.entries / design.shape[0]
    return entries


def _bundles(program: Program, labels: Array) -> Array:
    """For each part, the number of the solve that it goes into. A large part stands alone."""
    n = program.shape[1]
    count = labels.max() + 1
    if program.integers.size:
        is_large = np.bincount(labels[:n], minlength=count) >= FEWEST_WITH_INTEGERS
        small_bundle = np.zeros(count, int)
    else:
        entries = np.bincount(labels[n:], _row_entries(program.matrix), count)
        is_large = entries >= FEWEST_ENTRIES
        small_bundle = (np.cumsum(entries * ~is_large) // MOST_IN_BUNDLE).astype(int)
    bundles = np.where(is_large, np.cumsum(is_large) - 1, is_large.sum() + small_bundle)
    has_one_to_solve = is_large.sum() < 2 and not small_bundle.any()
    return np.zeros(count, int) if has_one_to_solve else bundles


def independent_parts(program: Program) -> tuple[Part, ...]:
    """Only where it pays. A sparse factorisation keeps parts apart by itself; the other methods do not."""
    n = program.shape[1]
    has_dense_rows = program.matrix.blocks or np.diff(program.matrix.plain.indptr).max(initial=0) > LONG_ROW
    if not (program.integers.size or has_dense_rows):
        return ()
    labels = _labels(program)
    bundle = _bundles(program, labels)[labels]
    if not bundle.any():
        return ()
    order = np.argsort(bundle, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(bundle))[:-1])
    return tuple(Part(each[each >= n] - n, each[each < n]) for each in members if each.size)
