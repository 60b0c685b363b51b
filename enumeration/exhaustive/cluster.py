"""Clusters: trees of free spins, in which spin i has u_i legs blocked up and the rest blocked down.

With U = Σu_i, the order of a cluster is U plus the fewest up spins that it can reach. A reachable
configuration of K spins with k up has (f − 1)·K ≤ f·k + U − 1, which bounds the search. In a
mixture that holds with the smallest f.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from enumeration.exhaustive import reachability
from enumeration.exhaustive.spins import Site, fewest_up_legs, largest_f, possible_sites
from enumeration.exhaustive.trees import Tree, trees
from enumeration.request import facilitations
from famsym.model import Model
from famsym.running.tasks import report_progress


@dataclass(frozen=True)
class Cluster:
    """One cluster. `labellings` holds its up legs, spin by spin, in every way that the tree's symmetry allows.

    In a mixture they hold each spin's help instead, and `up_legs`, `leg_choices` and `multiplicity` do not apply.
    """

    model: Model
    tree: Tree
    labellings: tuple[tuple[int, ...], ...]
    order: int

    @property
    def up_legs(self) -> tuple[int, ...]:
        return self.labellings[0]

    @property
    def leg_choices(self) -> int:
        """The ways to pick the up legs of one labelling."""
        z = self.model.max_degree
        return math.prod(math.comb(z - site.degree, site.help) for site in self.sites)

    @property
    def multiplicity(self) -> Fraction:
        """How often the cluster occurs, per site."""
        return self.tree.density(self.model.max_degree) * len(self.labellings) * self.leg_choices

    @property
    def sites(self) -> tuple[Site, ...]:
        return tuple(sorted(map(Site, self.tree.degrees, self.labellings[0])))

    @property
    def occurrences(self) -> Fraction:
        """The part of the multiplicity that the weights of the `sites` do not hold."""
        return len(self.labellings) * per_labelling(self.model, self.tree)

    @property
    def fewest_up(self) -> int:
        """The fewest up spins in a reachable configuration."""
        return self.order - sum(fewest_up_legs(self.model, site) for site in self.sites)

    def reachability(self, labelling: int = 0) -> np.ndarray:
        """1 at each reachable configuration c, in which spin i is up if bit i of c is set."""
        return reachability.unpack(self.reached(labelling), self.tree.size)

    def reached(self, labelling: int = 0) -> np.ndarray:
        """The same, 64 configurations to a word."""
        helped, layers = reachability.masks(self.tree, largest_f(self.model))
        return reachability.reach(helped, layers, np.array(self.labellings[labelling]))


def per_labelling(model: Model, tree: Tree) -> Fraction:
    """An edge is counted from both of its ends, so each takes off a factor ⟨z⟩."""
    return 1 / (model.mean_degree ** (tree.size - 1) * tree.automorphisms)


def most_legs(model: Model, size: int, order: int) -> int:
    """The bound above, with k ≤ order − U."""
    f = facilitations(model)[0]
    return min(order, (f * order - 1) // (f - 1) - size)


def candidate_trees(model: Model, order: int) -> list[Tree]:
    f = facilitations(model)[0]

    def can_be_free(tree: Tree) -> bool:
        return sum(max(0, f - degree) for degree in tree.degrees) <= most_legs(model, tree.size, order)

    return list(trees(model.max_degree, can_be_free))


def clusters_on(model: Model, tree: Tree, order: int) -> list[Cluster]:
    most = most_legs(model, tree.size, order)
    options = [possible_sites(model, degree, most) for degree in tree.degrees]
    helps = np.zeros((tree.size, max(map(len, options)) + 1), np.int64)
    up_legs = np.full_like(helps, most + 1)
    for i, sites in enumerate(options):
        helps[i, : len(sites)] = [site.help for site in sites]
        up_legs[i, : len(sites)] = [fewest_up_legs(model, site) for site in sites]

    helped, layers = reachability.masks(tree, largest_f(model))
    alike = defaultdict(list)
    for *labelling, own_order in reachability.leg_patterns(helped, layers, helps, up_legs, most, order).tolist():
        report_progress()
        alike[own_order, tree.canonical(labelling)].append(tuple(labelling))
    return [Cluster(model, tree, tuple(labellings), own_order) for (own_order, _), labellings in sorted(alike.items())]
