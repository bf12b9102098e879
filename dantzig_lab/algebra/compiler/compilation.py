"""A model's matrices, brought up to date at the least cost each time that they are asked for.

what has changed                          what is done
nothing                                   nothing
the variables' bounds or domains          they are read again
the values of Params or fixed variables   the parameter map gives the new numbers
which linear constraints there are        only the new ones are read
anything else                             the model is compiled again
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from operator import is_
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dantzig_lab.algebra.canonical.affine import Refusal
from dantzig_lab.algebra.canonical.columns import COARSE, Refinement
from dantzig_lab.algebra.pyomo_internals import stored_domain, stored_entries, stored_relation
from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.linalg.matrix import Matrix
from dantzig_lab.core.pyomo_types import Model

from .acceptance import Outline
from .compiled import Compiled
from .parameter_map import ParameterMap
from .passes import Compiler, column_bounds, require_finite_rows, row_groups
from .readings import Readings

PLAIN_BOUNDS = frozenset({type(None), int, float, np.float64, np.int64})


def _are_same(first: Sequence[Any], second: Sequence[Any]) -> bool:
    return len(first) == len(second) and all(map(is_, first, second))


def _frame(model: Model, outline: Outline) -> list[Any]:
    """The objects that must all stay as they are, or the model is compiled again."""
    beta = model.component("beta")
    entries = stored_entries(beta).values() if getattr(beta, "ctype", None) is pyo.Expression else ()
    objective = outline.objective
    return [*outline.free, None, *outline.fixed, objective, objective.expr, objective.sense, beta, *entries]


def _domains(variables: list[Any]) -> list[Any]:
    return list(chain.from_iterable(map(stored_domain, variables)))


def _may_move(domains: list[Any]) -> bool:
    """Whether a bound is an expression, or a domain a Set of the model's. Such an object may change from within."""
    sets = {id(each): each for each in domains[2::3]}.values()
    has_own_set = any(each.parent_block() is not None for each in sets)
    return has_own_set or not PLAIN_BOUNDS.issuperset(map(type, domains[::3] + domains[1::3]))


