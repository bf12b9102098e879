"""LP and MPS files: read as HiGHS reads the well-formed ones, and refused with a line otherwise."""

import gzip
import random
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import dantzig_lab as dl
from dantzig_lab.core.errors import InputError
from dantzig_lab.runners.commands.export import write_model
from dantzig_lab.runners.model_files.draft import OBJECTIVE
from dantzig_lab.runners.model_files.program_file import compile_program_file, read_draft, read_program_file

# A bakery: 4 loaves and 3 cakes would bring 27, but 2 loaves and 6 cakes bring 36.
LP = """\
Maximize
 gain: 3 bread + 5 cake
Subject To
 oven: 3 bread + 2 cake <= 18
Bounds
 bread <= 4
 cake <= 6
End
"""
MPS = """\
NAME bakery
OBJSENSE
 MAX
ROWS
 N gain
 L oven
COLUMNS
 bread gain 3 oven 3
 cake gain 5
 cake oven 2
RHS
 limit oven 18
BOUNDS
 UP most bread 4
 UP most cake 6
ENDATA
"""
FIXED = """\
NAME          BAKERY
OBJSENSE
    MAX
ROWS
 N  NET GAIN
 L  OVEN      $ hours
COLUMNS
    RYE LOAF  NET GAIN             3   OVEN                 3
    CAKE 1    NET GAIN             5                                    BAKE0009

              OVEN                 2
RHS
              OVEN                18
BOUNDS
 UP AT MOST   RYE LOAF             4
 UP           CAKE 1               6
ENDATA
"""
NO_SENSE = MPS.replace("OBJSENSE\n MAX\n", "")
WHOLE = MPS.replace(" bread gain", " m 'MARKER' 'INTORG'\n bread gain").replace("RHS", " m 'MARKER' 'INTEND'\nRHS")


