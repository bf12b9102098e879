"""Bytes to text, for data files and configs alike."""

import codecs

from .errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ASSUMED = "cp1252"


def _detect(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:  # every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return ASSUMED
    return "utf-8"


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain newlines, and whether Windows-1252 had to be assumed."""
    chosen = encoding or _detect(data)
    assumed = encoding is None and chosen == ASSUMED
    try:
        text = data.decode(chosen, "replace" if assumed else "strict")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"it is not valid {chosen} text: {error}") from None
    if "\0" in text:
        raise InputError("it is not text: it holds NUL bytes")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), assumed
