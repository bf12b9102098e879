"""Expressions in a mapping or a config. They are data."""

import random
import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dantzig_lab as dl
from dantzig_lab.algebra.formulations.language import Formula
from dantzig_lab.core.errors import InputError
from support import dantzig_by_linprog, regression

X, Y, LAM = regression(7, 5)
FRAME = pd.DataFrame(X, columns=["age", "bmi", "bp", "s1", "s2"])


@pytest.mark.parametrize(
    ("text", "cause", "at"),
    [
        ("norm1(betta)", "did you mean 'beta'", "betta"),
        ("nrom1(beta)", "did you mean 'norm1'", "nrom1"),
        ("beta['bmj']", "did you mean 'bmi'", "'bmj'"),
        ("beta.summ()", "did you mean 'sum\\(\\)'", "summ"),
        ("beta.__class__", "unknown attribute", "__class__"),
        ("__import__('os')", "unknown function", "__import__"),
        ("[v for v in beta]", "not allowed", "[v"),
        ("(lambda: 1)()", "not allowed", "(lambda"),
        ("9**9**9", "a power must be", "9**9"),
        ("2**1000", "a power must be", "2**"),
        ("1e99 * beta[0]", "past the limit", "1e99"),
        ("beta[0] ^ 2", r"with \*\*", "2"),
        ("beta[9]", "outside a vector", "9"),
        ("norm1(beta + y)", r"\(5,\) and \(7,\)", "beta + y"),
        ("beta", "one number is needed", "beta"),
        ("norm1(beta", "cannot be read", "(beta"),
    ],
)
def test_a_mistake_gets_a_caret_and_its_cause(text, cause, at):
    with pytest.raises(InputError, match=cause) as error:
        dl.solve(FRAME, Y, LAM, {"extends": "ds2", "penalty": text})
    _, shown, caret = str(error.value).split("\n")
    assert shown[caret.index("^") :].startswith(at)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1+" * 1500 + "1", "3,001 characters"),
        ("-" * 100 + "1", "60 levels"),
        ("(" * 900 + "1" + ")" * 900, "cannot be read"),
    ],
    ids=["long", "deep", "nested"],
)
def test_the_limits(text, cause):
    with pytest.raises(InputError, match=cause):
        dl.build({"minimize": text}, X, Y, LAM)


vectors = st.recursive(
    st.sampled_from(["beta", "w", "(X.T @ r)", "beta[::-1]", "beta[[0, 0, 2, 4, 1]]", "X[1]"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-"), inner)
        | st.builds(
            str.format,
            st.sampled_from(["abs({})", "pos({})", "(w * {})", "({} / 4)", "-{}", "(lam * {})", "({} - p)"]),
            inner,
        )
    ),
    max_leaves=6,
)


@given(
    vectors,
    st.sampled_from(
        ["norm1({})", "norm2({})", "norm_inf(diff({}))", "sum_squares({})", "({}).sum()", "w @ {}", "({})[2]"]
    ),
)
def test_an_expression_has_the_value_that_numpy_gives_it(vector, scalar):
    text, beta, w = f"{scalar.format(vector)} + beta[0]", np.array([0.5, -1, 0, 2, -3]), np.arange(1.0, 6)
    m = dl.build({"minimize": f"{text} + 0 * lam * w[0]"}, X, Y, LAM, params={"w": w.tolist()})
    m.beta.set_values(dict(enumerate(beta)))
    in_numpy = {
        "beta": beta,
        "w": w,
        "X": X,
        "r": Y - X @ beta,
        "lam": LAM,
        "p": 5,
        "diff": np.diff,
        "pos": lambda v: np.maximum(v, 0),
    }
    in_numpy |= {
        "norm1": lambda v: np.abs(v).sum(),
        "norm2": np.linalg.norm,
        "norm_inf": lambda v: np.abs(v).max(),
        "sum_squares": lambda v: v @ v,
    }
    assert pyo.value(m.objective) == pytest.approx(eval(text, in_numpy))


SEEDS = [
    "norm1(X.T @ (y - X @ beta)) <= lam",
    "-1 <= beta[0:3] <= w[1]",
    "pos(r).sum() + abs(beta['bp']) ** 2 <= n / 2",
    "norm2(beta, [[0, 1], [2]]) <= sqrt(p)",
    "beta[['age', 'bp']] @ [1, 2] == X[0, 1]",
]
TOKENS = sorted(
    {token for text in SEEDS for token in re.findall(r"\w+|'\w+'|[<=]=|\S", text)}
    | {"0", "**", "//", "None", "1e30", "if", "\\", "{", "é", "\0", ">=", "diff", "log"}
)


def test_mangled_constraints_are_compiled_or_refused_and_never_crash():
    rng, taken = random.Random(0), 0
    for _ in range(2500):
        tokens = re.findall(r"\w+|'\w+'|[<=]=|\*\*|\S", rng.choice(SEEDS))
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(tokens))
            tokens[at : at + rng.choice([0, 1, 1, 1, 2])] = rng.choices(TOKENS, k=rng.choice([0, 1, 1, 1]))
        model = {"minimize": "w[0] * norm1(beta)", "subject_to": " ".join(tokens), "params": {"w": [1, 2]}}
        try:
            dl.reformulate(dl.build(model, FRAME, Y, LAM))
            taken += 1
        except InputError:
            continue
    assert 100 < taken < 2000


def test_chains_names_variables_and_parameters_in_files(here):
    (here / "w.csv").write_text("name,weight\ns2,5\nage,1\nbmi,2\nbp,3\ns1,4\n")
    np.save("A.npy", np.eye(5)[:2])
    model = {
        "extends": "ds1",
        "penalty": "w @ abs(beta) + t",
        "variables": {"t": {"lower": 0}},
        "subject_to": {"band": "-9 <= A @ beta <= 9 + t", "one": "beta['bp'] <= limit"},
        "params": {"w": {"file": "w.csv"}, "A": {"file": "A.npy"}, "limit": 5},
    }
    solution = dl.solve(FRAME, Y, 3 * LAM, model, params={"limit": 0.1})
    assert solution.objective == pytest.approx(
        dantzig_by_linprog(X, Y, 3 * LAM, np.arange(1.0, 6), [np.eye(5)[2]], [0.1])[0]
    )
    with pytest.raises(InputError, match="did you mean 'limit'"):
        dl.solve(FRAME, Y, LAM, model, params={"limt": 1})


def test_reading_expressions_in_threads_leaves_the_warning_filters_alone():
    filters, interval = list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: Formula("x + 1", ["x"], ()), range(2000)))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == filters
