"""Files that are not read: saying what each is, and how to convert it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dantzig_lab.core.errors import InputError, TooLargeError

from .cells import is_number
from .grid import SAMPLE
from .source import advice, read_bytes

SAVE = "save the data as CSV, xlsx or npz"
SPSS = "an SPSS file; save it from SPSS or PSPP as CSV or Stata, or in Python with pandas.read_spss(FILE).to_csv(...)"
SAS = "a SAS file; export it as CSV, or in Python use pandas.read_sas(FILE).to_csv(...)"
PICKLE = f"a pickle, and loading one can run code; {SAVE}"

BY_SUFFIX = {
    **dict.fromkeys((".pkl", ".pickle", ".joblib"), PICKLE),
    ".xls": f"an old Excel file; {SAVE}",
    ".ods": f"an OpenDocument sheet; {SAVE}",
    ".por": SPSS,
}
BY_CONTENT = {
    rb"\$FL[23]": SPSS,
    rb"HEADER RECORD\*{7}LIB|\x00{12}\xc2\xea\x81\x60": SAS,
    rb"\x89HDF": f"an HDF5 file; open it with h5py or pandas.read_hdf, and {SAVE}",
    rb"ARROW1|FEA1": "a Feather file; convert it with pandas.read_feather(FILE).to_parquet(...)",
    rb"SQLite format 3": "an SQLite database; export the table as CSV",
    rb"\xd0\xcf\x11\xe0": f"an old Excel or Word file; {SAVE}",
    rb"%PDF-": f"a PDF file; copy its table into a spreadsheet, and {SAVE}",
}
GENES_IN_ROWS = f"Its genes are in rows, so give {advice('transpose')}, and the response in {advice('y_file', 'FILE')}"
# These are text, and a table can sometimes be found in them. So they are named only once the reading has failed.
TEXT_KINDS = {
    rb"(?m)^(!Series_|\^SERIES|\^DATABASE|!series_matrix)": (
        "a GEO series. Save the lines between !series_matrix_table_begin and !series_matrix_table_end as a file of "
        f"their own. {GENES_IN_ROWS}"
    ),
    rb"\A#1\.[23]\s": f"a GCT file. Delete its first two lines and its Description column. {GENES_IN_ROWS}",
    rb"\A##fileformat=VCF": "a VCF file; recode its genotypes as numbers, as plink --recode A does",
    rb"\A\s*(\{\s*\"|\[\s*[{\[])": "a JSON file; convert it with pandas.read_json(FILE).to_csv(...)",
    rb"(?i)\A\s*<(!doctype html|html|\?xml)": f"a web page or an XML file, perhaps from a failed download; {SAVE}",
    rb"\Aversion https://git-lfs": "only a Git LFS pointer; fetch the file with git lfs pull",
}
HEAD_BYTES = 200_000
TABLE_RUN = 5  # lines of numbers that show where a table begins


def refuse_by_suffix(suffix: str) -> None:
    if suffix in BY_SUFFIX:
        raise InputError(f"it is {BY_SUFFIX[suffix]}")


def refuse_by_content(data: bytes) -> None:
    for mark, words in BY_CONTENT.items():
        if re.match(mark, data[:100]):
            raise InputError(f"it is {words}")


def _is_numbers(line: str) -> bool:
    cells = [cell.strip('"') for cell in re.split(r"[\s,;|]+", line.strip())[:SAMPLE]]
    return len(cells) > 1 and 2 * sum(map(is_number, cells)) >= len(cells)


def _under_prose(head: bytes) -> str:
    lines = head.decode(errors="replace").splitlines()
    has_numbers = [_is_numbers(line) for line in lines]
    first = next((k for k in range(len(lines) - TABLE_RUN) if all(has_numbers[k : k + TABLE_RUN])), 0)
    above = [line for line in lines[:first] if line.strip()]
    if len(above) < SAMPLE // 4 or 2 * sum(" " in line.strip() for line in above) < len(above):
        return ""
    return (
        f"data under a long prose header, and its numbers begin at line {first + 1}. Delete the text above the table, "
        "and keep one line of column names"
    )


def _kind_of_text(path: Path) -> str:
    with suppress(InputError):
        head = read_bytes(path)[:HEAD_BYTES].removeprefix(b"\xef\xbb\xbf") if path.is_file() else b""
        if b"\0" not in head:
            return next((words for mark, words in TEXT_KINDS.items() if re.search(mark, head)), "") or _under_prose(
                head
            )
    return ""


@contextmanager
def naming_its_kind(path: Path) -> Iterator[None]:
    """Within this, an error about a file of a known kind says what the file is."""
    try:
        yield
    except TooLargeError:
        raise
    except InputError as error:
        if kind := _kind_of_text(path):
            raise InputError(f"it is {kind}. As it stands: {error}") from None
        raise
