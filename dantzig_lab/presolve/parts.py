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

FEWEST_IN_PART = 60  # rows and columns; smaller parts are solved together, since each solve has a fixed cost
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
        matrix = Matrix(own.A.plain, tuple(map(_single_copy, own.A.blocks))).tidied()
        return replace(own, A=matrix)


def _copies(block: Block) -> tuple[Array, Array]:
    """For each entry of the left and of the right factor, the copy of a repeated matrix that it meets."""
    left, design, right = block
    if not isinstance(design, Repeated):
        return np.zeros(left.nnz, int), np.zeros(right.nnz, int)
    n_rows, n_columns = design.design.shape
    return design.split(left.indices, n_rows)[1], design.split(row_numbers(right), n_columns)[1]


def _single_copy(block: Block) -> Block:
    """A block that meets only one copy of a repeated matrix refers to that matrix itself."""
    left, design, right = block
    used = np.unique(np.concatenate(_copies(block)))
    if not isinstance(design, Repeated) or len(used) != 1:
        return block
    rows, columns = (
        np.flatnonzero(design.split(np.arange(size), size // design.copies)[1] == used[0]) for size in design.shape
    )
    return Block(left[:, rows], design.design, right[columns])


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


def independent_parts(program: Program) -> tuple[Part, ...]:
    """Only where it pays. A sparse factorisation keeps parts apart by itself; the other methods do not."""
    n = program.shape[1]
    has_integers = bool(program.integers.size)
    has_dense_rows = program.matrix.blocks or np.diff(program.matrix.plain.indptr).max(initial=0) > FEWEST_IN_PART / 2
    if not (has_integers or has_dense_rows):
        return ()
    labels = _labels(program)
    sizes = np.bincount(labels[:n] if has_integers else labels, minlength=labels.max() + 1)
    fewest = FEWEST_WITH_INTEGERS if has_integers else FEWEST_IN_PART
    is_large = sizes >= fewest
    if is_large.sum() < 2:
        return ()
    # Each large part stands alone, and the small ones make one more.
    bundle = np.where(is_large, np.cumsum(is_large) - 1, is_large.sum())[labels]
    order = np.argsort(bundle, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(bundle))[:-1])
    return tuple(Part(each[each >= n] - n, each[each < n]) for each in members)
