"""What a cell's text means: a number, a missing value, true or false."""

import re
import unicodedata
from itertools import islice

import numpy as np

from dantzig_lab.core.errors import InputError
from dantzig_lab.core.linalg.blas import Array

from .source import advice

MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>"})
# Among numbers these also mean "missing"; among words they may be a category.
MISSING_NUMBER = MISSING | {"none", "?", ".", "-", "--", "–", "—"}
TRUTH_WORDS = ({"true", "t", "false", "f"}, {"yes", "y", "no", "n"}, {"true", "false", "yes", "no"})
TRUTH = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}
DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4})([ T].*)?")

WITH_UNIT = re.compile(r"(.*?\d)\s*([%％]|[°µμ]?[^\W\d_]{1,6}(?:/[^\W\d_]{1,6})?[²³]?)")
PLAIN = re.compile(r"-?\d+(\.\d*)?", re.ASCII)
GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")
TRAILING_MINUS = re.compile(r"[\d.,' ]*\d[.,]\d+-")  # as accounts print it; a whole number such as 2- may be a grade
CURRENCIES = "$€£¥"
_TIDY = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"} | dict.fromkeys(CURRENCIES, ""))
_TIDY |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?([eEdD][-+]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}


def parse_number(text: str, decimal: str) -> float | None:
    """A number as people write it: with grouped thousands, a currency, per cent, or a minus as accounts show it."""
    text = text.translate(_TIDY).strip()
    factor = 1.0
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
        factor = -1.0
    elif TRAILING_MINUS.fullmatch(text):
        text = text[:-1]
        factor = -1.0
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    if text.lstrip("+-").casefold() in ("inf", "infinity"):
        return float(text) if text.count("-") + text.count("+") < 2 else None
    if not _NUMBER[decimal].fullmatch(text):
        return None
    digits = re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", text).replace(",", ".")
    return factor * float(digits.lower().replace("d", "e")) / divisor


FULL_WIDTH = re.compile("[\uff01-\uff5e]")  # the Latin letters and digits of East Asian keyboards


def _as_narrow(found: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", found[0])


def level_key(text: str) -> str:
    """What north, North. and NORTH share. Case counts in codes, such as the genotypes AA, AaBb and AABBCC."""
    text = " ".join(unicodedata.normalize("NFC", FULL_WIDTH.sub(_as_narrow, text)).split())
    folded = text.casefold()
    is_word = text in (text.lower(), text.upper(), text.title(), text.capitalize()) and not re.search(r"\d", text)
    is_code = len({*filter(str.isalpha, folded)}) < 3 or re.fullmatch(r"((\w)\2\W?)+", folded)
    return folded.removesuffix(".") if is_word and not is_code else text


def split_unit(text: str) -> tuple[str, str]:
    """A number and what follows it, as in 1.7 kg or 29%; or else the text and nothing."""
    found = WITH_UNIT.fullmatch(text)
    return (
        (found[1], found[2]) if found and is_number(found[1]) and not is_number(text.replace("%", "x")) else (text, "")
    )


def is_censored(text: str) -> bool:
    return text[:1] in tuple("<>≤≥~") and is_number(split_unit(text.lstrip("<>≤≥~= "))[0])


def is_number(text: str) -> bool:
    return bool(PLAIN.fullmatch(text)) or parse_number(text, ".") is not None or parse_number(text, ",") is not None


def is_word(text: str) -> bool:
    return text.casefold() not in MISSING_NUMBER and not is_number(text)


def parse_column(cells: Array, decimal: str) -> tuple[Array, Array]:
    """The cells as numbers, NaN where there is none; and which cells hold a word instead."""
    joined = "\n".join(cells)
    # float() is quick, but it would also take 1_000, and 1.000 where the point groups thousands.
    if "_" not in joined and not (decimal == "," and "." in joined):
        plain = (joined if decimal == "." else joined.replace(",", ".")).split("\n")
        plain = ["nan" if text in ("", "NA") else text for text in plain]
        try:
            if len(plain) == len(cells):
                return np.array(plain, dtype=float), np.zeros(len(cells), bool)
        except ValueError:
            pass
    meanings = {
        text: np.nan if text.casefold() in MISSING_NUMBER else parse_number(text, decimal) for text in set(cells)
    }
    values = [meanings[text] for text in cells]
    return np.array(values, dtype=float), np.array([value is None for value in values])


def _may_group_by_points(cells: Array) -> str:
    """A cell such as 1.200, if it stands among whole numbers such as 850."""
    pointed = [text for text in cells if "." in text and text != "."]
    has_hundreds = any(re.fullmatch(r"[1-9]\d\d", text) for text in cells)
    return pointed[0] if pointed and has_hundreds and all(map(GROUPED_BY_POINTS.fullmatch, pointed)) else ""


def _is_numeric(cells: Array) -> bool:
    head = [text for text in cells[:20] if text.casefold() not in MISSING_NUMBER]
    return 2 * sum(is_number(split_unit(text)[0]) for text in head) >= len(head)


def decimal_mark(columns: Array, usual: str | None, settled: str | None = None) -> str:
    """The mark that more cells need. If no cell shows it, that is `settled`; or for 1,234 `usual`; or else an error."""
    votes = {".": 0, ",": 0}
    doubtful = ""
    has_commas = any("," in "".join(cells) for cells in columns)
    for cells in filter(_is_numeric, columns):
        for text in islice((split_unit(text)[0] for text in cells if "," in text or "." in text), 200):
            fits = [mark for mark in votes if parse_number(text, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and "," in text:
                doubtful = doubtful or text
        if votes["."] and not has_commas:
            break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if settled or (doubtful and usual):
        return settled or usual or "."
    if doubtful := doubtful or next(filter(None, map(_may_group_by_points, columns)), ""):
        raise InputError(
            f"in {doubtful!r} the {'comma' if ',' in doubtful else 'point'} may mark decimals or thousands; "
            f"say which marks decimals with {advice('decimal', 'comma')}, or point"
        )
    return "."
