"""Clusters: trees of free spins, in which spin i has u_i legs blocked up and the rest blocked down.

With U = Σu_i, the order of a cluster is U plus the fewest up spins that it can reach. A reachable
configuration of K spins with k up has (f − 1)·K ≤ f·k + U − 1, which bounds the search.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import X, inverse
from enumeration.exhaustive import reachability
from enumeration.exhaustive.trees import Tree, trees
from enumeration.legs import blocking_series
from famsym.model import Model
from famsym.running.limits import require_memory


@dataclass(frozen=True)
class Cluster:
    """One cluster. `labellings` holds its up legs, spin by spin, in every way that the tree's symmetry allows."""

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
        spins = zip(self.tree.neighbours, self.up_legs, strict=True)
        return math.prod(math.comb(self.model.z - len(around), up) for around, up in spins)

    @property
    def multiplicity(self) -> Fraction:
        """How often the cluster occurs, per site."""
        return self.tree.density(self.model.z) * len(self.labellings) * self.leg_choices

    def reachability(self, labelling: int = 0) -> np.ndarray:
        """1 at each reachable configuration c, in which spin i is up if bit i of c is set."""
        return reachability.unpack(self._reached(labelling), self.tree.size)

    def _reached(self, labelling: int = 0) -> np.ndarray:
        return reachability.reach(*reachability.masks(self.tree, self.model.f), np.array(self.labellings[labelling]))


def _least_legs(tree: Tree, f: int) -> list[int]:
    return [max(0, f - len(around)) for around in tree.neighbours]


def _most_legs(size: int, f: int, order: int) -> int:
    return min(order, (f * order - 1) // (f - 1) - size)


def require_room(model: Model, order: int, listing: bool) -> None:
    """A chain is the largest tree. The number of clusters grows about fivefold with each f − 1 orders."""
    f = model.f
    size = min(
        200, max(1, min((f * order - 1) // (f - 1) - 2 * (f - 1), (order - 2) // (f - 2) if f > 2 else 2 * order))
    )
    clusters = 0.1 * 5.0 ** min(200, order / (f - 1))
    need = 2.0**size * (10 + 2 * size) + clusters * (2000 + 2.0 ** (0.8 * size) if listing else 5)
    require_memory(f"enumerating the clusters of {model} to order {order}", need, "lower the order")


def candidate_trees(model: Model, order: int) -> list[Tree]:
    return list(trees(model.z, lambda t: sum(_least_legs(t, model.f)) <= _most_legs(t.size, model.f, order)))


def clusters_on(model: Model, tree: Tree, order: int) -> list[Cluster]:
    least = np.array(_least_legs(tree, model.f))
    most = np.array([model.z - len(around) for around in tree.neighbours])
    spare = _most_legs(tree.size, model.f, order) - int(least.sum())
    alike = defaultdict(list)
    for *legs, own in reachability.leg_patterns(*reachability.masks(tree, model.f), least, most, spare, order).tolist():
        alike[own, tree.canonical(legs)].append(tuple(legs))
    return [Cluster(model, tree, tuple(labellings), own) for (own, _), labellings in sorted(alike.items())]


@lru_cache(4096)
def surroundings(model: Model, order: int, size: int, up_legs: int) -> Poly:
    """p^K times the weight of the legs, as a series in x. The state's Σ x^(spins up) is the other factor."""
    legs, terms = blocking_series(model, order), order + 1
    down_legs = model.z * size - 2 * (size - 1) - up_legs
    weight = legs["D"].pow_trunc(down_legs, terms).mul_low(legs["up_leg"].pow_trunc(up_legs, terms), terms)
    return weight.mul_low(inverse(1 + X, terms).pow_trunc(size, terms), terms)
