"""A model as matrix algebra, recognised in its compiled matrices, so that what is shown is what is solved."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, groupby
from typing import Any

import numpy as np

from dantzig_lab.core.blas import Array
from dantzig_lab.core.compiler import Compiled
from dantzig_lab.core.problem import Problem

from .text import latex


@dataclass(frozen=True)
class Notation:
    """Formulas are built in Unicode; `finish` turns them into the output's own."""

    variable: Callable[[str], str]
    finish: Callable[[str], str]


def _latex_variable(name: str) -> str:
    return (
        "β"
        if name == "beta"
        else f" {name}"
        if len(name) == 1 and name.isascii() and name.isalpha()
        else rf"\,\textit{{{latex(name)}}}"
    )


SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
TO_LATEX = str.maketrans(
    {
        "ᵀ": r"^\top ",
        "λ": r"\lambda ",
        "β": r"\beta ",
        "−": "-",
        "≤": r"\le",
        "≥": r"\ge",
        "½": r"\tfrac12 ",
        "∞": r"\infty",
    }
    | {sub: f"{{}}_{digit}" for digit, sub in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
PLAIN = Notation(
    lambda name: "β" if name == "beta" else name if len(name) == 1 else f"·{name}",
    lambda text: text.replace(" ·", " ").replace("(·", "(").replace("−·", "−").lstrip("·"),
)
LATEX = Notation(_latex_variable, lambda text: text.translate(TO_LATEX))

Term = tuple[float, str]
"""A number times a symbol."""


def _multiple(values: Array, of: Array) -> float | None:
    """The k for which values = k · of, if there is one."""
    if values.shape != of.shape or not of.any():
        return None
    k = float(values @ of / (of @ of))
    return k if np.allclose(values, k * of, rtol=0, atol=1e-9 * np.abs(values).max()) else None


def _by_component(members: list[Any]) -> dict[str, Array]:
    places: dict[str, list[int]] = {}
    for _, run in groupby(enumerate(members), lambda pair: id(pair[1].parent_component())):
        numbers = [k for k, _ in run]
        places.setdefault(members[numbers[0]].parent_component().name, []).extend(numbers)
    return {name: np.array(numbers) for name, numbers in places.items()}


class Algebra:
    """A block that is none of I, X, Xᵀ, XᵀX, 1, y and Xᵀy, times a number or λ, gets a letter of its own."""

    def __init__(self, compiled: Compiled, problem: Problem, notation: Notation, parameter: str) -> None:
        self.compiled, self.problem, self.notation, self.parameter = compiled, problem, notation, parameter
        self.rows, self.columns = _by_component(compiled.constraints), _by_component(compiled.variables)
        self._numbers = count(1)
        self._unnamed: list[tuple[str, Array]] = []
        self._terms = {name: self._row_terms(compiled.program.A[rows]) for name, rows in self.rows.items()}

    def _letter(self, letter: str, signature: Array) -> Term:
        for symbol, known in self._unnamed:
            if symbol[0] == letter and (k := _multiple(signature, known)) is not None:
                return k, symbol
        self._unnamed.append((letter + str(next(self._numbers)).translate(SUBSCRIPTS), signature))
        return 1.0, self._unnamed[-1][0]

    def _vector(self, values: Array, letter: str = "b") -> Term:
        for symbol, known in (("1", np.ones(len(values))), ("y", self.problem.y), ("Xᵀy", self.problem.Xty)):
            if (k := _multiple(values, known)) is not None:
                return k, symbol
        return self._letter(letter, values)

    def _row(self, values: Array, letter: str) -> Term:
        k, symbol = self._vector(values, letter)
        return k, "" if symbol == "1" and len(values) == 1 else "yᵀX" if symbol == "Xᵀy" else f"{symbol}ᵀ"

    def _matrix(self, block: Any, letter: str = "A") -> Term:
        height, width = block.shape
        if height == 1:
            return self._row(block.toarray()[0], letter.lower())
        X, probe = self.problem.design, np.random.default_rng(0).standard_normal(width)
        known = {"": probe}
        if width == self.problem.p:
            known |= {"X": X.times(probe), "XᵀX": X.correlate(X.times(probe))}
        if width == self.problem.n:
            known["Xᵀ"] = X.correlate(probe)
        for symbol, image in known.items():
            if (k := _multiple(block @ probe, image)) is not None:
                return k, symbol
        return self._letter(letter, block @ probe)

    def _row_terms(self, rows: Any) -> dict[str, Term]:
        return {name: self._matrix(block) for name, places in self.columns.items() if (block := rows[:, places]).nnz}

    def _size(self, k: float) -> str:
        """|k| as a factor: nothing for one."""
        if np.isclose(abs(k), self.problem.lam, rtol=1e-9, atol=0):
            return self.parameter
        return {"1": "", "0.5": "½"}.get(text := f"{abs(k):.6g}", text)

    def _sum(self, terms: list[Term]) -> str:
        text = ""
        for k, symbol in terms:
            sign = (" − " if k < 0 else " + ") if text else "−" * (k < 0)
            size = self._size(k)
            gap = " " if size[-1:].isdigit() and symbol[:1].isdigit() else ""
            text += (sign + (size or "1" if symbol == "1" else size + gap + symbol)) if k else ""
        return text or "0"

    def _linear(self, terms: dict[str, Term]) -> list[Term]:
        """Neighbours that share a matrix are bracketed: X(v − w)."""
        result = []
        for (size, symbol), run in groupby(terms.items(), lambda pair: (float(f"{abs(pair[1][0]):.12g}"), pair[1][1])):
            parts = [(float(np.sign(k)), self.notation.variable(name)) for name, (k, _) in run]
            if len(parts) > 1 and symbol:
                lead = parts[0][0]
                result.append((lead * size, f"{symbol}({self._sum([(lead * sign, name) for sign, name in parts])})"))
            else:
                result += [(sign * size, symbol + name) for sign, name in parts]
        return result

    def _between(self, lower: Array, body: list[Term], upper: Array) -> str:
        if np.array_equal(lower, upper):
            return f"{self._sum(body)} = {self._sum([self._vector(lower)])}"
        if (
            np.isfinite(np.r_[lower, upper]).all()
            and np.ptp(centre := (lower + upper) / 2)
            and np.allclose(upper - lower, (upper - lower)[0])
        ):
            k, symbol = self._vector(centre)
            body, lower, upper = [(-k, symbol), *body], lower - centre, upper - centre
        low, high = (
            None
            if np.isinf(side).all()
            else self._sum([self._vector(side) if np.isfinite(side).all() else (1.0, letter)])
            for side, letter in ((lower, "lower"), (upper, "upper"))
        )
        if high is None:
            return f"{self._sum(body)} ≥ {low or '−∞'}"
        return f"{f'{low} ≤ ' if low else ''}{self._sum(body)} ≤ {high}"

    def _objective(self) -> str:
        program, sense = self.compiled.program, self.compiled.sense
        linear = {
            name: self._row(sense * program.c[at], "c") for name, at in self.columns.items() if program.c[at].any()
        }
        terms, names = self._linear(linear), list(self.columns)
        for place, left in enumerate(names):
            for right in names[place:]:
                if (block := sense * program.Q[self.columns[left]][:, self.columns[right]]).nnz:
                    k, symbol = self._matrix(block, "Q")
                    terms.append(
                        (
                            k / 2 if left == right else k,
                            f"{self.notation.variable(left)}ᵀ{symbol}{self.notation.variable(right)}",
                        )
                    )
        return self._sum([*terms, (sense * program.offset, "1")])

    def lines(self) -> list[tuple[str, str, str]]:
        """The lead words, the formula and the component's name, for the objective and each constraint and bound."""
        program = self.compiled.program
        found = [
            (self._between(program.row_lower[at], self._linear(self._terms[name]), program.row_upper[at]), name)
            for name, at in self.rows.items()
        ]
        for name, at in self.columns.items():
            if np.isfinite(np.r_[program.lower[at], program.upper[at]]).any():
                found.append(
                    (
                        self._between(program.lower[at], [(1.0, self.notation.variable(name))], program.upper[at]),
                        "bounds",
                    )
                )
        lines = [
            ("minimise" if self.compiled.sense == 1 else "maximise", self._objective(), self.compiled.objective.name)
        ]
        lines += [("" if k else "subject to", formula, name) for k, (formula, name) in enumerate(found)]
        return [(lead, self.notation.finish(formula), f"({name})") for lead, formula, name in lines]

    def blocks(self) -> list[list[str]]:
        """The constraint matrix, a cell for each block."""
        table = [["", *(f"{name} ({len(at)})" for name, at in self.columns.items())]]
        for name, terms in self._terms.items():
            cells = (
                self._sum([(terms[each][0], terms[each][1] or "I")]) if each in terms else "·" for each in self.columns
            )
            table.append([f"{name} ({len(self.rows[name])})", *cells])
        return table
