"""Enumeration of unlabelled trees of bounded degree, with their symmetry factors.

Isomorphic trees are recognized by the canonical form of Aho, Hopcroft and Ullman: root the tree at its centre, and
describe each spin by the sorted descriptions of its children.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

Edges = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Tree:
    """A tree on the spins 0, …, size − 1."""

    edges: Edges

    @property
    def size(self) -> int:
        """The number of spins."""
        return len(self.edges) + 1

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """The neighbours of each spin."""
        return [[a + b - i for a, b in self.edges if i in (a, b)] for i in range(self.size)]

    @cached_property
    def neighbour_bits(self) -> list[int]:
        """For each spin, an integer with a bit for each of its neighbours."""
        return [sum(1 << j for j in around) for around in self.neighbours]

    @cached_property
    def _peeling(self) -> list[tuple[int, int]]:
        """(spin, parent), leaves first. The one or two centres hang from an extra root, numbered `size`."""
        left, order = set(range(self.size)), []
        while len(left) > 2:
            inward = {i: [j for j in self.neighbours[i] if j in left] for i in sorted(left)}
            leaves = [(i, parents[0]) for i, parents in inward.items() if len(parents) == 1]
            order += leaves
            left -= {i for i, _ in leaves}
        return order + [(i, self.size) for i in sorted(left)]

    def _forms(self, labels: Sequence[int]) -> list[list[tuple]]:
        """For each spin and the root, the forms of its children. A form is a label, then its children's forms."""
        children: list[list[tuple]] = [[] for _ in range(self.size + 1)]
        for spin, parent in self._peeling:
            children[parent].append((labels[spin], *sorted(children[spin])))
        return children

    def canonical(self, labels: Sequence[int] | None = None) -> tuple:
        """Return a form that is equal for two trees, with a label on each spin, exactly when they are isomorphic."""
        return tuple(sorted(self._forms(labels or [0] * self.size)[-1]))

    @cached_property
    def automorphisms(self) -> int:
        """The symmetry factor: the number of permutations of the spins that map the tree onto itself."""
        alike = (Counter(forms).values() for forms in self._forms([0] * self.size))
        return math.prod(math.factorial(n) for counts in alike for n in counts)

    @cached_property
    def degrees(self) -> list[int]:
        """The number of neighbours of each spin within the tree."""
        return [len(around) for around in self.neighbours]

    def density(self, z: int) -> Fraction:
        """How often the tree occurs in the Bethe lattice, per site."""
        placings = math.prod(math.perm(z, degree) for degree in self.degrees)
        return Fraction(placings, z ** (self.size - 1) * self.automorphisms)

    def renumbered(self) -> "Tree":
        """Return the tree numbered depth first from an end of a longest path, so that a chain reads 0, 1, 2, …"""

        def walk(spin: int, parent: int) -> list[int]:
            branches = sorted((walk(j, spin) for j in self.neighbours[spin] if j != parent), key=len)
            return [spin, *(j for branch in branches for j in branch)]

        number = {spin: k for k, spin in enumerate(walk(self._peeling[0][0], -1))}
        ends = ((number[a], number[b]) for a, b in self.edges)
        return Tree(tuple(sorted((min(pair), max(pair)) for pair in ends)))


def trees(z: int, keep: Callable[[Tree], bool]) -> Iterator[Tree]:
    """Yield the trees of degree at most z that `keep` accepts, by size. It must accept their subtrees too."""
    generation = [Tree(())]
    while generation := list(filter(keep, generation)):
        yield from generation
        grown = (
            Tree((*tree.edges, (spin, tree.size)))
            for tree in generation
            for spin in range(tree.size)
            if len(tree.neighbours[spin]) < z
        )
        distinct = {tree.canonical(): tree for tree in grown}
        generation = [distinct[form].renumbered() for form in sorted(distinct)]
