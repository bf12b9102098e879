"""Random expressions over shuffled labels mean what NumPy and pandas make of the same words on numbers."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import special

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model

ROWS, COLUMNS, OTHERS = list("abcde"), list("pqrs"), list("uvw")


def shuffled(rng, labels):
    return [labels[k] for k in rng.permutation(len(labels))]


def data_like(rng, *axes):
    """New numbers under the same labels, in another order."""
    values = rng.uniform(0.5, 2, [len(labels) for labels in axes])
    return (pd.Series if len(axes) == 1 else pd.DataFrame)(values, *(shuffled(rng, list(each)) for each in axes))


def one_step(rng, numbers):
    """A random operation that suits these numbers. It is a function of the value, and of the variables x and B."""
    same = data_like(rng, *numbers.axes)
    rows = list(numbers.index)
    some = shuffled(rng, rows)[: max(len(rows) - 1, 2)]
    ahead = data_like(rng, OTHERS, rows)
    steps = [
        lambda v, x, B: v + same,
        lambda v, x, B: same - v,
        lambda v, x, B: same * v,
        lambda v, x, B: v / same,
        lambda v, x, B: -v * 1.5 + 2,
        lambda v, x, B: np.negative(v) - 2 * v,
        lambda v, x, B: ahead @ v,
    ]
    if numbers.ndim == 1:
        behind = data_like(rng, rows, OTHERS)
        steps += [lambda v, x, B: v[some], lambda v, x, B: v @ behind, lambda v, x, B: v - v.mean()]
        steps += [lambda v, x, B: v + v[rows[0]], lambda v, x, B: v + np.sum(v) - (same @ v)]
        steps += [lambda v, x, B: v + x] * (sorted(rows) == ROWS)
        return steps[rng.integers(len(steps))]
    by_column, behind = data_like(rng, numbers.columns), data_like(rng, numbers.columns, OTHERS)

    def at(v):
        return getattr(v, "loc", v)

    steps += [lambda v, x, B: v.T, lambda v, x, B: v @ behind, lambda v, x, B: v * by_column]
    steps += [lambda v, x, B: v.sum(axis=0), lambda v, x, B: v.mean(axis=1), lambda v, x, B: v @ by_column]
    steps += [lambda v, x, B: at(v)[:, numbers.columns[1]], lambda v, x, B: at(v)[rows[1], :]]
    steps += [lambda v, x, B: at(v)[some, :], lambda v, x, B: v - v.sum(axis=0)]
    steps += [lambda v, x, B: v - 3 * B] * ((sorted(rows), sorted(numbers.columns)) == (ROWS, COLUMNS))
    return steps[rng.integers(len(steps))]


def random_expression(seed):
    """A model whose variables are held at a point; a lazy expression in them; and pandas' value of it there."""
    rng = np.random.default_rng(seed)
    x, B = data_like(rng, ROWS) - 1.2, data_like(rng, ROWS, COLUMNS) - 1.2
    m = pyo.ConcreteModel()
    m.x = pyo.Var(shuffled(rng, ROWS), bounds=lambda m, i: (x[i], x[i]))
    m.B = pyo.Var(shuffled(rng, ROWS), shuffled(rng, COLUMNS), bounds=lambda m, i, j: (B.loc[i, j],) * 2)
    variables = dl.vec(m.x), dl.mat(m.B)
    lazy, numbers = variables[seed % 2], (x, B)[seed % 2]
    for _ in range(rng.integers(1, 6)):
        step = one_step(rng, numbers)
        lazy, numbers = step(lazy, *variables), step(numbers, x, B)
    return rng, m, lazy, numbers


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_the_compiled_rows_at_a_point_are_what_pandas_gives(first):
    for seed in range(first, first + 50):
        rng, m, lazy, numbers = random_expression(seed)
        limits = data_like(rng, *numbers.axes)
        m.cost, m.rows = pyo.Objective(expr=m.x["a"]), pyo.Constraint(expr=lazy <= limits)
        program = compile_model(m).structured
        x, A = program.nearest_to_zero, program.explicit.A.toarray()
        # Equalities define the columns that the compiler added. The constraint's own row is first, and empty.
        is_added, defines = program.lower < program.upper, program.row_lower == program.row_upper
        x[is_added] = np.linalg.solve(A[defines][:, is_added], (program.row_upper - A @ x)[defines])
        excess = (A @ x - program.row_upper)[~defines][1:]
        assert np.sort(excess) == pytest.approx(np.sort(np.ravel(numbers - limits))), seed


