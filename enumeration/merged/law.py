"""The law of a message as far as it is known, and the sources from which a sum draws its inputs.

A source is all the atoms of one kind and one lead, whatever their level. A sum visits each choice
of sources once, for all the ways in which their levels can add up.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from typing import Any

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ZERO, rational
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
    """Atoms with one kind and one lead. `moments[mark][level]` are their moments in y."""

    kind: Kind
    lead: Fraction | None
    """None if the source is coarse."""
    first_level: int
    moments: dict[Mark, dict[int, Moments]]

    def value_at(self, y: int) -> Poly:
        """S."""
        sigma = Poly([y]) if self.lead is None else Poly([rational(self.lead), y])
        return sigma.left_shift(self.kind.valuation)

    def collapsed(self, floor: int) -> "Source":
        """The same atoms, with all the levels from `floor` on counted as the lowest of them."""
        return replace(self, moments={mark: _collapsed(by_level, floor) for mark, by_level in self.moments.items()})


def identify(sources: Mapping[int, Source]) -> list[str]:
    """Which sources these are, with their ranks, for the identifier of a task."""
    return [f"{rank} {int(one.kind)} {one.lead} {one.first_level}" for rank, one in sources.items()]


class Law:
    """The groups of atoms, by level and kind. The atom S = 0 is left out."""

    def __init__(self, up_leg: Poly, order: int) -> None:
        """The start is the leg blocked up, at level 1, with S = 1."""
        self._up_leg = Moments.of_atoms([up_leg.right_shift(1)], [ZERO], terms=max(1, order - 1))
        self._groups: dict[Kind, dict[int, Group]] = {kind: {} for kind in Kind}
        self._coarse: dict[int, Cell] = {}

    def add(self, level: int, kind: Kind, group: Group) -> None:
        """Levels must come in rising order."""
        if not group:
            return
        self._groups[kind][level] = group
        if kind is Kind.WEAK:
            self._coarse[level] = _coarsened(group)

    def sources(self, kind: Kind, detail: Detail, marks: list[Mark], terms: int) -> list[Source]:
        """The atoms of one kind, to at most `terms` terms, by rising first level."""
        groups: Mapping[int, Mapping[Any, Cell]] = self._groups[kind]
        if kind is Kind.WEAK and detail is Detail.COARSE:
            groups = {level: {None: cell} for level, cell in self._coarse.items()}
        found: dict[Fraction | None, Source] = {}
        for level, group in groups.items():
            for lead, cell in group.items():
                source = found.get(lead) or found.setdefault(lead, Source(kind, lead, level, {}))
                for mark in marks:
                    if mark in cell:
                        source.moments.setdefault(mark, {})[level] = cell[mark].truncated(terms)
        if kind is Kind.WEAK:
            return list(found.values())
        # It stays apart from the other atoms with the lead 1, since it needs a single node.
        up_leg = Source(kind, Fraction(1), 1, {Mark.W: {1: self._up_leg.truncated(terms)}})
        return [up_leg, *found.values()]


def _collapsed(by_level: dict[int, Moments], floor: int) -> dict[int, Moments]:
    found: dict[int, Moments] = {}
    lowest = None
    for level, moments in by_level.items():
        if lowest is None:
            found[level] = moments
            lowest = level if level >= floor else None
        else:
            found[lowest] += moments.raised(level - lowest)
    return found


def _coarsened(group: Group) -> Cell:
    merged: Group = {}
    for lead, cell in group.items():
        absorb(merged, Fraction(0), {mark: moments.of_sigma(rational(lead)) for mark, moments in cell.items()})
    return merged[Fraction(0)]
