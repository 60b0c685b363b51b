"""The observables of the cluster expansion: q, s, χ_SG, c_V and the densities n_K, as exact sums over states.

In a state, let Z = Σ x^k over the reachable configurations, where k spins are up, and let Z_i and Z_ij be the same sum
with spins i and j up. Then ⟨s_i s_j⟩_c = 4·C_ij/Z², with C_ij = Z·Z_ij − Z_i·Z_j. The state occurs with a probability
proportional to Z (Appendix B of the paper).
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from flint import fmpq_poly as Poly

from enumeration.exhaustive import reachability
from enumeration.exhaustive.clusters import (
    Cluster,
    ClusterSpin,
    candidate_trees,
    clusters_on,
    per_labelling,
    weight_of_legs,
)
from enumeration.exhaustive.trees import Tree
from enumeration.power_series.polynomials import LogSum, Parts, add_parts, inverse, new_parts, rational
from enumeration.power_series.series import Series, in_delta
from enumeration.request import SeriesRequest
from famsym.model import Model
from famsym.results.serialization import Json
from famsym.running.run import Run
from famsym.running.tasks import report_progress

_INT64_SAFE = 2**62
"""Sums that may exceed this are taken in Python's integers, which cannot overflow."""


@dataclass
class ClusterTotals:
    """Sums over clusters, per site of the lattice, as series in x."""

    clusters: Poly = field(default_factory=Poly)
    """The number of clusters."""
    variance: Poly = field(default_factory=Poly)
    """The sum of ⟨s_i s_i⟩_c = 1 − m_i² over the spins, which is 1 − q."""
    on_edges: Poly = field(default_factory=Poly)
    """The sum of ⟨s_i s_j⟩_c over the edges."""
    energy_variance: Poly = field(default_factory=Poly)
    """The sum of ⟨s_i s_j⟩_c over all i and j."""
    chi_sg: Poly = field(default_factory=Poly)
    entropy: Parts = field(default_factory=new_parts)

    def accumulate(self, other: "ClusterTotals") -> None:
        """Add the sums of other clusters, in place."""
        self.clusters += other.clusters
        self.variance += other.variance
        self.on_edges += other.on_edges
        self.energy_variance += other.energy_variance
        self.chi_sg += other.chi_sg
        add_parts(self.entropy, other.entropy)


class _Family(NamedTuple):
    """Clusters with the same legs and the same Z, for which the arithmetic of series is done only once."""

    sites: tuple[ClusterSpin, ...]
    fewest_up: int
    Z: tuple[int, ...]
    """The coefficients of the partition function, from x^fewest_up on and as far as the order needs them."""