def top(values, k):
    return np.sort(np.ravel(values))[::-1][:k]


# Each is convex. The first is given the lazy value; the second, if there is one, the numbers.
ENTRY_WISE = {
    "abs": [np.abs],
    "square": [np.square],
    "power": [lambda v: v**2],
    "pos": [dl.pos, lambda v: v.clip(lower=0)],
    "huber": [lambda v: dl.huber(v, 0.7), lambda v: special.huber(0.7, v)],
    "maximum": [lambda v: np.maximum(v, 0.2 - v)],
    "minimum": [lambda v: -np.minimum(v, 0.3)],
    "three": [lambda v: dl.maximum(v, -2 * v, 0.4), lambda v: np.maximum(np.maximum(v, -2 * v), 0.4)],
}
TO_A_NUMBER = {
    "norm1": [dl.norm1, lambda v: np.abs(v).sum()],
    "norm2": [dl.norm2, np.linalg.norm],
    "numpy's norm": [np.linalg.norm],
    "norm_inf": [dl.norm_inf, lambda v: np.abs(v).max()],
    "sum_squares": [dl.sum_squares, lambda v: (v**2).sum()],
    "max": [np.max],
    "min": [lambda v: -v.min()],
    "mean": [np.mean],
    "sum_largest": [lambda v: dl.sum_largest(v, 2), lambda v: top(v, 2).sum()],
    "sorted_norm1": [
        lambda v: dl.sorted_norm1(v, 0.9 ** np.arange(v.size)),
        lambda v: top(abs(v), v.size) @ 0.9 ** np.arange(v.size),
    ],
}
ALONG_AN_AXIS = {
    "norm1": [lambda v: dl.norm1(v, axis=0), lambda v: v.abs().sum(axis=0)],
    "norm2": [lambda v: dl.norm2(v, axis=1), lambda v: np.sqrt((v**2).sum(axis=1))],
    "norm_inf": [lambda v: dl.norm_inf(v, axis=1), lambda v: v.abs().max(axis=1)],
    "sum_squares": [lambda v: dl.sum_squares(v, axis=0), lambda v: (v**2).sum(axis=0)],
    "max": [lambda v: v.max(axis=0)],
    "min": [lambda v: -v.min(axis=1)],
}


def least(m, cost):
    m.cost = pyo.Objective(expr=cost)
    solution = dl.solve_model(m)
    assert solution.status == "optimal"
    assert pyo.value(m.cost) == pytest.approx(solution.objective, rel=1e-6, abs=1e-9)
    return solution.objective


