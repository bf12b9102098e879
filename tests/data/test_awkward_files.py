"""Files that a hasty reader gets wrong without saying so."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

from dantzig_lab.data.readers import ReadOptions, bulk, read_data, read_like
from dantzig_lab.data.readers.parameters import read_parameter

A, B = [1.5, 2.75, 7.25, 5.5, 1.25, 4.5], [3.5, 1.0, 8.5, 2.0, 6.5, 9.0]
Y = [2 * a + 1 for a in A]
FRAME = pd.DataFrame({"a": A, "b": B, "y": Y})


def table(first=A, name="a"):
    return f"{name},b,y\n" + "".join(f"{a},{b},{y}\n" for a, b, y in zip(first, B, Y, strict=True))


@pytest.fixture
def read(here):
    def write_and_read(content, target="y", name="d.csv", **options):
        if content is not None:
            Path(name).write_text(content, encoding="utf-8")
        return read_data(Path(name), ReadOptions(target, **options))

    return write_and_read


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (table() + f"{sum(A)},{sum(B)},{sum(Y)}\n", "line 8: it holds the columns' totals"),
        (table() + f"{np.mean(A):.3f},{np.mean(B):.3f},{np.mean(Y):.3f}\n", "the columns' means"),
        (table([f"{a} kg" for a in A]), "in kg"),
        (table([f"{a}µg/l" for a in A]), "in µg/l"),
        ("".join(f'"{line}"\n' for line in table().splitlines()), "one quoted cell"),
        (
            "who,a,b,y\n"
            + "".join(
                f"P{k},{a},{b},{y}\n" + "Subtotal,1,2,3\n" * (k == 2)
                for k, (a, b, y) in enumerate(zip(A, B, Y, strict=True))
            )
            + "Total (n = 6),9,9,9\n",
            "line 5: its label",
        ),
        (
            "patient_id,a,b,y\n"
            + "".join(f"P{k // 3},{a},{b},{y}\n" for k, (a, b, y) in enumerate(zip(A, B, Y, strict=True))),
            "an identifier",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_not_data_is_left_out_aloud(read, content, note):
    data = read(content)
    assert (data.X.T.tolist(), data.y.tolist()) == ([A, B], Y)
    assert note in "\n".join(data.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(["17", "29%", "74%", "57%", "18", "45%"]), "line 2, column 'a': '17' is not a number with %"),
        (table(["<0.5", "<0.5", "<0.5", "<0.5", 1.8, 2]), "'<0.5' is not a finite number"),
        (table(["1 kg", "2 kg", "300 g", "4 kg", "5 kg", "6 kg"]), "'300 g' is not a number in kg"),
        ("a;y\n850;1\n1.200;2\n990;3\n", "'1.200' the point may mark decimals or thousands"),
        (table(["?", "?", "?", "?", 1, 2]), r"'a' \(4 of 6\) mostly missing: --drop a .*keeps 2 of 6"),
        (table(["NA", "p", "q", "NA", "p", "q"]), "--not-missing NA"),
        ("gene,s1,s2\ng,1,2\ny,3,4\n", "'y' names a row.*--transpose"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_in_doubt_is_named_with_its_option(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("header", ["2019,2020,2021", "400.5,402.1,403.6"])
def test_a_header_of_numbers_is_never_data(read, header):
    content = table().replace("a,b,y", header)
    with pytest.raises(ValueError, match="could be a header"):
        read(content, "-1")
    assert read(content, header.split(",")[-1]).y.tolist() == read(content, "-1", header=True).y.tolist() == Y


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("body mass index", [20, 22, 24, 26, 28, 30]),
        ("NO", [31, 33, 32, 36, 35, 34]),
        ("X", [1, 2, 3, 4, 5, 6]),
        ("", A),
    ],
)
def test_a_real_predictor_is_kept(read, name, values):
    assert read(table(values, name)).X[:, 0].tolist() == values


@pytest.mark.parametrize(
    "levels", [("F", "N"), ("T", "t"), ("T", "Y"), ("AABB", "aabb"), ("AaBb", "AABb"), ("1st", "2nd")]
)
def test_two_levels_stay_two(read, levels):
    column = read(table(levels * 3)).X[:, 0]
    assert column[0] == column[2] == 1 - column[1]


def test_codes_and_levels_for_missing_values(read):
    coded = table([-999, *A[1:]])
    assert "--missing=-999" in read(coded).notes[0]
    assert read(coded, missing=["-999"], drop_missing=True).y.tolist() == Y[1:]
    pools = table(["NA", "p", "q"] * 2)
    assert read(pools, categorical=["a"]).names == read(pools, not_missing=["NA"]).names == ["a=p", "a=q", "b"]


def test_two_files_are_matched_on_their_identifier(read):
    named = FRAME.assign(sample=[f"s{k}" for k in range(6)])
    named.drop(columns="y").to_csv("d.csv", index=False)
    named[["sample", "y"]][::-1].to_csv("y.csv", index=False)
    assert read(None, y_file=Path("y.csv")).y.tolist() == Y
    named.set_index("sample")[["a", "b"]].T.to_csv("t.csv")
    data = read(None, name="t.csv", y_file=Path("y.csv"), transpose=True)
    assert (data.names, data.X.T.tolist(), data.y.tolist()) == (["a", "b"], [A, B], Y)
    with pytest.raises(ValueError, match="--transpose"):
        read(None, name="t.csv", y_file=Path("y.csv"))
    named[["sample", "y"]][:0:-1].to_csv("y.csv", index=False)
    assert read(None, y_file=Path("y.csv"), drop_missing=True).y.tolist() == Y[1:]
    with pytest.raises(ValueError, match=r"y\.csv for row 1 of X"):
        read(None, y_file=Path("y.csv"))


def test_a_file_to_predict_for_keeps_the_conventions_and_every_row(read, run):
    fitted = read("a;y\n1,5;1\n1.200;2\n")
    Path("new.csv").write_text("a;note\n1.500;x\n;\n;Total\n")
    np.testing.assert_array_equal(read_like(Path("new.csv"), fitted, ReadOptions()), [[1500], [np.nan], [np.nan]])
    Path("d.csv").write_text(table(["p", "q"] * 3).replace(",b,y", ",y,b"))
    with pd.ExcelWriter("w.xlsx") as book:
        FRAME.assign(site=["p", "q"] * 3).to_excel(book, sheet_name="train", index=False)
        pd.DataFrame({"site": ["unseen"], "a": [10]}).to_excel(book, sheet_name="test", index=False)
    command = (
        "fit",
        "w.xlsx",
        "--sheet",
        "train",
        "--target",
        "y",
        "--lam-ratio",
        0.01,
        "--refit",
        "--predict",
        "w.xlsx",
    )
    assert "--predict-sheet" in run(*command, code=2)
    assert float(run(*command, "--predict-sheet", "test").split(",")[-1]) == pytest.approx(21)


def test_a_note_about_dropped_rows_is_never_hidden(run):
    FRAME.assign(**{f"q{k}": ["yes", "no"] * 3 for k in range(30)}, b=[None, *B[1:]]).to_csv("d.csv", index=False)
    assert "dropped 1 row(s)" in run("fit", "d.csv", "--target", "y", "--drop-missing", "--lam", 1)


def test_typed_files(read):
    frame = FRAME.assign(site=pd.Categorical(["p", "q"] * 3))
    frame.to_parquet("d.parquet")
    frame.to_stata("d.dta", write_index=False)
    rdata = pytest.importorskip("rdata")
    rdata.write_rds("d.rds", frame)
    rdata.write_rda("d.rda", {"trial": frame}, compression="xz")
    declared = (
        "% note\n@relation r\n"
        + "".join(f"@attribute {name} numeric\n" for name in "aby")
        + "@attribute site {p,q}\n@data\n"
    )
    Path("d.arff").write_text(declared + frame.to_csv(index=False, header=False))
    for suffix in ("parquet", "dta", "rds", "rda", "arff"):
        data = read(None, name=f"d.{suffix}")
        assert (data.names, data.X.T.tolist(), data.y.tolist()) == (["a", "b", "site=q"], [A, B, [0, 1] * 3], Y), suffix
    scipy.io.savemat("d.mat", {"data": {"X": np.c_[A, B], "y": Y, "names": np.array(["a", "b", "response"], object)}})
    data = read(None, None, "d.mat")
    assert (data.names, data.X.T.tolist(), data.y.tolist()) == (["a", "b"], [A, B], Y)


def test_matrix_market_numbers_and_tiny_files_that_declare_much(read):
    def matrix(kind, body):
        return read(f"%%MatrixMarket matrix {kind}\n{body}", "2", "a.mtx").X

    assert matrix("array real general", "2 2\n1.5D+02\n2\n3\n4\n")[0, 0] == 150
    assert matrix("array integer general", "2 2\n2e3\n2\n3\n4\n")[0, 0] == 2000
    for kind, body, message in (
        ("array real general", "2 2\n1,5\n2\n3\n4\n", "'1,5' is not a number"),
        ("array real symmetric", "3 3\n1\n2\n3\n", "calls for 6 numbers"),
        ("coordinate real general", "4 49000000 1\n1 1 1\n", "nearly all empty"),
    ):
        with pytest.raises(ValueError, match=message):
            matrix(kind, body)


LONG = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 4)).round(6), columns=[*"abc", "y"])
FAULTS = {
    "clean": lambda text: text,
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "title": lambda text: "A title\n\n" + text,
    "missing": lambda text: text.replace(str(LONG["b"][200]), "NA").replace(str(LONG["a"][250]), ""),
    "late word": lambda text: text.replace(str(LONG["b"][200]), "high"),
    "late truth": lambda text: text.replace(str(LONG["b"][200]), "True"),
    "short row": lambda text: text.replace(f",{LONG['b'][200]}", ""),
    "blank row": lambda text: text.replace(f"{LONG['y'][200]}\n", f"{LONG['y'][200]}\n\n,,,\n"),
    "footnote": lambda text: text + "Source: us\n",
    "totals": lambda text: text + ",".join(f"{total:.6f}" for total in LONG.sum()) + "\n",
    "labels": lambda text: "".join(
        f"{'site' if not k else 'pq'[k % 2]},{line}\n" for k, line in enumerate(text.splitlines())
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_quick_reader_gives_what_the_careful_one_does(read, fault, monkeypatch):
    def outcome():
        try:
            data = read(FAULTS[fault](LONG.to_csv(index=False)), drop_missing=True)
        except ValueError as error:
            return str(error)
        return data.names, data.X.tolist(), data.y.tolist(), data.notes

    careful = outcome()
    monkeypatch.setattr(bulk, "FEWEST_BYTES", 0)
    monkeypatch.setattr(bulk, "CHUNK", 2000)
    assert outcome() == careful
    is_quick = bulk.read_in_bulk(Path("d.csv").read_bytes(), ReadOptions("y"), None) is not None
    assert is_quick == (fault in ("clean", "windows", "title", "missing", "totals", "labels"))


def test_a_parameters_names_may_stand_in_any_column_and_nothing_is_left_out_in_silence(tmp_path):
    def read_text(text):
        (tmp_path / "w.csv").write_text(text)
        return read_parameter(tmp_path, {"file": "w.csv"})

    assert read_text("weight,name\n1.5,age\n2,bmi\n") == {"age": 1.5, "bmi": 2}
    with pytest.warns(UserWarning, match="skipped 1 line"):
        read_text("name,weight\nage,about 1\nbmi,2\nbp,3\n")
    with pytest.raises(ValueError, match="line 3, column 'weight' is missing"):
        read_text("name,weight\nage,1\nbmi,\nbp,3\n")


def test_a_level_typed_in_full_width_letters_is_the_same_level(tmp_path):
    path = tmp_path / "d.csv"
    path.write_text("town,y\nYork,1\nHull,2\nＹｏｒｋ,4\nYork,3\nHull,9\n", encoding="utf-8")
    assert read_data(path, ReadOptions("y")).X.T.tolist() == [[1, 0, 1, 1, 0]]
