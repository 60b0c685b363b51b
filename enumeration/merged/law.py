"""The law of a message as far as it is known, and the sources from which a sum draws its inputs.

A source is all the atoms of one kind and one lead, whatever their level. A sum visits each choice
of sources once, for all the ways in which their levels can add up.
"""

from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import rational
from enumeration.merged.atoms import Cell, Group, Kind, Mark, Moments, absorb


class Detail(IntEnum):
    """How weak atoms are told apart.

    FINE keeps each lead a, in S = x·(a + x·y). COARSE is for sums in which a does not matter at leading
    order either. Then S = x·y will do, and all the weak atoms are one source.
    """

    FINE = 0
    COARSE = 1


@dataclass(frozen=True)
class Source:
    """Atoms with S = centre + step·y. `moments[mark][level]` are their moments in y."""

    kind: Kind
    lead: Fraction | None
    """None if the source is coarse."""
    first_level: int
    moments: dict[Mark, dict[int, Moments]]

    def value_at(self, y: int) -> Poly:
        """S."""
        sigma = Poly([y]) if self.lead is None else Poly([rational(self.lead), y])
        return sigma.left_shift(self.kind.valuation)


class Law:
    """The groups of atoms, by level and kind. The atom S = 0 is left out."""

    def __init__(self, up_leg: Poly, order: int) -> None:
        """The start is the leg blocked up, at level 1, with S = 1."""
        self._up_leg = Moments.empty(max(1, order - 1))
        self._up_leg.add_atom(up_leg.right_shift(1), y=Poly())
        self._groups: dict[Kind, dict[int, Group]] = {kind: {} for kind in Kind}
        self._coarse: dict[int, Cell] = {}

    def add(self, level: int, kind: Kind, group: Group) -> None:
        """Levels must come in rising order."""
        if not group:
            return
        self._groups[kind][level] = group
        if kind is Kind.WEAK:
            self._coarse[level] = _coarsened(group)

    def sources(self, kind: Kind, detail: Detail, marks: list[Mark], highest: int, terms: int) -> list[Source]:
        """The atoms of one kind up to the level `highest`, to `terms` terms, by rising first level."""
        if kind is Kind.WEAK and detail is Detail.COARSE:
            groups: dict = {level: {None: cell} for level, cell in self._coarse.items()}
        else:
            groups = self._groups[kind]
        found: dict[Fraction | None, Source] = {}
        for level in filter(lambda level: level <= highest, groups):
            for lead, cell in groups[level].items():
                source = found.get(lead) or found.setdefault(lead, Source(kind, lead, level, {}))
                for mark in marks:
                    if mark in cell:
                        source.moments.setdefault(mark, {})[level] = cell[mark].truncated(terms)
        if kind is Kind.WEAK:
            return list(found.values())
        # It stays apart from the other atoms with the lead 1, since it needs a single node.
        up_leg = Source(kind, Fraction(1), 1, {Mark.W: {1: self._up_leg.truncated(terms)}})
        return [up_leg, *found.values()]


def _coarsened(group: Group) -> Cell:
    merged: Group = {}
    for lead, cell in group.items():
        absorb(merged, Fraction(0), {mark: moments.of_sigma(rational(lead)) for mark, moments in cell.items()})
    return merged[Fraction(0)]
