"""Bytes to text, for data files and configs alike."""

import codecs
import re

from dantzig_lab.core.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ASSUMED = "cp1252"
STRAY = re.compile("[\udc80-\udcff]")


def _detect(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:  # every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _patch_up(data: bytes) -> str:
    """Text that is not valid UTF-8: mostly UTF-8 with some stray bytes, or else Windows-1252 throughout."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        return data.decode(ASSUMED, "replace")
    return STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode(ASSUMED, "replace"), text)


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain newlines, and whether Windows-1252 had to be assumed."""
    chosen = encoding or _detect(data)
    assumed = False
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding or chosen != "utf-8":
            raise InputError(f"it is not valid {chosen} text: {error}") from None
        text = _patch_up(data)
        assumed = True
    if "\0" in text:
        raise InputError("it is not text: it holds NUL bytes")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), assumed
