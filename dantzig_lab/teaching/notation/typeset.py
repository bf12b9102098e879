"""An expression as it was written, such as `norm1(X @ beta - y) <= lam`, typeset in LaTeX."""

import re
from collections.abc import Iterator

from .symbols import Math, escaped, name, number

TOKEN = re.compile(
    r"""(?x) <\d+\ x\ \d+> | <(?:\d+\ )?[a-z]+> | "[^"]*" | '[^']*' | \d+\.?\d*(?:e[-+]?\d+)? | [^\W\d]\w*
    | \*\* | [<>=]= | \.T\b | \.[a-z]+(?=\() | \s+ | ."""
)
OPERATORS = {
    "<=": r"\le ", ">=": r"\ge ", "==": "=", "*": r"\cdot ", "@": r"\,", ".T": r"^\top ", "…": r"\dots ",
    ",": r",\,", "+": "+", "=": "{=}", "-": "-", "/": "/", ":": "{:}",
}  # fmt: skip
# Each function's brackets.
AROUND = {
    "norm1": (r"\|", r"\|_1"), "norm2": (r"\|", r"\|_2"), "norm_inf": (r"\|", r"\|_\infty "),
    "sum_squares": (r"\|", r"\|_2^2"), "abs": ("|", "|"), "pos": ("(", ")_+"), "sqrt": (r"\sqrt{", "}"),
    "sum": (r"\sum (", ")"),
}  # fmt: skip
CLOSING = {"(": ")", "[": "]"}
METHOD = re.compile(r"\.[a-z]+")
DEEPEST = 60  # of brackets within brackets; any more are left as they are


def _single(token: str) -> str:
    if token in OPERATORS:
        return OPERATORS[token]
    if token[0] in "0123456789":
        return number(float(token)).latex
    if token.isidentifier():
        return name(token).latex
    if token[0] == "<" and len(token) > 1:  # data that has no name
        size = re.sub(r" ?[a-z]{2,}", r"\\text{\g<0>}", token[1:-1]).replace(" x ", r" \times ")
        return rf"\langle {size}\rangle "
    return rf"\mathrm{{{escaped(token[1:-1] if len(token) > 1 else token)}}}"


def _call(function: str, arguments: list[str]) -> str:
    """A norm's bars can hold only one argument."""
    by_name = rf"\operatorname{{{escaped(function)}}}(", ")"
    opening, closing = AROUND.get(function, by_name) if len(arguments) == 1 else by_name
    return opening + OPERATORS[","].join(arguments) + closing


def _bracketed(parts: list[str], previous: str, bracket: str, arguments: list[str]) -> None:
    """Put what was in brackets onto the parts before it: as a call, a method's call, a subscript or a group."""
    inside = OPERATORS[","].join(arguments)
    if bracket == "(" and previous.isidentifier():
        parts[-1] = _call(previous, arguments)
    elif bracket == "(" and METHOD.fullmatch(previous) and len(parts) > 1:
        parts[-2:] = [_call(previous[1:], [parts[-2], *filter(None, arguments)])]
    elif bracket == "[" and (previous.isidentifier() or previous in CLOSING):
        parts[-1] = f"{{{parts[-1]}}}_{{{inside}}}"
    else:
        parts.append(bracket + inside + CLOSING[bracket])


def _sequence(tokens: Iterator[str], closing: str | None, depth: int) -> list[str]:
    """What lies between the commas, up to the closing bracket. Each of `parts` is whole, and can take a power."""
    items: list[str] = []
    parts: list[str] = []
    previous = ""
    is_exponent = False
    for token in tokens:
        if token == closing:
            break
        if token.isspace():
            previous = token
            continue
        if token == ",":
            items.append("".join(parts))
            parts = []
        elif token in CLOSING and depth < DEEPEST:
            _bracketed(parts, previous, token, _sequence(tokens, CLOSING[token], depth + 1))
        elif token == ".T" and parts:
            parts[-1] = f"{{{parts[-1]}}}{OPERATORS[token]}"
        elif token != "**":
            parts.append(_single(token))
        previous = "" if is_exponent else token
        if is_exponent:
            parts[-2:] = ["{" + "}^{".join(parts[-2:]) + "}"]
        is_exponent = token == "**"
    return [*items, "".join(parts)]


def typeset(text: str) -> Math:
    return Math(text, OPERATORS[","].join(_sequence(iter(TOKEN.findall(text)), None, 0)))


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
