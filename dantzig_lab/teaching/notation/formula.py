"""A formula as pieces, between which a line may break."""

from typing import NamedTuple

from .symbols import Math, signs


class Signed(NamedTuple):
    """A term of a sum. With no mathematics, it is the number one."""

    sign: int
    math: Math


class Formula(NamedTuple):
    pieces: list[Math]
    scope: Math = Math()
    """Such as ∀ i ∈ PLANTS."""


def negated(terms: list[Signed]) -> list[Signed]:
    return [Signed(-sign, math) for sign, math in terms]


def sum_of(terms: list[Signed]) -> list[Math]:
    pieces: list[Math] = []
    for sign, math in terms:
        lead = (" - " if sign < 0 else " + ") if pieces else "-" * (sign < 0)
        pieces.append(lead + (math or signs("1")))
    return pieces or [signs("0")]


def compared(sides: list[list[Signed]], sign: str) -> list[Math]:
    pieces = sum_of(sides[0])
    for side in sides[1:]:
        first, *rest = sum_of(side)
        pieces += [sign + first, *rest]
    return pieces
