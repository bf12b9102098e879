"""Printing to a console or a pipe whose encoding lacks the project's symbols, as Windows' code pages do."""

import codecs
import sys
import unicodedata

SPELLING = "dantzig_lab.spelling"  # the name of the error handler
SPELT = {
    "λ": "lambda", "β": "beta", "σ": "sigma", "δ": "delta", "μ": "mu", "ν": "nu", "ρ": "rho", "τ": "tau", "π": "pi",
    "ε": "epsilon", "Σ": "sum ", "∀": "for all", "∈": "in", "≤": "<=", "≥": ">=", "−": "-", "×": "x", "·": "*",
    "∞": "inf", "‖": "||", "ᵀ": "'", "√": "sqrt", "½": "1/2", "²": "^2", "±": "+-", "…": "...", "─": "-", "→": "->",
    "§": "section ", "₊": "+",
}  # fmt: skip


def _spelt(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return SPELT.get(character) or plain or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELLING, _spell_out)


def printable(text: str) -> str:
    """With each character that standard output cannot take spelt out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELLING).decode(encoding)