def optimum(name, text):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    solution = dl.solve_model(read_program_file(Path(name)))
    assert solution.status == "optimal"
    return solution.objective


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.mps", FIXED, 36),
        ("a.mps.gz", gzip.compress(MPS.encode()), 36),
        ("a.LP", LP.replace("\n", "\r").encode("utf-16"), 36),
        ("a.mps", "OBJSENSE MAXIMISE\n" + NO_SENSE, 36),
        ("a.mps", "*SENSE:Maximize\n" + NO_SENSE, 36),
        ("a.mps", NO_SENSE.replace("ENDATA", "OBJSENSE\nMAX\nENDATA"), 36),
        ("a.mps", MPS.replace("\n ", "\n").replace("cake", "RHS").replace("bread", "NAME"), 36),
        ("a.mps", MPS.replace(" N gain", " N x\n N gain").replace("ENDATA", "OBJNAME gain\nENDATA"), 36),
        ("a.mps", MPS.replace("oven 18", "oven 1.8D1 gain -4"), 40),
        ("a.mps", MPS.replace("L oven", "E oven").replace("BOUNDS", "RANGES\n r oven 3\nBOUNDS"), 39),
        ("a.mps", MPS.replace("L oven", "E oven").replace("BOUNDS", "RANGES\n r oven -3\nBOUNDS"), 36),
        ("a.mps", MPS.replace("L oven", "G oven").replace("BOUNDS", "RANGES\n r oven -3\nBOUNDS"), 39),
        ("a.mps", MPS.replace(" limit ", " ").replace(" most ", " ").replace("oven", "$oven"), 36),
        ("a.mps", WHOLE.replace("oven 18", "oven 17"), 33),
        ("a.mps", WHOLE.replace(" UP most bread 4\n", ""), 33),
        ("a.mps", MPS.replace("ENDATA", "SOS\n S1 SOS one 1\n one bread 1\n one cake 2\nENDATA"), 30),
        ("a.qps", MPS.replace("ENDATA", "QUADOBJ\n bread bread -2\n cake bread -1\n cake cake -2\nENDATA"), 19 / 3),
        (
            "a.qps",
            MPS.replace("ENDATA", "QMATRIX\n bread bread -2 cake -1\n cake bread -1 cake -2\nENDATA"),
            19 / 3,
        ),
        ("a.lp", LP.replace("5 cake", "5 cake - [ 2 bread^2 + 2 bread * cake + 2 cake ^ 2 ]/2"), 19 / 3),
        ("a.lp", " ".join(LP.split()), 36),
        ("a.lp", LP.replace("bread", "x[a,-1]").replace("cake", "bin").replace("oven", "end"), 36),
        ("a.lp", LP.replace("3 bread + 2 cake <= 18", "2 <= 2 + bread + 2bread + 2e0cake =< 20"), 36),
        ("a.lp", LP.replace("3 bread + 2 cake <= 18", "18 >= 3 * bread - - 2 cake"), 36),
        ("a.lp", LP.replace("bread <= 4", "-inf <= bread <= -1").replace("5 cake", "5 cake + 7"), 34),
        ("a.lp", LP.replace("End", "Binaries\n cake\nGenerals\n bread\nSemi-continuous\nEnd"), 17),
        ("a.lp", LP.replace("End", "SOS\n one: S1:: bread:1 cake:2\nEnd"), 30),
        ("a.lp", "Min\n x + 4 y\nst\n [ x * y ] >= 1\nEnd", 4),
    ],
)
def test_a_file_means_what_its_format_says(name, text, expected, here):
    assert optimum(name, text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "words"),
    [
        (MPS, "oven 18", "oven 1_8", 12, "not a number"),
        (MPS, "oven 2", "oven nan", 10, "not a number"),
        (MPS, "oven 2", "oven 1e999", 10, "finite"),
        (MPS, "cake oven", "cake ovn", 10, "did you mean 'oven'"),
        (MPS, "cake oven 2", "cake gain 2", 10, "already has a value"),
        (MPS, "gain 5", "gain 5 oven", 9, "should have"),
        (MPS, " L oven", " L oven\n G oven", 7, "already a row"),
        (MPS, "oven 18", "oven 18\n limit oven 9", 13, "already has a value"),
        (MPS, "most cake", "other cake", 15, "two sets"),
        (MPS, "cake 6", "bread 6", 15, "line 14"),
        (MPS, "cake 6", "cake -6", 15, "negative upper bound"),
        (MPS, "UP most cake", "SC most cake", 15, "semi-continuous"),
        (MPS, "ENDATA", "INDICATORS\n IF oven cake 1\nENDATA", 16, "indicator"),
        (MPS, "ENDATA", "OBJSENSE MIN\nENDATA", 16, "both"),
        (MPS, "ENDATA", "QUADOBJ\n cake bread 1\n bread cake 1\nENDATA", 18, "each pair once"),
        (MPS, "ENDATA", "QMATRIX\n cake bread 1\nENDATA", 17, "symmetric"),
        (MPS, "ENDATA", "QCMATRIX oven\n cake cake -1\nENDATA", 6, "not convex"),
        (MPS, "ENDATA\n", "", 15, "cut short"),
        (MPS, "ENDATA\n", "ENDATA\n LO most cake 1\n", 17, "after ENDATA"),
        (FIXED, "               6", "             6 5", 16, "blank"),
        (LP, "<= 18", "<= 18 + cake", 4, "one number"),
        (LP, "<= 18", "<= 1 800", 4, "one number"),
        (LP, "<= 18", "<= cake", 4, "a number"),
        (LP, " <= 18", "", 4, "<="),
        (LP, "+ 2 cake", "2 cake", 4, "+, -"),
        (LP, "2 cake", "2.5.1 cake", 4, "+, -"),
        (LP, "2 cake", "[ cake^3 ]", 4, "^2"),
        (LP, "3 bread + 2 cake <= 18", "cake = 1 -> bread <= 1", 4, "indicator"),
        (LP, "Subject To", "Subject Too", 2, "Subject To"),
        (LP, "bread <= 4", "1 <= bread >= 4", 6, "same way"),
        (LP, "End", "Semi\n cake\nEnd", 9, "semi-continuous"),
        (LP, "End", "General Constraints\n g: cake = ABS ( bread )\nEnd", 8, "not read"),
        (LP, "End", "Minimize\n cake\nEnd", 8, "already has an objective"),
        (LP, "End", "End\n cake <= 1", 9, "after End"),
        (LP, "End\n", "", 7, "cut short"),
        (LP, "bread <= 4\n cake <= 6\nEnd", "bread free\nSOS\n s: S1:: bread:1 cake:2\nEnd", 8, "need bounds"),
    ],
)
def test_a_fault_is_refused_with_its_line(text, old, new, line, words, run):
    name = "a.lp" if text is LP else "a.mps"
    assert old in text
    Path(name).write_text(text.replace(old, new))
    error = run("solve", name, code=2)
    assert f"{name}:{line}: " in error
    assert words in error


