"""Atoms of the law of a message, and merging many of them into few.

An atom is [σ, W, …]: the message S = x^v·σ, with v = 0 (strong) or 1 (weak), and its weights, which
are x^k times the series stored. Atoms of one (k, v) form a group.

Write σ = a + x·y. Whatever is computed from S has only y^j at order x^j, so its first m terms are
a polynomial in y of degree below m. All atoms with one leading coefficient a can therefore be
replaced, exactly, by m atoms at y = 0, …, m − 1 that have the same first m moments. There are few
distinct a, and that is what keeps the work small.
"""

import operator
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Self

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat
from flint import fmpq_poly as Poly

Atom = list[Poly]


@cache
def _lagrange(terms: int) -> tuple[fmpz_mat, fmpz]:
    """Over a common denominator, row i is the polynomial that is 1 at y = i and 0 at the other nodes."""
    return fmpq_mat([[i**j for i in range(terms)] for j in range(terms)]).inv().numer_denom()


def _node_weights(moments: list[Poly]) -> list[Poly]:
    """One product of integer matrices, which spares the gcd that each rational operation costs."""
    terms = len(moments)
    basis, scale = _lagrange(terms)
    common = reduce(fmpz.lcm, (moment.denom() for moment in moments))
    rows = [(moment.numer() * (common // moment.denom())).coeffs() for moment in moments]
    weights = basis * fmpz_mat([(row + [0] * terms)[:terms] for row in rows])
    return [Poly(row, scale * common) for row in weights.tolist()]


class Cell:
    """Atoms with one leading coefficient: their moments Σ weight·y^j, and themselves while they are few."""

    def __init__(self, moments: list[list[Poly]], atoms: list[Atom] | None) -> None:
        self.moments, self.atoms = moments, atoms

    @classmethod
    def empty(cls, weights: int, terms: int) -> Self:
        return cls([[Poly()] * terms for _ in range(weights)], [])

    def add(self, y: Poly, atom: Atom) -> None:
        terms = len(self.moments[0])
        for weight, row in zip(atom[1:], self.moments, strict=True):
            row[0] += weight
            for j in range(1, terms):
                weight = weight.mul_low(y, terms - j)
                row[j] += weight
        self._keep([atom])

    def absorb(self, other: Self) -> None:
        for mine, theirs in zip(self.moments, other.moments, strict=True):
            mine[:] = map(operator.add, mine, theirs)
        self._keep(other.atoms)

    def _keep(self, more: list[Atom] | None) -> None:
        few = self.atoms is not None and more is not None and len(self.atoms) + len(more) <= len(self.moments[0])
        self.atoms = [*(self.atoms or []), *(more or [])] if few else None

    def as_atoms(self, node: Callable[[int], Poly], weights: int, terms: int) -> list[Atom]:
        """At most `terms` atoms, with the first `weights` of the weights. `node(y)` is σ."""
        if self.atoms is not None and len(self.atoms) <= terms:
            return [[part.truncate(terms) for part in atom[: 1 + weights]] for atom in self.atoms]
        rows = ([moment.truncate(terms - j) for j, moment in enumerate(row[:terms])] for row in self.moments[:weights])
        return [list(atom) for atom in zip(map(node, range(terms)), *map(_node_weights, rows), strict=True)]


Group = dict[str, Cell]
"""Cells by their leading coefficient, written as a fraction."""


def absorb(group: Group, lead: str, cell: Cell) -> None:
    if lead in group:
        group[lead].absorb(cell)
    else:
        group[lead] = cell


def atoms_of(group: Group, weights: int, terms: int, coarse: bool) -> list[Atom]:
    """As few atoms as give the first `terms` terms of whatever is computed from the group.

    `coarse` is for weak atoms whose leading coefficient does not matter at leading order either.
    S = x·σ then takes the place of a + x·y, and all the cells merge into one.
    """
    atoms = []
    for lead, cell in group.items():
        atoms += cell.as_atoms(partial(_node, fmpq(lead)), weights, terms)
    if not coarse or len(atoms) <= terms:
        return atoms
    merged = Cell.empty(weights, terms)
    for atom in atoms:
        merged.add(atom[0], atom)
    return merged.as_atoms(lambda y: Poly([y]), weights, terms)


def _node(lead: fmpq, y: int) -> Poly:
    return Poly([lead, y])