@dataclass
class _Numerators:
    """Over the labellings of a family: their number, and the terms of four sums of C_ij, a row for each."""

    labellings: int = 0
    rows: np.ndarray | int = 0


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Multiply truncated series whose terms run along the first axis."""
    result = a[0] * b
    for k in range(1, len(a)):
        result[k:] += a[k] * b[:-k]
    return result


def _correlation_numerators(cluster: Cluster, order: int) -> tuple[_Family, np.ndarray]:
    """Return the family of a cluster, and its sums of C_ii, of C_ij on the edges, of all C_ij and of all C_ij²."""
    fewest_up = cluster.fewest_up
    counts = reachability.count_up_pairs(cluster.reached(), cluster.tree.size, fewest_up, order - cluster.order + 1)
    family = _Family(cluster.sites, fewest_up, tuple(counts[:, -1, -1].tolist()))
    if cluster.tree.size**2 * sum(family.Z) ** 4 >= _INT64_SAFE:
        counts = counts.astype(object)
    # The last index stands for an extra spin that is always up, which gives Z and Z_i from the same table.
    Z, Z_i, Z_j, Z_ij = counts[:, -1:, -1:], counts[:, :-1, -1:], counts[:, -1:, :-1], counts[:, :-1, :-1]
    C = _product(Z, Z_ij) - _product(Z_i, Z_j)
    a, b = np.array(cluster.tree.edges, int).reshape(-1, 2).T
    rows = [C.trace(axis1=1, axis2=2), C[:, a, b].sum(1), C.sum((1, 2)), _product(C, C).sum((1, 2))]
    return family, np.array(rows).astype(object)


@dataclass(frozen=True)
class SumOnTree:
    """The task that sums the observables over all clusters on one tree."""

    model: Model
    tree: Tree
    order: int

    @property
    def identifier(self) -> Json:
        """What a checkpoint knows this task by."""
        return {"edges": self.tree.edges}

    def run(self) -> ClusterTotals:
        """Enumerate the clusters on the tree, and add up their series."""
        return totals_of(self.model, self.tree, self.order, clusters_on(self.model, self.tree, self.order))


def totals_of(model: Model, tree: Tree, order: int, clusters: Iterable[Cluster]) -> ClusterTotals:
    """Group clusters on one tree into families, and add up the series of each family."""
    families: dict[_Family, _Numerators] = defaultdict(_Numerators)
    for cluster in clusters:
        report_progress()
        family, rows = _correlation_numerators(cluster, order)
        families[family].labellings += len(cluster.labellings)
        families[family].rows += len(cluster.labellings) * rows

    terms, per_site = order + 1, rational(per_labelling(model, tree))
    totals, logs = ClusterTotals(), LogSum(terms)
    for family, numerators in families.items():
        report_progress()
        # A state of this family occurs weight·Z times per site, for each of its labellings.
        weight = per_site * weight_of_legs(model, order, family.sites).left_shift(family.fewest_up)
        Z = Poly(list(family.Z))
        inverse_Z = inverse(Z, len(family.Z))
        diagonal, on_edges, everywhere, squares = map(Poly, np.asarray(numerators.rows).tolist())

        totals.variance += correlation_sum(weight, inverse_Z, diagonal, terms)
        totals.on_edges += correlation_sum(weight, inverse_Z, on_edges, terms)
        totals.energy_variance += correlation_sum(weight, inverse_Z, everywhere, terms)
        totals.chi_sg += spin_glass_susceptibility(weight, inverse_Z, squares, terms)

        weight *= numerators.labellings
        totals.clusters += weight.mul_low(Z, terms)
        add_state_entropy(weight, Z, inverse_Z, terms, logs, totals.entropy)
    add_parts(totals.entropy, logs.parts(weight_order=0, unit_order=0))
    return totals


def correlation_sum(weight: Poly, inverse_Z: Poly, sum_of_C: Poly, terms: int) -> Poly:
    """Σ ⟨s_i s_j⟩_c = 4·Σ C_ij/Z² over some pairs of spins, times the density weight·Z of the state.

    The pairs i = j give 1 − q (Sec. III A of the paper), the edges give the correlation of neighbours (Sec. III B),
    and all pairs give c_V/β² (Sec. III F).
    """
    return 4 * weight.mul_low(inverse_Z, terms).mul_low(sum_of_C, terms)


def spin_glass_susceptibility(weight: Poly, inverse_Z: Poly, sum_of_C_squared: Poly, terms: int) -> Poly:
    """χ_SG = Σ_ij ⟨s_i s_j⟩_c² = 16·Σ C_ij²/Z⁴, times the density weight·Z of the state (Sec. III E of the paper)."""
    return 16 * weight.mul_low(inverse_Z.pow_trunc(3, terms), terms).mul_low(sum_of_C_squared, terms)


def add_state_entropy(weight: Poly, Z: Poly, inverse_Z: Poly, terms: int, logs: LogSum, entropy: Parts) -> None:
    """Add s = log Z − (x·Z′/Z)·log x, times the density weight·Z of the state (Sec. III C of the paper).

    The first term goes to `logs` and the second to `entropy`. A power of x in front of Z cancels between them.
    """
    logs.add([weight.mul_low(Z, terms)], [Z], [inverse_Z])
    entropy["log_delta"] -= weight.mul_low(Z.derivative().left_shift(1), terms)


def expand(request: SeriesRequest, run: Run) -> dict[str, Series]:
    """Return the series in δ of q, s, chi_sg, c_v, edge_correlation, and the density n_K for each size K."""
    model, order, stage = request.model, request.order, request.stage("trees")
    largest_first = [SumOnTree(model, tree, order) for tree in reversed(candidate_trees(model, order))]

    totals = ClusterTotals()
    by_size: dict[int, Poly] = defaultdict(Poly)
    for task, of_tree in zip(largest_first, run.map(stage, largest_first), strict=True):
        totals.accumulate(of_tree)
        if of_tree.clusters:
            by_size[task.tree.size] += of_tree.clusters
    in_x: dict[str, Parts] = {
        "q": {"1": 1 - totals.variance},  # q = [m²], and a spin has the variance 1 − m².
        "s": totals.entropy,
        "chi_sg": {"1": totals.chi_sg},
        "c_v": {"log_delta_squared": totals.energy_variance / 4},  # β² = (log x)²/4
        "edge_correlation": {"1": totals.on_edges * rational(2 / model.mean_degree)},  # There are z/2 edges per site.
    }
    in_x |= {f"n_{size}": {"1": by_size[size]} for size in sorted(by_size)}
    return {name: in_delta(parts, order) for name, parts in in_x.items()}