class Compilation:
    def __init__(self, model: Model, refinement: Refinement = COARSE) -> None:
        self.model = model
        self.edits = 0
        """How many times more than the values of Params had changed."""
        self._first_refinement = refinement
        self._compiled: Compiled | None = None
        self._open: dict[int, Any] = {}  # the Params and fixed variables that have been seen to change
        self._is_open = np.zeros(0, bool)  # for each that was read
        self._map: ParameterMap | None = None
        self._unmapped = 0  # changes of value for which the model had to be compiled again

    def current(self, refinement: Refinement | None = None) -> Compiled:
        """Raises UnsupportedError, naming the component in the way, as `compile_model` does."""
        outline = Outline.of(self.model)
        last = self._compiled
        self._compiled = None  # an error below must not leave half an update behind
        if last is not None and refinement is None and self._has_same_frame(last, outline):
            self._compiled = self._updated(last, outline)
        else:
            self.edits += refinement is None
            self._unmapped = 0
            self._compiled = self._compile(outline, refinement or self._first_refinement)
        return self._compiled

    def _has_same_frame(self, last: Compiled, outline: Outline) -> bool:
        from_inactive_blocks = last.variables[len(outline.free) :]
        if outline.ordered_sets or self._outline.ordered_sets or any(each.fixed for each in from_inactive_blocks):
            return False
        return _are_same(_frame(self.model, outline), self._frame) and self._readings.has_same_structure()

    def _compile(self, outline: Outline, refinement: Refinement) -> Compiled:
        self._map = None
        self._readings = Readings()
        with self._readings.recording():
            compiled = Compiler(self.model, outline, refinement).run()
        self._frame = _frame(self.model, outline)
        self._domains = _domains(compiled.variables)
        self._bounds_may_move: bool | None = None
        self._remember(outline)
        return compiled

    def _remember(self, outline: Outline) -> None:
        self._outline = outline
        self._relations = list(map(stored_relation, outline.constraints))
        self._values = self._readings.values()

    def _updated(self, last: Compiled, outline: Outline) -> Compiled:
        values = self._readings.values()
        changed = np.flatnonzero(values != self._values)
        relations = list(map(stored_relation, outline.constraints))
        has_same_rows = _are_same(outline.constraints, last.constraints) and _are_same(relations, self._relations)
        compiled = self._with_present_bounds(last)
        if compiled and not has_same_rows:
            compiled = None if changed.size else self._with_present_rows(compiled, outline)
        if compiled is None:
            self.edits += 1
            self._unmapped = 0
            return self._compile(outline, self._first_refinement)
        if changed.size:
            self._values = values
            return self._with_present_values(compiled, outline, changed)
        return compiled

    def _with_present_bounds(self, last: Compiled) -> Compiled | None:
        domains = _domains(last.variables)
        are_edited = not _are_same(domains, self._domains)
        if are_edited or self._bounds_may_move is None:
            self._domains = domains
            self._bounds_may_move = _may_move(domains)
        if not (are_edited or self._bounds_may_move):
            return last
        program = last.structured
        lower, upper, integers = column_bounds(last.reader)
        if all(map(np.array_equal, (lower, upper, integers), (program.lower, program.upper, program.integers))):
            return last
        if last.reader.has_read_bounds:
            return None
        self.edits += are_edited
        return replace(last, structured=program.with_numbers(lower=lower, upper=upper, integers=integers))

    def _with_present_values(self, last: Compiled, outline: Outline, changed: Array) -> Compiled:
        if self._map and self._is_open[changed].all() and (program := self._map.program(last.structured)):
            return replace(last, structured=program)

        # One entry of a Param has changed, so its other entries are likely to.
        components = {id(self._readings.leaves[k].parent_component()) for k in changed.tolist()}
        self._open |= {id(leaf): leaf for leaf in self._readings.leaves if id(leaf.parent_component()) in components}
        compiled = self._compile(outline, last.reader.refinement)
        self._unmapped += 1
        # Some models have no map, so one is sought ever more rarely.
        if self._unmapped.bit_count() == 1 and not compiled.reader.sorted_norms:
            with suppress(Refusal, InputError):
                self._map = ParameterMap(compiled, outline, set(self._open))
                self._is_open = np.array([id(leaf) in self._open for leaf in self._readings.leaves], bool)
                self._unmapped = 0
                program = compiled.structured
                compiled = replace(compiled, structured=replace(program, A=program.matrix.remembering()))
        return compiled

    def _with_present_rows(self, last: Compiled, outline: Outline) -> Compiled | None:
        """None unless each constraint that has come or gone is one linear row."""
        row_of = {(id(each), id(self._relations[row])): row for row, each in enumerate(last.constraints)}
        rows = [row_of.get((id(each), id(stored_relation(each))), -1) for each in outline.constraints]
        place_of = {row: place for place, row in enumerate(rows)}
        gone = [row for row in range(len(last.constraints)) if row not in place_of]
        new = [each for each, row in zip(outline.constraints, rows, strict=True) if row < 0]
        if (gone and not last.is_plain) or len(last.variables) > len(outline.free):
            return None
        compiler = Compiler(self.model, outline._replace(constraints=new), self._first_refinement)
        with self._readings.recording():
            body, lower, upper = compiler.read_constraints()
        if compiler.reader.width > len(outline.free) or compiler.reader.added or compiler.mirrored:
            return None

        program = last.structured
        n_rows, width = program.shape
        order = np.array([*rows, *range(len(last.constraints), n_rows)], int)
        order[order < 0] = n_rows + np.arange(len(new))
        matrix = Matrix.stack([program.matrix, body.matrix], width)
        with_rows = replace(
            program,
            A=matrix if np.array_equal(order, np.arange(matrix.shape[0])) else matrix[order],
            row_lower=np.concatenate([program.row_lower, lower])[order],
            row_upper=np.concatenate([program.row_upper, upper])[order],
            row_group=row_groups(outline.constraints, last.added),
        )
        compiled = replace(
            last,
            structured=with_rows,
            constraints=outline.constraints,
            spread={place_of[row]: where for row, where in last.spread.items()},
            mirrored=[place_of[row] for row in last.mirrored],
            rooted={place_of[row]: head for row, head in last.rooted.items()},
        )
        require_finite_rows(compiled)
        self.edits += 1
        self._map = None
        self._remember(outline)
        return compiled
