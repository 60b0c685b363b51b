"""The series of the built-in observables, summed over clusters.

In a state, let Z = Σ x^k over the reachable configurations, and Z_i, Z_ij the same with spins i
and j up. Then ⟨s_i s_j⟩_c = 4(Z·Z_ij − Z_i·Z_j)/Z², and the state occurs with a weight ∝ Z.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import (
    Parts,
    add_log,
    add_parts,
    from_arrays,
    inverse,
    log_of_ratio,
    new_parts,
    to_arrays,
)
from enumeration.algebra.powerseries import Series, in_delta
from enumeration.exhaustive import reachability
from enumeration.exhaustive.cluster import Cluster, candidate_trees, clusters_on, surroundings
from enumeration.exhaustive.trees import Edges, Tree
from famsym.model import Model
from famsym.running.checkpoint import Arrays
from famsym.running.tasks import Run, tick


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of series whose terms run along the first axis."""
    result = a[0] * b
    for k in range(1, len(a)):
        result[k:] += a[k] * b[:-k]
    return result


def _numerators(cluster: Cluster, order: int) -> tuple[tuple[int, ...], np.ndarray]:
    """Z, and over Z²/4 the sums of ⟨s_i s_j⟩_c on the diagonal, on the edges and everywhere; then of its square."""
    layers = reachability.masks(cluster.tree, cluster.model.f)[1]
    fewest = cluster.order - sum(cluster.up_legs)
    counts = reachability.count_ups(cluster._reached(), layers, fewest, order - cluster.order + 1)
    Z = counts[:, -1, -1].tolist()
    if cluster.tree.size**2 * sum(Z) ** 4 >= 2**62:
        counts = counts.astype(object)
    C = _product(counts[:, -1:, -1:], counts[:, :-1, :-1]) - _product(counts[:, :-1, -1:], counts[:, -1:, :-1])
    a, b = np.array(cluster.tree.edges, int).reshape(-1, 2).T
    sums = [C.trace(axis1=1, axis2=2), C[:, a, b].sum(1), C.sum((1, 2)), _product(C, C).sum((1, 2))]
    return tuple(Z), np.array(sums).astype(object)


def sum_on_tree(model: Model, edges: Edges, order: int) -> Arrays:
    """One tree's share of each series, in x."""
    tree = Tree(edges)
    # Clusters with the same legs and Z share all the series arithmetic.
    count: dict[tuple, int] = defaultdict(int)
    numerators: dict[tuple, Any] = defaultdict(int)
    for cluster in clusters_on(model, tree, order):
        tick()
        partition, sums = _numerators(cluster, order)
        key, times = (sum(cluster.up_legs), cluster.order, partition), len(cluster.labellings) * cluster.leg_choices
        count[key] += times
        numerators[key] += times * sums

    totals, entropy = new_parts(), new_parts()
    density = fmpq(*tree.density(model.z).as_integer_ratio())
    for key, times in count.items():
        up_legs, own, Z = key[0], key[1], Poly(list(key[2]))
        terms = order - own + 1
        weight = (density * surroundings(model, order, tree.size, up_legs)).left_shift(own - up_legs)
        over_Z = inverse(Z, terms)
        variance, on_edges, everywhere, squares = (Poly(row.tolist()) for row in numerators[key])
        for name, value in {
            "n": times * Z,
            "variance": 4 * variance * over_Z,
            "edges": 4 * on_edges * over_Z,
            "energy_variance": 4 * everywhere * over_Z,
            "chi_sg": 16 * squares * over_Z.pow_trunc(3, terms),
        }.items():
            totals[name] += weight.mul_low(value, order + 1)
        # Z times the entropy is Z·log Z − x·Z′·log x, in which the leading power of x drops out.
        weight *= times
        add_log(entropy, Z[0], weight.mul_low(Z, order + 1))
        entropy["1"] += weight.mul_low(Z * log_of_ratio(Z, over_Z, terms), order + 1)
        entropy["log_delta"] -= weight.mul_low(Z.derivative().left_shift(1), order + 1)
    return to_arrays({"totals": totals, "s": entropy})


def expand(model: Model, order: int, run: Run) -> dict[str, Series]:
    """The series of q, s, chi_sg, c_v, edge_correlation, and n_K for each size K."""
    trees = candidate_trees(model, order)[::-1]
    results = run.map("trees", sum_on_tree, [(model, tree.edges, order) for tree in trees])
    totals, entropy, by_size = new_parts(), new_parts(), new_parts()
    for tree, result in zip(trees[::-1], map(from_arrays, results[::-1]), strict=True):
        add_parts(totals, result["totals"])
        add_parts(entropy, result["s"])
        if result["totals"]:
            by_size[f"n_{tree.size}"] += result["totals"]["n"]
    parts: dict[str, Parts] = {
        "q": {"1": 1 - totals["variance"]},
        "s": entropy,
        "chi_sg": {"1": totals["chi_sg"]},
        "c_v": {"log_delta_squared": totals["energy_variance"] / 4},  # β² = (log x)²/4
        "edge_correlation": {"1": totals["edges"] * fmpq(2, model.z)},
    }
    parts |= {name: {"1": density} for name, density in by_size.items()}
    return {name: in_delta(value, order) for name, value in parts.items()}
