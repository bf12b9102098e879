"""What a model asks of β and of the residual, found in its matrices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dantzig_lab.algebra.compiler import Compiled, compile_model
from dantzig_lab.algebra.formulations.formulation import Formulation
from dantzig_lab.core.linalg.blas import Array
from dantzig_lab.core.problem import Problem
from dantzig_lab.core.program import Program


def _in_shipped(compiled: Compiled) -> Array:
    """Flags the rows that the shipped model under the extensions has."""
    program = compiled.structured
    shipped = compiled.model._shipped
    groups, first = np.unique(program.row_group, return_index=True)
    owners = (compiled.row_owner(row).parent_component().local_name for row in first)
    return np.isin(program.row_group, groups[np.array([name in shipped for name in owners], bool)])


def _changes_only_beta(form: Formulation) -> bool:
    """Whether it is one of the paper's problems, with extensions that never see X or y."""
    return form.is_shipped and form.solves is not None and form.dual is not None and not form.extensions_see_data


def is_least_squares(form: Formulation, compiled: Compiled | None) -> bool:
    """Whether it is known to use the data only through XᵀX, Xᵀy and yᵀy. Centring then gives the best intercept."""
    if form.solves is not None and not form.extensions:
        return True
    if compiled is None or not _changes_only_beta(form):
        return False
    program = compiled.structured
    if "r" not in program.column_group_names:
        return True
    r = program.column_group == program.column_group_names.index("r")
    is_plain = not (program.c[r].any() or np.ptp(program.Q.diagonal()[r]) or np.diff(program.Q.indptr)[r].max() > 1)
    is_free = np.isinf(program.lower[r]).all() and np.isinf(program.upper[r]).all()
    return bool(is_plain and is_free and not program.matrix.magnitudes(1.0 * r)[~_in_shipped(compiled)].any())


def _moved_by_data(form: Formulation, problem: Problem, compiled: Compiled) -> tuple[Array, Array]:
    """Flags the rows, and the columns' bounds, that change with X, y or λ."""
    ours = compiled.structured
    if _changes_only_beta(form) and not any(getattr(each, "uses_lam", False) for each in form.extensions):
        return _in_shipped(compiled), np.zeros(ours.shape[1], bool)
    X = problem.design.matrix * 1.37 if problem.design.has_entries else problem.design
    other = Problem(X, problem.y * (1 if form.likelihood else 0.73), problem.lam * 1.19, names=problem.names)
    theirs = compile_model(form(other)).structured
    probe = np.random.default_rng(0).uniform(1, 2, ours.shape[1])
    if theirs.shape != ours.shape:
        return ours.matrix.in_blocks()[0], np.zeros(ours.shape[1], bool)
    sides = (ours.row_lower != theirs.row_lower) | (ours.row_upper != theirs.row_upper)
    rows = sides | (ours.A @ probe != theirs.A @ probe) | ours.matrix.in_blocks()[0]
    return rows, (ours.lower != theirs.lower) | (ours.upper != theirs.upper)


def _is_sized(lower: Array, upper: Array) -> Array:
    return (np.isfinite(lower) & (lower != 0)) | (np.isfinite(upper) & (upper != 0))


def _cone_links(program: Program) -> sparse.csr_array:
    """Joins each column of a cone to the cone's head."""
    members = np.flatnonzero(program.cone_of >= 0)
    n = program.shape[1]
    heads = np.array([cone[0] for cone in program.cones], int)[program.cone_of[members]]
    return sparse.csr_array((np.ones(len(members)), (members, heads)), shape=(n, n))


@dataclass
class Limits:
    """The names of the first constraint on β, and of the first whose meaning depends on β's units; or ""."""

    first: str = ""
    with_units: str = ""


def limits_on_beta(form: Formulation, problem: Problem, compiled: Compiled) -> Limits:
    """Rows that hold X, y or λ are the fit. Those that only define something that is charged for are the penalty."""
    program = compiled.structured
    beta = abs(compiled.beta_map)
    m = compiled.structured.shape[0]
    of_fit, fitted_bounds = _moved_by_data(form, problem, compiled)
    of_objective = np.zeros(m, bool)
    for place, added in enumerate(compiled.added):
        of_objective[slice(*compiled.added_starts[place : place + 2])] = added.owner.ctype is compiled.objective.ctype
    A = sparse.diags_array(1.0 * ~(of_fit | of_objective)) @ abs(program.matrix.plain)
    A.eliminate_zeros()
    labels = connected_components(sparse.block_array([[None, A], [A.T, _cone_links(program)]]), directed=False)[1]
    is_beta = beta.sum(axis=0) > 0
    is_linked = np.isin(labels, labels[m:][is_beta])
    is_charged = ((program.c != 0) | (program.Q.diagonal() != 0)) & ~is_beta
    is_limit = is_linked[:m] & (A @ (1.0 * is_charged) == 0) & (np.arange(m) < len(compiled.constraints))
    for row, (place, _) in compiled.spread.items():
        spread = slice(*compiled.added_starts[place : place + 2])
        is_limit[spread] = is_linked[spread] & (A[spread] @ (1.0 * is_charged) == 0)
        is_limit[row] = False
    predictors = np.diff((A @ beta.T).tocsr().indptr)
    others = A @ (1.0 * ~is_beta)
    is_sign = (predictors == 1) & (others == 0)
    sized_rows = (is_linked[:m] & _is_sized(program.row_lower, program.row_upper) & (A.sum(axis=1) > 0)) | (
        is_limit & ~is_sign
    )
    sized_columns = is_linked[m:] & ~fitted_bounds & _is_sized(program.lower, program.upper)
    can_rise = compiled.beta_map.maximum(0)
    can_fall = (-compiled.beta_map).maximum(0)
    up = 1.0 * (program.upper > 0)
    down = 1.0 * (program.lower < 0)
    is_one_sided = (can_rise @ up + can_fall @ down == 0) | (can_rise @ down + can_fall @ up == 0)

    def first(rows: Array, columns: Array, entries: Array) -> str:
        if rows.any():
            return f"the constraint {compiled.row_owner(int(rows.argmax())).parent_component().name}"
        if columns.any():
            return f"the bound on {compiled.column_name(int(columns.argmax()))}"
        return f"the limit on beta[{entries.argmax()}]" if entries.any() else ""

    is_fixed = compiled.beta_offset != 0
    return Limits(
        first(sized_rows | is_limit, sized_columns, is_fixed | is_one_sided), first(sized_rows, sized_columns, is_fixed)
    )
