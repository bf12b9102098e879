"""What a cell's text means: a number, a missing value, true or false."""

import re
import unicodedata

import numpy as np

from dantzig_lab.core.blas import Array
from dantzig_lab.core.errors import InputError

from .source import advice

MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>"})
# Among numbers these also mean "missing"; among words they may be a category.
MISSING_NUMBER = MISSING | {"none", "?", ".", "-", "--", "–", "—"}
TRUTH = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}
DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4})([ T].*)?")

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
    """A number as people write it: with grouped thousands, a currency, per cent, or brackets for minus."""
    text, factor = text.translate(_TIDY).strip(), 1.0
    if text.startswith("(") and text.endswith(")"):
        text, factor = text[1:-1].strip(), -1.0
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    if text.lstrip("+-").casefold() in ("inf", "infinity"):
        return float(text) if text.count("-") + text.count("+") < 2 else None
    if not _NUMBER[decimal].fullmatch(text):
        return None
    digits = re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", text).replace(",", ".")
    return factor * float(digits.lower().replace("d", "e")) / divisor


def level_key(text: str) -> str:
    """What two spellings of one category share. Case counts in short codes, such as the genotypes AA and Aa."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    return text.casefold().removesuffix(".") if len(text) > 2 else text


def is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def is_word(text: str) -> bool:
    return text.casefold() not in MISSING_NUMBER and not is_number(text)


def parse_column(cells: Array, decimal: str) -> tuple[Array, Array]:
    """The cells as numbers, NaN where there is none; and which cells hold a word instead."""
    joined = "\n".join(cells)
    # float() is quick, but it would also take 1_000, and 1.000 where the point groups thousands.
    if "_" not in joined and not (decimal == "," and "." in joined):
        plain = cells if decimal == "." else joined.replace(",", ".").split("\n")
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


def decimal_mark(columns: Array, usual: str | None) -> str:
    """The mark that more cells need. If no cell settles it, `usual`; without that, 1,234 is an error."""
    if not any("," in "".join(cells) for cells in columns):
        return "."
    votes, doubtful = {".": 0, ",": 0}, None
    for cells in columns:
        if sum(is_number(text) for text in cells[:20]) * 2 < sum(
            text.casefold() not in MISSING_NUMBER for text in cells[:20]
        ):
            continue
        for text in [text for text in cells if "," in text or "." in text][:200]:
            fits = [mark for mark in votes if parse_number(text, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and "," in text:
                doubtful = doubtful or text
    if any(votes.values()) or doubtful is None:
        return max(votes, key=votes.__getitem__)
    if usual is None:
        raise InputError(
            f"in {doubtful!r} the comma may mark decimals or thousands; "
            f"say which with {advice('decimal', 'comma')}, or point"
        )
    return usual
