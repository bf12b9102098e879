import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from dantzig_lab.data.readers import ReadOptions, read_data, read_like, source
from support import SHARED, needs_shared

CLEAN = "âge,dose,y\n1.5,-2,3\n4,5.25,6\n7,1008,9.5\n2,0.125,1\n3,3,2\n"
X, Y = [[1.5, -2], [4, 5.25], [7, 1008], [2, 0.125], [3, 3]], [3, 6, 9.5, 1, 2]
LINES = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="data.csv", target="y", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(tmp_path / name, ReadOptions(target, **options))

    return write_and_read


def numbered(first):
    return "\n".join([first + LINES[0], *(f"{k},{line}" for k, line in enumerate(LINES[1:], 1))])


ORDINARY = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "a stray byte": b"Caf" + b"\xe9\n" + CLEAN.encode(),
    "full-width digits": CLEAN.replace("5.25", "５．２５"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1008", "1.008,0"),
    "grouped thousands": CLEAN.replace("1008", '"1,008"'),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in LINES),
    "padded": CLEAN.replace(",", " ,  "),
    "title": "Trial of 3 May, second arm\n\n" + CLEAN,
    "padded title": "Trial,,\n,,\n" + CLEAN,
    "spaced title": "My three words\n" + CLEAN.replace(",", " "),
    "comment header": "# " + CLEAN.replace(",", " "),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "footnote": CLEAN + "Source: the ward's own records\n",
    "upper-case target": CLEAN.replace(",y", ",Y"),
    "trailing minus": CLEAN.replace("-2", "2.0-"),
    "unicode minus": CLEAN.replace("-", "−"),
    "pandas row numbers": numbered(","),
    "saved twice": numbered("Unnamed: 0,"),
    "R row names": numbered(""),
    "identifier": numbered("patient_id,"),
}


@pytest.mark.parametrize("variant", ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one(read, variant):
    data = read(ORDINARY[variant])
    assert (data.names, data.X.tolist(), data.y.tolist()) == (["âge", "dose"], X, Y)


def test_without_a_header_the_target_is_a_position(read):
    body = "\n".join(LINES[1:])
    for target in ("3", "-1"):
        assert (read(body, target=target).X.tolist(), read(body, target=target).y.tolist()) == (X, Y)
    with pytest.raises(ValueError, match="no header"):
        read(body)


def test_numbers_as_names_are_a_header_when_the_target_is_among_them(read):
    assert read("900,902,904,octane\n1,2,3,4\n5,6,7,8\n", target="octane").names == ["900", "902", "904"]


def test_text_is_encoded_and_each_choice_is_reported(read):
    data = read("who,arm,ok,a,a,y\nP1,b,TRUE,1,2,0\nP2,a,false,3,4,1\nP3,c,True,5,6,2\nP4,b,FALSE,7,8,3\n")
    assert data.names == ["arm=b", "arm=c", "ok", "a", "a.1"]
    assert data.X.tolist() == [[1, 0, 1, 1, 2], [0, 0, 0, 3, 4], [0, 1, 1, 5, 6], [1, 0, 0, 7, 8]]
    for words in ("left out 'who': an identifier", "encoded 'arm'", "encoded 'ok'", "repeated column"):
        assert words in "\n".join(data.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("5.25", "high"), "line 3, column 'dose': 'high' is not a finite number"),
        (CLEAN.replace("1.5", "high"), "line 2, column 'âge': 'high'"),
        (CLEAN.replace("5.25", "1_0"), "line 3, column 'dose'"),
        (CLEAN.replace("5.25", "inf"), "line 3, column 'dose'"),
        (CLEAN.replace("5.25", "NA").replace("9.5", ""), r"2 missing .* line 3, column 'dose'; --drop-missing"),
        (CLEAN.replace("5.25,", ""), "line 3 has 2 cells"),
        (CLEAN.replace("5.25", "5,25"), "line 3 has 4 cells"),
        (CLEAN.replace(",y", ",yy"), "did you mean 'yy'"),
        (CLEAN.replace("dose", "y"), "names columns 2 and 3"),
        ('a,y\n"1,234",1\n"2,500",2\n', "decimals or thousands"),
        ("a,y\n", "no rows"),
        ("y\n1\n2\n", "no predictor"),
        (" \n", "empty"),
        (b"\x80\x04\x95\x00\x00\x00\x01\x00\x07", "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be read"),
    ],
)
def test_a_bad_table_gets_its_cause_and_place(read, content, message):
    with pytest.raises(ValueError, match=f"data.csv: .*{message}"):
        read(content)


def test_spellings_of_one_level_are_merged_aloud_but_short_codes_are_not(read):
    data = read("id,side,gene,y\n1.0,north,AA,0\n2.0,North.,Aa,1\n3.0,south,AA,2\n4.0,north,Aa,3\n")
    assert (data.names, data.X.tolist()) == (["side=south", "gene=Aa"], [[0, 0], [0, 1], [1, 0], [0, 1]])
    assert "read 'North.' in 'side' as 'north'" in data.notes