@pytest.mark.parametrize(
    ("old", "new", "words", "expected"),
    [
        ("cake <= 6", "caek <= 6", r"a.lp:7: 'caek' is not in", 45),
        ("cake <= 6", "cake <= 6\n cake <= 3", r"a.lp:8: this replaces", 27),
        ("Subject", "\\* constant term = 4 *\\\nSubject", r"a.lp:3: GLPK", 40),
    ],
)
def test_a_likely_slip_that_the_format_allows_gets_a_warning(old, new, words, expected, here):
    with pytest.warns(UserWarning, match=words):
        assert optimum("a.lp", LP.replace(old, new)) == pytest.approx(expected)


def test_a_second_row_that_could_be_the_objective_gets_a_warning(here):
    text = MPS.replace(" N gain", " N gain\n N waste").replace("cake gain 5", "cake gain 5 waste 9")
    with pytest.warns(UserWarning, match=r"a.mps:6: .* 'waste' limits nothing"):
        assert optimum("a.mps", text) == pytest.approx(36)


def test_a_column_may_be_declared_by_its_square(here):
    text = "ROWS\n N o\nCOLUMNS\n x o 1\nBOUNDS\n LO B z 3\nQUADOBJ\n z z 2\nENDATA\n"
    with pytest.warns(UserWarning, match="m.mps:8: 'z' is not in COLUMNS"):
        assert optimum("m.mps", text) == pytest.approx(9)


