import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import dantzig_lab as dl
from dantzig_lab.models import formulations
from dantzig_lab.pipeline.capabilities import all_solvers, can_solve
from support import SHARED, bpdn_by_sklearn, dantzig_by_linprog, needs_shared, regression, solvers_or_skips

ALIASES = ("highs", "highs-mip")  # on these models they are other HiGHS methods over again
# At λ = 0 the feasible set has no interior. This method may then fall short of the certificate, and must say so.
BEYOND = {"uneven norms": "dense-barrier"}


def hard_cases():
    X, y, _ = regression(12, 20)
    rng = np.random.default_rng(1)
    frozen = X.copy()
    frozen.flags.writeable = False
    return {
        "ties": (np.eye(6), np.array([1.0, 1, 1, -1, -1, 0.5])),
        "signs": (np.sign(X), np.sign(y)),
        "duplicated and negated": (np.hstack([X, X[:, :5], -X[:, :5]]), y),
        "collinear": (np.c_[X[:, :4], X[:, 0] + X[:, 1], (X[:, 0] - X[:, 2]) / 2], y),
        "zero and constant": (np.c_[np.zeros(12), X, np.ones((12, 2))], y),
        "small": (1e-8 * X, 1e-8 * y),
        "tiny entries": (X * np.where(rng.random(X.shape) < 0.5, 1e-13, 1), y),
        "uneven norms": (X * 10 ** rng.uniform(-3, 3, 20), y),
        "rank two": (X[:, :2] @ X[:2, :], y),
        "y = 0": (X, 0 * y),
        "X = 0": (0 * X, y),
        "y orthogonal to X": (X - X.mean(axis=0), np.full(12, 0.1)),
        "one row": (X[:1], y[:1]),
        "one column": (X[:, :1], y),
        "one entry": (np.array([[2.0]]), np.array([3.0])),
        "integers": (np.round(3 * X).astype(np.int8), np.round(y).astype(int)),
        "booleans": (X > 0, y > 0),
        "float32": (X.astype(np.float32), y.astype(np.float32)),
        "read-only": (frozen, y),
        "non-contiguous": (X[::-1, ::2], y[::-1]),
    }


@pytest.mark.parametrize("case", hard_cases())
@pytest.mark.parametrize("ratio", [0.3, 0.01, 0])
@pytest.mark.filterwarnings("error")
def test_hard_data(case, ratio):
    X, y = hard_cases()[case]
    before = X.copy(), y.copy()
    lam = ratio * np.abs(X.astype(float).T @ y.astype(float)).max()
    for model in ("ds", "ds2", "ds3"):
        auto, path = dl.solve(X, y, lam, model), dl.path(X, y, model, lam)
        assert (auto.status, path.status) == ("optimal", "optimal")
        if model != "ds3":
            assert np.abs(path.at(lam)).sum() == pytest.approx(auto.objective, rel=1e-6, abs=1e-12)
        for name, solver in all_solvers().items():
            if solver.available and can_solve(solver, formulations()[model]) and name not in ALIASES:
                other = dl.solve(X, y, lam, model, name, {"time_limit": 20})
                is_beyond = ratio == 0 and BEYOND.get(case) == name
                assert other.status == "optimal" or (is_beyond and other.status == "inaccurate"), name
                if other.status == "optimal":
                    floor = 1e-9 * np.sum(np.square(y, dtype=float)) + 1e-12 * (case == "y orthogonal to X")
                    assert other.objective == pytest.approx(auto.objective, rel=1e-5, abs=floor)
    for estimator in (
        dl.DantzigSelector(lam_ratio=ratio),
        dl.BasisPursuitDenoising(lam_ratio=ratio, standardize=True),
        dl.DantzigSelectorCV(n_lams=5),
    ):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the best λ is the smallest")  # as it is where y has no noise
            assert estimator.fit(X, y).status_ == "optimal"
    assert np.array_equal(X, before[0])
    assert np.array_equal(y, before[1])


problems = st.builds(
    regression, st.integers(2, 14), st.integers(3, 14), st.integers(0, 10_000), st.sampled_from([0.5, 0.1, 0.01])
)


@settings(max_examples=15)
@given(problems, st.booleans())
def test_all_forms_and_solvers_agree(problem, coarse):
    X, y, lam = problem
    if coarse:  # many exact ties
        X, y = np.round(X), np.round(y)
    optimum = dantzig_by_linprog(X, y, lam)[0]
    for model in ("ds", "ds1", "ds2"):
        for name, solver in all_solvers().items():
            if solver.available and can_solve(solver, formulations()[model]) and name not in ALIASES:
                assert dl.solve(X, y, lam, model, name).objective == pytest.approx(optimum, rel=1e-5)