def test_options_settle_what_is_ambiguous(read):
    assert read(CLEAN.replace("5.25", "NA"), drop_missing=True).y.tolist() == [3, 9.5, 1, 2]
    assert read('a,y\n"1,234",1\n"2,500",2\n', decimal="comma").X.tolist() == [[1.234], [2.5]]
    assert read("доза,y\n1,2\n".encode("cp1251"), encoding="cp1251").names == ["доза"]
    assert read(CLEAN, drop=["dose"]).names == ["âge"]
    assert read(numbered("id,"), keep=["id"]).names == ["id", "âge", "dose"]
    assert read("g,y\n1,1\n2,2\n1,3\n", categorical=["g"]).names == ["g=2"]


def write(form, folder, X, y):
    """Returns the file, and the options that read it."""
    frame, path = pd.DataFrame(X).add_prefix("c").assign(y=y), folder / f"data.{form}"
    if form in ("csv", "csv.gz", "tsv", "txt"):
        frame.to_csv(path, sep={"tsv": "\t", "txt": " "}.get(form, ","), index=form == "csv")
    elif form == "ssv":
        frame.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    elif form == "xlsx":
        frame.to_excel(path, startrow=2)
    elif form == "npz":
        np.savez(path, X=X, y=y)
    elif form == "mat":
        scipy.io.savemat(path, {"X": sparse.csc_array(X), "y": y[:, None], "other": np.eye(2)})
    elif form == "libsvm":
        dump_svmlight_file(X, y, str(path), zero_based=False)
    else:
        np.save(path, X) if form == "npy" else scipy.io.mmwrite(path, sparse.coo_array(X))
        np.savetxt(folder / "y.txt", y)
        return path, ReadOptions(y_file=folder / "y.txt")
    return path, ReadOptions("y")


@pytest.mark.parametrize("form", ["csv", "csv.gz", "tsv", "txt", "ssv", "xlsx", "npz", "npy", "mat", "mtx", "libsvm"])
@given(
    arrays(float, st.tuples(st.integers(1, 6), st.integers(2, 5)), elements=st.floats(-1e9, 1e9, allow_subnormal=False))
)
def test_a_table_in_any_form_reads_back_the_same(form, table):
    X, y = table[:, 1:].copy(), table[:, 0]
    X[0, -1] = 1  # LIBSVM has no way to record a last column of zeros
    with tempfile.TemporaryDirectory() as folder:
        path, options = write(form, Path(folder), X, y)
        data = read_data(path, options)
        again = read_like(path, data, options)
    for read_X in (data.X, again):
        np.testing.assert_allclose(read_X.toarray() if sparse.issparse(read_X) else read_X, X, rtol=1e-14)
    np.testing.assert_allclose(data.y, y, rtol=1e-14)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "trap.npy", np.array([Trap()]))
    with pytest.raises(ValueError, match="never loaded"):
        read_data(tmp_path / "trap.npy", ReadOptions("1"))
    np.savez(tmp_path / "names.npz", X=np.eye(2), y=np.ones(2), names=np.array([Trap(), Trap()]))
    assert "ignored 'names'" in read_data(tmp_path / "names.npz", ReadOptions()).notes[0]


def test_declared_sizes_are_refused_before_allocating(read):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    for name, content in {
        "a.npy": header.getvalue(),
        "a.mtx": "%%MatrixMarket matrix coordinate real general\n2000000000 5 1\n1 1 1\n",
        "b.mtx": "%%MatrixMarket matrix array real general\n1000000 1000000\n1\n",
        "a.libsvm": "1 2000000000:1\n",
    }.items():
        with pytest.raises(ValueError, match="past the limit"):
            read(content, name)


def test_file_and_unpacked_sizes_are_limited(read, monkeypatch):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("X.npy", bytes(50_000))
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 10_000)
    for name, content in {
        "a.csv": CLEAN * 100,
        "a.gz": gzip.compress(bytes(50_000)),
        "a.npz": packed.getvalue(),
        "a.xlsx": packed.getvalue(),
    }.items():
        with pytest.raises(ValueError, match=r"size in bytes.*past the limit"):
            read(content, name)


def test_a_second_file_is_matched_by_name(read, tmp_path):
    fitted = read("a,arm,y\n1,p,0\n2,q,1\n3,p,2\n")
    new = tmp_path / "new.csv"
    new.write_text("ARM;extra;a\nq;z;1,5\np;z;2\n")
    assert read_like(new, fitted, ReadOptions()).tolist() == [[1.5, 1], [2, 0]]
    for content, message in (("a,arm\n1,r\n", "'r' is not one of the levels"), ("a,b\n1,2\n", "lacks a column")):
        new.write_text(content)
        with pytest.raises(ValueError, match=message):
            read_like(new, fitted, ReadOptions())


@needs_shared
def test_published_files_read_as_they_are():
    folder = SHARED / "as-published"
    text, matlab = (
        read_data(folder / "prostate.data", ReadOptions("lpsa")),
        read_data(folder / "prostate.mat", ReadOptions("y")),
    )
    expected = pd.read_csv(folder / "prostate.data", sep="\t", index_col=0)
    assert text.names == [name for name in expected if name != "lpsa"]
    np.testing.assert_allclose(text.X[:, :8], expected.iloc[:, :8])
    assert matlab.X.shape == (97, 8)
    np.testing.assert_allclose(matlab.y, text.y, atol=1e-4)
    wine = read_data(folder / "winequality-red.csv", ReadOptions("quality"))
    np.testing.assert_allclose(np.c_[wine.X, wine.y], pd.read_csv(folder / "winequality-red.csv", sep=";"))