def random_model(seed, kind="lp"):
    """It has every kind of bound and row, and is feasible and bounded."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    bounds = [(0, None), (None, None), (-2.5, 3), (None, 2), (1, 1), (-3, None), (0, 1), (-4, 6)]
    m.x = pyo.Var(range(8), bounds=lambda m, j: bounds[j])
    if kind == "integer":
        m.x[6].domain = pyo.Binary
        m.x[0].domain = m.x[1].domain = m.x[7].domain = pyo.Integers
    m.rows = pyo.ConstraintList()
    for j in m.x:
        m.rows.add((-7.5, m.x[j] + 0.125 * m.x[(j + 1) % 8], 7.25))
    A = rng.standard_normal((3, 8))
    m.rows.add(sum(A[0, j] * m.x[j] for j in m.x) <= 1 + A[0, 4])
    m.rows.add(sum(A[1, j] * m.x[j] for j in m.x) >= A[1, 4] - 1)
    m.rows.add(sum(A[2, j] * m.x[j] for j in m.x) == A[2, 4])
    cost = sum(c * m.x[j] for j, c in enumerate(rng.standard_normal(8))) + 1.5
    if kind == "qp":
        cost += m.x[0] ** 2 + m.x[0] * m.x[1] + 2 * m.x[1] ** 2
    if kind == "quadratic row":
        m.ball = pyo.Constraint(expr=m.x[0] ** 2 + m.x[0] * m.x[1] + 2 * m.x[1] ** 2 + m.x[2] <= 3)
    if kind == "cone":
        m.ball = pyo.Constraint(expr=dl.norm2(dl.vec(m.x)) <= 3)
        m.rotated = pyo.Constraint(expr=m.x[1] ** 2 <= m.x[0] * m.x[6])
    if kind == "sos":
        m.two = pyo.SOSConstraint(rule=lambda m: [m.x[j] for j in (2, 6, 7)], sos=2)
    m.cost = pyo.Objective(expr=-cost if seed % 2 else cost, sense=pyo.maximize if seed % 2 else pyo.minimize)
    return m


def written_by_pyomo(m, name):
    m.write(name, io_options={"symbolic_solver_labels": True})
    return Path(name)


def read_by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("kind", ["lp", "integer", "qp"])
@pytest.mark.parametrize("seed", range(2))
def test_a_well_formed_file_gives_the_matrices_that_highs_reads(seed, kind, suffix, here):
    first = written_by_pyomo(random_model(seed, kind), f"pyomo.{suffix}")
    read_by_highs(first).writeModel(f"highs.{suffix}")
    for path in (first, Path(f"highs.{suffix}")):
        theirs = read_by_highs(path).getModel()
        lp = theirs.lp_
        draft = read_draft(path)
        ours = draft.linear_program()
        order = [draft.columns[name] for name in lp.col_names_]
        stored = lp.a_matrix_
        A = sparse.csc_array((stored.value_, stored.index_, stored.start_), shape=ours.shape)
        assert (draft.sense, draft.offset, draft.row_names) == (lp.sense_.value, lp.offset_, lp.row_names_)
        np.testing.assert_array_equal(ours.A.toarray()[:, order], A.toarray())
        np.testing.assert_array_equal([ours.row_lower, ours.row_upper], [lp.row_lower_, lp.row_upper_])
        columns = [draft.sense * ours.c[order], ours.lower[order], ours.upper[order]]
        np.testing.assert_array_equal(columns, [lp.col_cost_, lp.col_lower_, lp.col_upper_])
        assert draft.integers == {order[j] for j, each in enumerate(lp.integrality_) if each.value}
        ones = sum(2 * value if i == j else value for i, j, value in draft.products.get(OBJECTIVE, ()))
        assert ones == pytest.approx(sum(theirs.hessian_.value_))


def by_gurobi(source, name):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env:
        gurobipy.read(str(source), env).write(name)


def by_cplex(source, name):
    model = pytest.importorskip("cplex").Cplex()
    model.set_results_stream(None)
    model.read(str(source))
    model.write(name)


def by_scip(source, name):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(source))
    model.writeProblem(name)


def by_glpk(source, name):
    if not shutil.which("glpsol"):
        pytest.skip("glpsol is not installed")
    flag = {"a.lp": "--wlp", "a.mps": "--wfreemps", "fixed.mps": "--wmps"}[name]
    subprocess.run(["glpsol", "--check", "--lp", source, flag, name], check=True, capture_output=True)


CURVED = ["lp", "integer", "qp", "quadratic row", "sos"]


@pytest.mark.parametrize(
    ("write", "name", "kind"),
    [
        *((write, name, kind) for write in (by_gurobi, by_cplex) for name in ("a.lp", "a.mps") for kind in CURVED),
        *((by_scip, name, kind) for name in ("a.lp", "a.mps") for kind in ("lp", "integer", "sos")),
        *((by_glpk, name, kind) for name in ("a.lp", "a.mps", "fixed.mps") for kind in ("lp", "integer")),
        *((None, name, kind) for name in ("a.lp", "a.mps") for kind in CURVED),
    ],
)
def test_what_other_tools_write_is_read(write, name, kind, here):
    can_maximise = name == "a.lp" or write not in (by_glpk, by_cplex)
    m = random_model(int(can_maximise), kind)
    if write:
        write(written_by_pyomo(m, "first.lp"), name)
    else:
        written_by_pyomo(m, name)
    assert optimum(name, Path(name).read_text()) == pytest.approx(dl.solve_model(m).objective, rel=1e-6)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("kind", [*CURVED, "cone"])
def test_all_that_export_writes_is_read_back_by_us_and_by_scip(kind, suffix, here):
    m = random_model(1, kind)
    expected = dl.solve_model(m).objective * (-1 if suffix == "mps" else 1)
    write_model(m, path := Path(f"a.{suffix}"))
    assert dl.solve_model(read_program_file(path)).objective == pytest.approx(expected, rel=1e-6)
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_damaged_file_is_read_or_refused_and_nothing_else(suffix, here):
    rng = random.Random(0)
    sources = [written_by_pyomo(random_model(1, kind), f"a.{suffix}").read_text() for kind in CURVED]
    sources += [LP] if suffix == "lp" else [MPS, FIXED, WHOLE]
    strays = [*"+-*^[]:<>=/$\\',. \n", "::", "inf", "1e400", "S2", "free", "End", "RANGES", "'MARKER'", "²", "٣", "-1"]
    outcomes = []
    for _ in range(600):
        pieces = re.split(r"(\s+)", rng.choice(sources))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(pieces))
            pieces[at : at + rng.randint(0, 2)] = [rng.choice([rng.choice(strays), rng.choice(pieces), ""])]
        (path := Path(f"a.{suffix}")).write_text("".join(pieces), encoding="utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                compile_program_file(path)
                outcomes.append("read")
            except InputError as error:
                outcomes.append("refused" if re.match(rf"a\.{suffix}:\d+: ", str(error)) else str(error))
    assert set(outcomes) == {"read", "refused"}
