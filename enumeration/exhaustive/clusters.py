"""The cluster expansion: trees of free spins, the weights of their blocked legs, and the search for all of an order.

A spin of type (z, f) with d neighbours in the cluster has z − d legs, of which u are blocked up and the rest blocked
down (Appendix B of the paper). It can flip when f − u of its neighbours in the cluster are up. Let F be the largest f
of the model, and call h = F − f + u the effective legs of the spin. It then needs F − h neighbours up, whatever its
type. So the types are summed over spin by spin, and a cluster is a tree with a label h on each spin. In a regular model
h = u.

With U = Σu_i, the order in δ of a cluster is U plus the fewest up spins that it can reach. A reachable configuration of
K spins with k up has (f − 1)·K ≤ f·k + U − 1, which bounds the search. In a mixture that holds with the smallest f.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import fmpq_poly as Poly

from enumeration.exhaustive import reachability
from enumeration.exhaustive.trees import Tree, trees
from enumeration.legs import blocking_series
from enumeration.power_series.polynomials import ONE, ZERO, X, inverse, rational
from enumeration.request import SeriesCost, SeriesRequest, checked_request, facilitations, require_time
from famsym.distributions import ModelArgument
from famsym.errors import InputError
from famsym.model import Model, SpinType
from famsym.running.resources import require_memory
from famsym.running.tasks import report_progress


class ClusterSpin(NamedTuple):
    """All that the weight of a spin depends on: its degree within the cluster, and its effective up legs h."""

    degree: int
    effective_legs: int


@lru_cache(64)
def largest_f(model: Model) -> int:
    """Return the largest f among the spins that can ever flip."""
    return facilitations(model)[-1]


def _types_with_legs(model: Model, site: ClusterSpin) -> list[tuple[SpinType, int]]:
    """Return the types of spin that can have these effective legs and be free, each with its actual up legs."""
    types = []
    for spin in model.types:
        up_legs = site.effective_legs - largest_f(model) + spin.f
        if 0 <= up_legs <= spin.z - site.degree and up_legs + site.degree >= spin.f:
            types.append((spin, up_legs))
    return types


@lru_cache(4096)
def fewest_up_legs(model: Model, site: ClusterSpin) -> int:
    """Return the fewest legs blocked up that give a spin these effective legs. Each costs one order in δ."""
    return min(up_legs for _, up_legs in _types_with_legs(model, site))


def possible_sites(model: Model, degree: int, most_legs: int) -> list[ClusterSpin]:
    """Return the free spins of this degree that have at most `most_legs` up legs, by rising number of up legs."""
    F, f = largest_f(model), facilitations(model)[0]
    sites = [ClusterSpin(degree, effective_legs) for effective_legs in range(max(0, F - degree), F - f + most_legs + 1)]
    within = [site for site in sites if _types_with_legs(model, site) and fewest_up_legs(model, site) <= most_legs]
    return sorted(within, key=lambda site: fewest_up_legs(model, site))


@lru_cache(4096)
def _weight(model: Model, order: int, site: ClusterSpin) -> Poly:
    """Return p, times the ways to place the neighbours and the up legs of a spin, times the weight of its legs."""
    legs, terms = blocking_series(model, order), order + 1
    total = ZERO
    for spin, up in _types_with_legs(model, site):
        placings = math.perm(spin.z, site.degree) * math.comb(spin.z - site.degree, up)
        of_legs = legs["up_leg"].pow_trunc(up, terms) * legs["D"].pow_trunc(spin.z - site.degree - up, terms)
        total += rational(spin.fraction) * placings * of_legs
    return total.mul_low(inverse(1 + X, terms), terms)


@lru_cache(65536)
def weight_of_legs(model: Model, order: int, sites: tuple[ClusterSpin, ...]) -> Poly:
    """Return the product of the weights of these spins and their legs, as a series in x.

    The probability of a state is this times its partition function, Σ x^(spins up).
    """
    if not sites:
        return ONE
    return weight_of_legs(model, order, sites[:-1]).mul_low(_weight(model, order, sites[-1]), order + 1)


@dataclass(frozen=True)
class Cluster:
    """A tree of free spins with its blocked legs.

    `labellings` holds the up legs, spin by spin, in every way that the symmetry of the tree allows. In a mixture it
    holds the effective legs instead, and `up_legs`, `leg_choices` and `multiplicity` do not apply.
    """

    model: Model
    tree: Tree
    labellings: tuple[tuple[int, ...], ...]
    order: int

    @property
    def up_legs(self) -> tuple[int, ...]:
        """The number of legs blocked up at each spin, in the first labelling."""
        return self.labellings[0]

    @property
    def leg_choices(self) -> int:
        """The number of ways to choose the up legs of one labelling."""
        z = self.model.max_degree
        return math.prod(math.comb(z - site.degree, site.effective_legs) for site in self.sites)

    @property
    def multiplicity(self) -> Fraction:
        """The number of embeddings of the cluster and its up legs in the lattice, per site."""
        return self.tree.density(self.model.max_degree) * len(self.labellings) * self.leg_choices

    @property
    def sites(self) -> tuple[ClusterSpin, ...]:
        """The spins of the cluster in sorted order, which is all that the weight of its legs depends on."""
        return tuple(sorted(map(ClusterSpin, self.tree.degrees, self.labellings[0])))

    @property
    def occurrences(self) -> Fraction:
        """The factor that turns `weight_of_legs` into a density per site: it counts the labellings of the tree."""
        return len(self.labellings) * per_labelling(self.model, self.tree)

    @property
    def fewest_up(self) -> int:
        """The fewest up spins in a reachable configuration."""
        return self.order - sum(fewest_up_legs(self.model, site) for site in self.sites)

    @property
    def initial_conditions(self) -> int:
        """The number of reachable configurations with the fewest up spins. Only those count at leading order."""
        return int(np.count_nonzero(np.bitwise_count(np.flatnonzero(self.reachability())) == self.fewest_up))

    def reachability(self, labelling: int = 0) -> np.ndarray:
        """Return a vector with 1 at each reachable configuration c, in which spin i is up if bit i of c is set."""
        return reachability.unpack(self.reached(labelling), self.tree.size)

    def reached(self, labelling: int = 0) -> np.ndarray:
        """Return the reachability vector as a bitset, with 64 configurations to a word."""
        need = largest_f(self.model) - np.array(self.labellings[labelling])
        return reachability.reachable_set(np.array(self.tree.neighbour_bits), need)


def per_labelling(model: Model, tree: Tree) -> Fraction:
    """Return the combinatorial factor of one labelling of a tree, 1/(⟨z⟩^edges·automorphisms).

    The weights of the spins count each edge from both of its ends, so each edge takes off a factor ⟨z⟩.
    """
    return 1 / (model.mean_degree ** (tree.size - 1) * tree.automorphisms)


def most_legs(model: Model, size: int, order: int) -> int:
    """Return the most up legs U of a cluster within `order`, from (f − 1)·size ≤ f·k + U − 1 with k ≤ order − U."""
    f = facilitations(model)[0]
    return min(order, (f * order - 1) // (f - 1) - size)


def candidate_trees(model: Model, order: int) -> list[Tree]:
    """Return all trees that can carry a cluster within `order`, by rising size."""
    f = facilitations(model)[0]

    def can_be_free(tree: Tree) -> bool:
        return sum(max(0, f - degree) for degree in tree.degrees) <= most_legs(model, tree.size, order)

    return list(trees(model.max_degree, can_be_free))


def clusters_on(model: Model, tree: Tree, order: int) -> list[Cluster]:
    """Return the distinct clusters on one tree that contribute through `order`, by rising order."""
    most = most_legs(model, tree.size, order)
    options = [possible_sites(model, degree, most) for degree in tree.degrees]
    effective_legs = np.zeros((tree.size, max(map(len, options)) + 1), np.int64)
    up_legs = np.full_like(effective_legs, most + 1)
    for i, sites in enumerate(options):
        effective_legs[i, : len(sites)] = [site.effective_legs for site in sites]
        up_legs[i, : len(sites)] = [fewest_up_legs(model, site) for site in sites]

    neighbours, F = np.array(tree.neighbour_bits), largest_f(model)
    alike = defaultdict(list)
    patterns = reachability.leg_patterns(neighbours, F, effective_legs, up_legs, most, order)
    for *labelling, own_order in patterns.tolist():
        report_progress()
        alike[own_order, tree.canonical(labelling)].append(tuple(labelling))
    return [Cluster(model, tree, tuple(labellings), own_order) for (own_order, _), labellings in sorted(alike.items())]


# The cost model. It refuses at once a request that cannot finish, and needs only the order of magnitude. The factors of
# growth, bytes and seconds are fitted to runs on one core.

_LARGEST_SIZE, _LARGEST_LOG_COUNT = 200, 400
"""Sizes and the logarithms of counts are cut here, far beyond any memory, so that the floats do not overflow."""
_CLUSTERS_PREFACTOR, _GROWTH_PER_SPIN, _GROWTH_PER_SPIN_WITH_SEVERAL_F = 0.1, 5.0, 7.0
"""The number of clusters grows by such a factor with each further free spin, which takes f − 1 orders."""
_BYTES_PER_CONFIGURATION = 10
"""For each of the 2^K configurations of the largest cluster: its bit, a byte if it is unpacked, and its index."""
_BYTES_PER_LISTED_CLUSTER, _TYPICAL_SIZE_FRACTION = 2000, 0.8
"""A listed cluster keeps its objects and its reachability vector. Most are smaller than the longest chain."""
_BYTES_PER_SUMMED_CLUSTER, _BYTES_PER_LABELLING = 5, 500
"""A sum keeps only the totals of finished trees, and the labellings of the tree that it is working on."""
_SECONDS_PER_CLUSTER, _SECONDS_PER_CLUSTER_AND_F = 1.5e-4, 1e-6
"""The time to find the state of a cluster and to count its configurations."""
_SECONDS_PER_SQUARED_ORDER = 1e-5
"""The time of the products of series for one labelling, which is quadratic in their length."""


def _chain_labellings(request: SeriesRequest) -> dict[int, float]:
    """For each size, a bound on the ways to give a chain its up legs. No tree is larger than the longest chain."""
    model, f = request.model, facilitations(request.model)[0]
    log_options = math.log(model.max_degree - f + 1)
    labellings = {1: 1.0}
    for size in range(2, _LARGEST_SIZE):
        needed_legs = f * size - 2 * (size - 1)
        optional_legs = most_legs(model, size, request.order) - needed_legs
        if optional_legs >= 0:
            all_options = math.exp(min(_LARGEST_LOG_COUNT, size * log_options))
            labellings[size] = min(math.comb(optional_legs + size, size), all_options)
    return labellings


def cost(request: SeriesRequest, listing: bool = False) -> SeriesCost:
    """Estimate the memory and the time of the enumeration. With `listing`, all clusters stay in memory."""
    every_f, chains = facilitations(request.model), _chain_labellings(request)
    size, on_one_tree = max(chains), max(chains.values())
    growth = _GROWTH_PER_SPIN if len(every_f) == 1 else _GROWTH_PER_SPIN_WITH_SEVERAL_F
    clusters = _CLUSTERS_PREFACTOR * growth ** min(_LARGEST_SIZE, request.order / (every_f[0] - 1)) + on_one_tree

    memory = 2.0**size * _BYTES_PER_CONFIGURATION
    if listing:
        memory += clusters * (_BYTES_PER_LISTED_CLUSTER + 2.0 ** (_TYPICAL_SIZE_FRACTION * size))
    else:
        memory += _BYTES_PER_SUMMED_CLUSTER * clusters + _BYTES_PER_LABELLING * on_one_tree
    seconds = (_SECONDS_PER_CLUSTER + _SECONDS_PER_CLUSTER_AND_F * every_f[-1]) * clusters
    return SeriesCost(memory, seconds + _SECONDS_PER_SQUARED_ORDER * request.order**2 * on_one_tree)


def checked_regular_request(z: ModelArgument, f: ModelArgument, order: int, listing: bool) -> SeriesRequest:
    """Check a request to go through the clusters of a regular model one by one, in this process."""
    request = checked_request(z, f, order)
    if not request.model.regular:
        raise InputError(
            f"single clusters are listed for a regular model (z, f) only, and {request.model} is a mixture; "
            "`series` with the method clusters gives its sums over clusters"
        )
    what, estimate = f"enumerating the clusters of {request.model} to order {request.order}", cost(request, listing)
    require_memory(what, estimate.bytes, "lower the order")
    require_time(what, estimate.seconds)
    return request
