"""Atoms of the law of a message, and merging many of them into few numbers.

An atom is a value S = x^v·σ of the message, with v = 0 (strong) or 1 (weak), and its weights. Its
level k is the power of x that the weights have in common. Atoms of one level and kind form a group.

Write σ = a + x·y. Whatever is computed from S has at most y^j at order x^j, so its first m terms
are a polynomial in y of degree below m. All atoms of a group with one lead a therefore count only
through their first m moments, Σ weight·y^j. There are few distinct a, and that keeps the work small.
"""

import operator
from collections.abc import Callable
from enum import IntEnum, StrEnum
from fractions import Fraction
from itertools import pairwise, starmap
from typing import Self

from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ZERO, Integers, from_text, times, to_integers, to_text, total
from famsym.results.serialization import converter


class Kind(IntEnum):
    """Whether S is of order 1 or of order x."""

    STRONG = 0
    WEAK = 1

    @property
    def valuation(self) -> int:
        return self.value


class Mark(StrEnum):
    """The weights of an atom. W is its probability, and the others are W times what it carries.

    An atom is made of j − 1 inputs S ≠ 0. With U = x + t_{f−1}, it has r = x/U and h = x·∂S/∂x = r·(1 − S).
    """

    W = "W"
    Y = "Y"
    """(z/j − z/2)·W."""
    V2 = "V2"
    """(z/j)·W·r²; V3 and V4 have r³ and r⁴."""
    V3 = "V3"
    V4 = "V4"
    H1 = "H1"
    """W·h; H2 has h²."""
    H2 = "H2"
    G1 = "G1"
    """W times the sum of the responses of S to all the spins of its branch; G2 has the sum of their squares."""
    G2 = "G2"

    def valuation(self, kind: Kind) -> int:
        """A weight of level k is stored without the factor x^(k + valuation)."""
        return kind.valuation * _FACTORS_OF_S[self]


_FACTORS_OF_S = {
    Mark.W: 0,
    Mark.Y: 0,
    Mark.V2: 1,
    Mark.V3: 2,
    Mark.V4: 3,
    Mark.H1: 1,
    Mark.H2: 2,
    Mark.G1: 1,
    Mark.G2: 2,
}


class Moments:
    """Σ weight·y^j for j < m, over the atoms with one lead. Moment j needs only m − j terms."""

    __slots__ = ("sums",)

    def __init__(self, sums: list[Poly]) -> None:
        self.sums = sums

    @classmethod
    def of_atoms(cls, weights: list[Poly], ys: list[Poly], terms: int) -> Self:
        sums = [total(weights)]
        for j in range(1, terms):
            weights = times(weights, ys, terms - j)
            sums.append(total(weights))
        return cls(sums)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(list(map(operator.add, self.sums, other.sums)))

    def __mul__(self, factor: fmpq) -> "Moments":
        return Moments([moment * factor for moment in self.sums])

    def truncated(self, terms: int) -> "Moments":
        if len(self.sums) <= terms:
            return self
        return Moments([moment.truncate(terms - j) for j, moment in enumerate(self.sums[:terms])])

    def raised(self, power: int) -> "Moments":
        """The moments of weights that are x^power times these."""
        return Moments([moment.left_shift(power) for moment in self.sums] + [ZERO] * power)

    def of_sigma(self, lead: fmpq) -> "Moments":
        """The moments of σ = lead + x·y itself. Each pass multiplies what is summed by σ."""
        terms = len(self.sums)
        found, mixed = self.sums[:1], self.sums
        for j in range(1, terms):
            mixed = [lead * lower + higher.left_shift(1) for lower, higher in pairwise(mixed)]
            found.append(mixed[0].truncate(terms - j))
        return Moments(found)

    def __reduce__(self) -> tuple[Callable[[list[Integers]], "Moments"], tuple[list[Integers]]]:
        """Very many of these travel between processes, and plain integers are the quickest way."""
        return _from_integers, (list(map(to_integers, self.sums)),)


def _from_integers(sums: list[Integers]) -> Moments:
    return Moments(list(starmap(Poly, sums)))


converter.register_unstructure_hook(Moments, lambda moments: ",".join(map(to_text, moments.sums)))
converter.register_structure_hook(Moments, lambda text, _: Moments(list(map(from_text, text.split(",")))))

Cell = dict[Mark, Moments]
"""The atoms of a group that have one lead. A mark that is missing is zero."""
Group = dict[Fraction, Cell]
"""Cells by their lead."""


def absorb(group: Group, lead: Fraction, cell: Cell) -> None:
    mine = group.setdefault(lead, {})
    for mark, moments in cell.items():
        mine[mark] = mine[mark] + moments if mark in mine else moments