@pytest.mark.parametrize("name", ENTRY_WISE)
def test_labels_pass_through_an_entry_wise_atom(name):
    for seed in range(6):
        rng, m, lazy, numbers = random_expression(seed)
        weights, functions = data_like(rng, *numbers.axes), ENTRY_WISE[name]
        expected = np.ravel(weights * functions[-1](numbers)).sum()
        assert least(m, (weights * functions[0](lazy)).sum()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", TO_A_NUMBER)
def test_an_atom_over_all_entries(name):
    for seed in range(6):
        _, m, lazy, numbers = random_expression(seed)
        functions = TO_A_NUMBER[name]
        assert least(m, functions[0](lazy)) == pytest.approx(functions[-1](numbers.to_numpy()), rel=1e-6)


@pytest.mark.parametrize("name", ALONG_AN_AXIS)
def test_an_atom_along_an_axis_keeps_the_other_labels(name):
    cases = [case for case in map(random_expression, range(1, 24, 2)) if case[3].ndim == 2]
    assert len(cases) > 2
    for rng, m, lazy, numbers in cases:
        expected = ALONG_AN_AXIS[name][-1](numbers)
        weights = data_like(rng, expected.index)
        assert least(m, weights @ ALONG_AN_AXIS[name][0](lazy)) == pytest.approx(weights @ expected, rel=1e-6)


BY_POSITION = [
    lambda v, B: np.cumsum(v), lambda v, B: np.cumsum(B, axis=1), lambda v, B: np.diff(v, 2),
    lambda v, B: np.diff(B, axis=0), lambda v, B: np.diff(B), lambda v, B: np.diag(B), lambda v, B: np.diag(v),
    lambda v, B: np.hstack([v, B[1]]), lambda v, B: np.vstack([B, v[:4]]), lambda v, B: np.concatenate([B, B], axis=1),
    lambda v, B: np.column_stack([v, B]), lambda v, B: B.flatten(), lambda v, B: B.reshape(2, -1),
    lambda v, B: np.roll(v, 2) - v, lambda v, B: np.flip(B, 0) + B, lambda v, B: v[::-1] + v,
    lambda v, B: v[1:] - v[:-1],
    lambda v, B: B - v[:, None], lambda v, B: B[1:, :-1] - B[:-1, 1:], lambda v, B: B[[0, 3], [1, 2]],
    lambda v, B: np.outer(v, [1, 2]), lambda v, B: np.dot([1, 2, 3, 4, 5], B), lambda v, B: np.tile(v, 2),
    lambda v, B: np.repeat(v, 2), lambda v, B: np.delete(v, 1), lambda v, B: v + np.trace(B[:4]),
    lambda v, B: v - np.average(v, weights=[1, 2, 3, 4, 5]), lambda v, B: np.append(v, 3.0),
    lambda v, B: np.ones((2, 5)) @ B @ np.arange(12.0).reshape(4, 3), lambda v, B: B.sum(axis=1, keepdims=True) - B,
    lambda v, B: v[np.array([True, False, True, True, False])], lambda v, B: np.stack([v, 2 * v], axis=1),
]  # fmt: skip


@pytest.mark.parametrize("function", BY_POSITION, ids=range(len(BY_POSITION)))
def test_numpy_functions_on_unlabelled_variables(function):
    rng = np.random.default_rng(0)
    v, B = rng.standard_normal(5), rng.standard_normal((5, 4))
    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(5), bounds=lambda m, i: (v[i], v[i]))
    m.B = pyo.Var(range(5), range(4), bounds=lambda m, i, j: (B[i, j], B[i, j]))
    lazy, expected = function(dl.vec(m.v), dl.mat(m.B)), function(v, B)
    weights = rng.standard_normal(expected.shape)
    assert lazy.shape == expected.shape
    assert least(m, (weights * lazy).sum()) == pytest.approx((weights * expected).sum())


@pytest.mark.parametrize("function", [np.median, np.std, np.sort, np.sin, np.sign, np.prod, np.argmax, np.round])
def test_any_other_numpy_function_is_refused_by_name(function):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    with pytest.raises(ValueError, match=f"np.{function.__name__} cannot"):
        function(dl.vec(m.x))


def test_labels_that_do_not_match_are_refused_and_an_empty_slice_warns():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b", "c"])
    with pytest.raises(ValueError, match="'z' is not one of them"):
        dl.vec(m.x)[["a", "b"]] * pd.Series({"b": 1.0, "z": 2.0})
    with pytest.warns(UserWarning, match="selects none"):
        dl.vec(m.x)[2:1]


@pytest.mark.parametrize("labels", [pd.Index(["a", "b", "c"]), np.array([50, 999, 3]), {"a": 1, "b": 2}, {"a", "b"}])
def test_an_index_whose_order_pyomo_forgets_gets_a_warning(labels, recwarn):
    m = pyo.ConcreteModel()
    m.kept = pyo.Var(list(labels), np.arange(3))
    m.lost = pyo.Var(labels)
    dl.mat(m.kept)
    assert not recwarn
    with pytest.warns(UserWarning, match="lost is indexed by a set that has no order"):
        dl.vec(m.lost)
