"""The series of the built-in observables, summed over the clusters of one tree.

In a state, let Z = Σ x^k over the reachable configurations, and Z_i, Z_ij the same with spins i
and j up. Then ⟨s_i s_j⟩_c = 4·C_ij/Z², with C_ij = Z·Z_ij − Z_i·Z_j, and the state occurs with a weight ∝ Z.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import LogSum, Parts, add_parts, inverse, new_parts, rational
from enumeration.exhaustive import reachability
from enumeration.exhaustive.cluster import Cluster, clusters_on, per_labelling
from enumeration.exhaustive.spins import Site, largest_f, surroundings
from enumeration.exhaustive.trees import Tree
from famsym.model import Model
from famsym.results.serialization import Json
from famsym.running.tasks import report_progress


@dataclass
class Totals:
    """Sums over clusters, per site of the lattice, as series in x."""

    clusters: Poly = field(default_factory=Poly)
    variance: Poly = field(default_factory=Poly)
    """This and the next two add up ⟨s_i s_j⟩_c: for i = j, over the edges, and over all i and j."""
    on_edges: Poly = field(default_factory=Poly)
    energy_variance: Poly = field(default_factory=Poly)
    chi_sg: Poly = field(default_factory=Poly)
    entropy: Parts = field(default_factory=new_parts)

    def absorb(self, other: "Totals") -> None:
        self.clusters += other.clusters
        self.variance += other.variance
        self.on_edges += other.on_edges
        self.energy_variance += other.energy_variance
        self.chi_sg += other.chi_sg
        add_parts(self.entropy, other.entropy)


class _Family(NamedTuple):
    """Clusters that share their weight and Z, and with those all the arithmetic of series."""

    sites: tuple[Site, ...]
    fewest_up: int
    Z: tuple[int, ...]
    """The terms that matter, from x^fewest_up on."""


@dataclass
class _Numerators:
    """Over the labellings of a family: their number, and the terms of four sums of C_ij, a row for each."""

    labellings: int = 0
    rows: np.ndarray | int = 0


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of series whose terms run along the first axis."""
    result = a[0] * b
    for k in range(1, len(a)):
        result[k:] += a[k] * b[:-k]
    return result


def _counted(cluster: Cluster, order: int) -> tuple[_Family, np.ndarray]:
    """The rows are the sums of C_ij on the diagonal, on the edges and everywhere, and that of its square."""
    _, layers = reachability.masks(cluster.tree, largest_f(cluster.model))
    fewest_up = cluster.fewest_up
    counts = reachability.count_ups(cluster.reached(), layers, fewest_up, order - cluster.order + 1)
    family = _Family(cluster.sites, fewest_up, tuple(counts[:, -1, -1].tolist()))
    if cluster.tree.size**2 * sum(family.Z) ** 4 >= 2**62:
        counts = counts.astype(object)
    # The last index is the spin that is always up.
    Z, Z_i, Z_j, Z_ij = counts[:, -1:, -1:], counts[:, :-1, -1:], counts[:, -1:, :-1], counts[:, :-1, :-1]
    C = _product(Z, Z_ij) - _product(Z_i, Z_j)
    a, b = np.array(cluster.tree.edges, int).reshape(-1, 2).T
    rows = [C.trace(axis1=1, axis2=2), C[:, a, b].sum(1), C.sum((1, 2)), _product(C, C).sum((1, 2))]
    return family, np.array(rows).astype(object)


@dataclass(frozen=True)
class SumOnTree:
    """A task: one tree's share of each series."""

    model: Model
    tree: Tree
    order: int

    @property
    def identifier(self) -> Json:
        return {"edges": self.tree.edges}

    def run(self) -> Totals:
        families: dict[_Family, _Numerators] = defaultdict(_Numerators)
        for cluster in clusters_on(self.model, self.tree, self.order):
            report_progress()
            family, rows = _counted(cluster, self.order)
            families[family].labellings += len(cluster.labellings)
            families[family].rows += len(cluster.labellings) * rows

        terms, share = self.order + 1, rational(per_labelling(self.model, self.tree))
        totals, logs = Totals(), LogSum(terms)
        for family, numerators in families.items():
            report_progress()
            weight = share * surroundings(self.model, self.order, family.sites).left_shift(family.fewest_up)
            Z = Poly(list(family.Z))
            over_Z = inverse(Z, len(family.Z))

            diagonal, on_edges, everywhere, squares = map(Poly, np.asarray(numerators.rows).tolist())
            of_C = 4 * weight.mul_low(over_Z, terms)
            totals.variance += of_C.mul_low(diagonal, terms)
            totals.on_edges += of_C.mul_low(on_edges, terms)
            totals.energy_variance += of_C.mul_low(everywhere, terms)
            totals.chi_sg += of_C.mul_low(4 * squares * over_Z.pow_trunc(2, terms), terms)

            # Z times the entropy is Z·log Z − x·Z′·log x, in which the leading power of x drops out.
            weight *= numerators.labellings
            chance = weight.mul_low(Z, terms)
            totals.clusters += chance
            logs.add([chance], [Z], [over_Z])
            totals.entropy["log_delta"] -= weight.mul_low(Z.derivative().left_shift(1), terms)
        add_parts(totals.entropy, logs.parts(weight_valuation=0, unit_valuation=0))
        return totals
