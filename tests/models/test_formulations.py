import io
import pickle

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import dantzig_lab as dl
from dantzig_lab.algebra.compiler import compile_model
from dantzig_lab.models import formulations
from support import bpdn_by_sklearn, dantzig_by_linprog


def build(name, X, y, lam):
    return dl.build(name, X, y, {"bp": None, "lasso": 2.0}.get(name, lam))


def test_the_matrices_are_the_papers(small):
    X, y, lam = small
    (n, p), G = X.shape, X.T @ X
    printed = {
        "ds": np.block([[np.eye(p), np.eye(p)], [np.eye(p), -np.eye(p)], [-G, 0 * G]]),
        "ds1": np.hstack([G, -G, np.eye(p)]),
        "ds2": np.block([[X, -X, np.eye(n), 0 * X], [0 * G, 0 * G, X.T, np.eye(p)]]),
        "ds3": np.hstack([X, -X, np.eye(n)]),
    }
    for name, A in printed.items():
        for design in (X, sparse.csr_array(X)):
            np.testing.assert_allclose(compile_model(dl.build(name, design, y, lam)).program.A.toarray(), A, atol=1e-12)


@pytest.mark.parametrize("name", formulations())
def test_each_model_is_what_it_declares(name, small):
    assert compile_model(build(name, *small)).program.category == formulations()[name].category


def test_strong_duality_and_the_papers_remarks(small):
    X, y, lam = small
    (ds, ds_beta), (bpdn, bpdn_beta) = dantzig_by_linprog(*small), bpdn_by_sklearn(*small)
    for name, optimum, beta in (("dsdual", -lam * ds, ds_beta), ("bpdual", -bpdn, bpdn_beta)):
        m = dl.build(name, *small)
        solution = dl.solve_model(m, "highs-barrier")
        assert pyo.value(next(m.component_data_objects(pyo.Objective))) == pytest.approx(optimum, rel=1e-7)
        assert solution.objective == pytest.approx(optimum, rel=1e-7)
        np.testing.assert_allclose(solution.beta, beta, atol=1e-6)

    ours, selector = dl.solve(*small, "bpdn").beta, dl.solve(*small).beta
    np.testing.assert_allclose(dl.solve(X, y, np.abs(ours).sum(), "lasso").beta, ours, atol=1e-6)
    assert np.abs(X.T @ (y - X @ ours)).max() <= lam * (1 + 1e-9)
    assert np.abs(ours).sum() > np.abs(selector).sum()
    assert np.linalg.norm(y - X @ ours) < np.linalg.norm(y - X @ selector)


@pytest.mark.parametrize("name", formulations())
def test_models_stay_ordinary_pyomo(name, small, tmp_path):
    m = build(name, *small)
    objective = next(m.component_data_objects(pyo.Objective))
    optimum = dl.solve_model(m).objective
    assert pyo.value(objective) == pytest.approx(optimum, rel=1e-6)
    for twin in (m.clone(), pickle.loads(pickle.dumps(m))):
        again = dl.solve_model(twin)
        assert (again.model, again.objective) == (name, pytest.approx(optimum, rel=1e-7))

    printed = io.StringIO()
    m.pprint(ostream=printed)
    assert "*r[0]" in printed.getvalue() or "*v[0]" in printed.getvalue() or "*beta[0]" in printed.getvalue()

    fresh = build(name, *small)
    pyo.SolverFactory("highs").solve(fresh)
    assert pyo.value(fresh.component(objective.name)) == pytest.approx(optimum, rel=1e-5)

    for suffix in ("lp", "mps"):
        build(name, *small).write(str(tmp_path / f"m.{suffix}"))
        highs = highspy.Highs()
        highs.readModel(str(tmp_path / f"m.{suffix}"))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(optimum, rel=1e-5)

    build(name, *small).write(str(tmp_path / "m.nl"))
    header = (tmp_path / "m.nl").read_text().splitlines()
    A = compile_model(m).program.A
    assert [int(word) for word in header[1].split()[:2]] == [A.shape[1], A.shape[0]]
    assert int(header[7].split()[0]) == A.nnz


def test_a_sparse_x_stays_sparse_and_a_huge_gram_matrix_is_refused():
    X = sparse.random_array((200, 3000), density=0.002, rng=0)
    for name, copies, identities in (("ds2", 3, 3200), ("ds3", 2, 200)):
        assert compile_model(dl.build(name, X, np.ones(200), 0.1)).program.A.nnz == copies * X.nnz + identities
    with pytest.raises(ValueError, match=r"500,000 × 500,000.* GB.*use ds2"):
        dl.build("ds1", np.ones((2, 500_000)), np.ones(2), 0.1)


def test_a_built_model_has_its_own_copy_of_the_data(small):
    X, y, lam = small
    m, expected = dl.build("ds2", X, y, lam), dantzig_by_linprog(X, y, lam)[0]
    X *= 2
    assert dl.solve_model(m, "highs-simplex").objective == pytest.approx(expected)
