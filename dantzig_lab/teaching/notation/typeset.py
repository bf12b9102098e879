"""An expression as it was written, such as `norm1(X @ beta - y) <= lam`, typeset in LaTeX."""

import re
from collections.abc import Iterator

from .symbols import Math, escaped, name, number

TOKEN = re.compile(
    r"""(?x) <\d+\ x\ \d+> | <(?:\d+\ )?numbers> | "[^"]*" | '[^']*' | \d+\.?\d*(?:e[-+]?\d+)? | [^\W\d]\w*
    | \*\* | [<>=]= | \.T\b | \s+ | ."""
)
OPERATORS = {
    "<=": r"\le ", ">=": r"\ge ", "==": "=", "*": r"\cdot ", "@": r"\,", ".T": r"^\top ", "…": r"\dots ",
    ",": r",\,", "+": "+", "-": "-", "/": "/", ":": "{:}",
}  # fmt: skip
# Each function's brackets.
AROUND = {
    "norm1": (r"\|", r"\|_1"), "norm2": (r"\|", r"\|_2"), "norm_inf": (r"\|", r"\|_\infty "),
    "sum_squares": (r"\|", r"\|_2^2"), "abs": ("|", "|"), "pos": ("(", ")_+"), "sqrt": (r"\sqrt{", "}"),
    "sum": (r"\sum (", ")"),
}  # fmt: skip
CLOSING = {"(": ")", "[": "]"}
DEEPEST = 60  # of brackets within brackets; any more are left as they are


def _single(token: str) -> str:
    if token in OPERATORS:
        return OPERATORS[token]
    if token.isspace():
        return ""
    if token[0] in "0123456789":
        return number(float(token)).latex
    if token.isidentifier():
        return name(token).latex
    if token[0] == "<" and len(token) > 1:  # data that has no name
        return (
            r"\langle " + token[1:-1].replace(" x ", r" \times ").replace("numbers", r"\text{ numbers}") + r"\rangle "
        )
    return rf"\mathrm{{{escaped(token[1:-1] if len(token) > 1 else token)}}}"


def _call(function: str, inside: str) -> str:
    opening, closing = AROUND.get(function) or (rf"\operatorname{{{escaped(function)}}}(", ")")
    return opening + inside + closing


def _sequence(tokens: Iterator[str], closing: str | None, depth: int) -> str:
    """Up to the closing bracket. Each of `parts` is whole, so that a power or a subscript can be put on it."""
    parts: list[str] = []
    previous = ""
    is_exponent = False
    for token in tokens:
        if token == closing:
            break
        if token in CLOSING and depth < DEEPEST:
            inside = _sequence(tokens, CLOSING[token], depth + 1)
            follows_value = previous.isidentifier() or previous in CLOSING
            if token == "(" and previous.isidentifier():
                parts[-1] = _call(previous, inside)
            elif token == "[" and follows_value:
                parts[-1] = f"{{{parts[-1]}}}_{{{inside}}}"
            else:
                parts.append(token + inside + CLOSING[token])
        elif token == ".T" and parts:
            parts[-1] = f"{{{parts[-1]}}}{OPERATORS[token]}"
        elif token == "**" and parts:
            is_exponent = True
            previous = token
            continue
        elif not token.isspace():
            parts.append(_single(token))
        previous = token
        if is_exponent and not token.isspace():
            parts[-2:] = ["{" + "}^{".join(parts[-2:]) + "}"]
            previous = ""
            is_exponent = False
    return "".join(parts)


def typeset(text: str) -> Math:
    return Math(text, _sequence(iter(TOKEN.findall(text)), None, 0))


def in_pieces(text: str) -> list[Math]:
    """Cut before each +, − and comparison that is outside all brackets, where a line may break."""
    pieces = [""]
    depth = 0
    for token in TOKEN.findall(text):
        depth += (token in CLOSING) - (token in CLOSING.values())
        if not depth and token in ("+", "-", "<=", ">=", "==") and pieces[-1].endswith(" "):
            pieces[-1:] = [pieces[-1].rstrip(), " "]
        pieces[-1] += token
    return [typeset(piece) for piece in pieces]