@given(problems, st.sampled_from(["ds2", "bpdn"]), st.integers(-8, 8), st.integers(-8, 8), st.integers(0, 100))
def test_scaling_permuting_and_flipping_act_as_they_should(problem, model, a, b, seed):
    (X, y, lam), rng, a, b = problem, np.random.default_rng(seed), 10.0**a, 10.0**b
    rows, columns, signs = (rng.permutation(len(y)), rng.permutation(X.shape[1]), rng.choice([-1, 1], X.shape[1]))
    moved = dl.solve(a * X[rows][:, columns] * signs, -b * y[rows], a * b * lam, model)
    np.testing.assert_allclose(-moved.beta * signs * a / b, dl.solve(X, y, lam, model).beta[columns], atol=1e-7)


@given(problems, st.floats(1, 120))
def test_the_path_equals_single_solves(problem, factor):
    X, y, lam = problem
    for model, independent in (("ds2", dantzig_by_linprog), ("bpdn", bpdn_by_sklearn)):
        path = dl.path(X, y, model, lam)
        assert (path.status, path.lambdas[-1]) == ("optimal", lam)
        assert (np.diff(path.lambdas) < 0).all()
        np.testing.assert_allclose(path.at(factor * lam), independent(X, y, factor * lam)[1], atol=1e-6)


def test_a_path_that_stops_says_where_and_why(small):
    X, y, lam = small
    path = dl.path(sparse.csr_array(X), y, lam_min=lam, options={"max_iterations": 3})
    assert path.status == "iteration_limit"
    assert f"stopped at λ = {path.lambdas[-1]:.6g}" in path.message
    assert sparse.issparse(path.betas)
    with pytest.raises(ValueError, match="below the path's end"):
        path.at(lam)
    assert dl.path(X, y, lam_min=lam, options={"tol": 1e-20}).status == "inaccurate"
    assert len(path.plot().lines) == np.count_nonzero(path.betas.toarray().any(axis=0))


@pytest.mark.parametrize(
    ("X", "y", "lam", "message"),
    [
        ([[1, np.nan]], [1], 1, r"NaN or infinite.*X\[0, 1\]"),
        (sparse.csr_array([[1, np.inf]]), [1], 1, r"NaN or infinite.*X\[0, 1\]"),
        ([[1, 2]], [np.inf], 1, r"y\[0\]"),
        ([[1, 2]], [1, 2], 1, "X has 1 rows and y has 2"),
        (np.zeros((0, 3)), [], 1, "empty"),
        ([1, 2], [1, 2], 1, "two dimensions"),
        ([["a"]], [1], 1, "real numbers"),
        ([[1j]], [1], 1, "real numbers"),
        ([[1e200]], [1], 1, "rescale"),
        ([[1]], [1], -1, "negative"),
        ([[1]], [1], np.nan, "finite"),
        ([[1]], [1], None, "must be a number"),
    ],
)
def test_bad_arguments_name_their_cause(X, y, lam, message):
    with pytest.raises(ValueError, match=message):
        dl.solve(X, y, lam)


def test_misspelt_names_get_the_nearest(small):
    with pytest.raises(ValueError, match="did you mean 'bpdn'"):
        dl.solve(*small, "bpnd")
    with pytest.raises(ValueError, match="did you mean 'highs-simplex'"):
        dl.solve(*small, solver="highs_simplex")


@pytest.mark.parametrize("solver", solvers_or_skips("auto", "highs-simplex", "ipopt", "dense-barrier"))
def test_basis_pursuit_without_an_exact_fit_is_infeasible(solver):
    X, y, _ = regression(12, 4)
    assert dl.solve(X, y, model="bp", solver=solver).status == "infeasible"


def test_a_solution_prints_as_a_short_summary(small):
    solution = dl.solve(*small)
    summary, table = str(solution).split("\n\n")
    assert (len(summary.splitlines()), len(table.splitlines())) == (6, 2 + solution.nonzeros)
    assert f"{solution.nonzeros} of 30" in str(solution)
    solution.model = "<b>x"
    assert "&lt;b&gt;x" in solution._repr_html_()


@needs_shared
@pytest.mark.parametrize("name", ["eyedata", "riboflavin", "gasoline", "colon", "growth", "diabetes64"])
@pytest.mark.parametrize(("model", "key"), [("ds2", "ds"), ("bpdn", "bpdn")])
def test_the_known_optima_of_real_data(name, model, key):
    known = json.loads((SHARED / "optima.json").read_text())[name]
    with np.load(SHARED / f"{name}.npz") as data:
        X, y = data["X"][:, np.ptp(data["X"], axis=0) > 0], data["y"] - data["y"].mean()
    X = X - X.mean(axis=0)
    X /= np.linalg.norm(X, axis=0)
    path = dl.path(X, y, model, 0.01 * known["lam_max"])
    assert path.status == "optimal"
    for case in known["cases"]:
        lam = case["lam_over_lam_max"] * known["lam_max"]
        solution, beta = dl.solve(X, y, lam, model), path.at(lam)
        on_path = np.abs(beta).sum() if key == "ds" else lam * np.abs(beta).sum() + np.sum((y - X @ beta) ** 2) / 2
        assert (solution.status, solution.fallbacks) == ("optimal", ())
        assert [solution.objective, on_path] == pytest.approx([case[key]] * 2, rel=2e-8)
