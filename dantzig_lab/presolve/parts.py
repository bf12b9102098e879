"""A program that falls into independent parts, as a list of programs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.kronecker import Repeated
from dantzig_lab.core.linalg.matrix import Block, Matrix
from dantzig_lab.core.program import Program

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


def _used_copies(block: Block) -> Block:
    """Without the copies of a repeated matrix that the block does not meet. One copy is that matrix itself."""
    left, design, right = block
    used = np.unique(np.concatenate(block.copies()))
    if not (isinstance(design, Repeated) and used.size):
        return block
    copy_of = (design.split(np.arange(size), size // design.copies)[1] for size in design.shape)
    rows, columns = (np.flatnonzero(np.isin(copies, used)) for copies in copy_of)
    fewer = design.design if len(used) == 1 else Repeated(design.design, len(used), design.on_left)
    return Block(left[:, rows], fewer, right[columns])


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
    """Empty if the program is best solved at once."""
    n = program.shape[1]
    labels = np.concatenate(program.parts[::-1])  # the columns, and then the rows
    bundle = _bundles(program, labels)[labels]
    if not bundle.any():
        return ()
    order = np.argsort(bundle, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(bundle))[:-1])
    return tuple(Part(each[each >= n] - n, each[each < n]) for each in members if each.size)
