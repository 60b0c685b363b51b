"""The series of an observable that a user defines on the state of a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from enumeration.algebra.powerseries import Series, in_delta
from enumeration.exhaustive.cluster import Cluster, candidate_trees, clusters_on
from enumeration.exhaustive.cost import checked_plain
from enumeration.exhaustive.spins import surroundings
from famsym.errors import InputError
from famsym.running.progress import progress

Exact = int | Fraction | Series


@dataclass(frozen=True)
class State:
    """The reachable configurations of one cluster, under their Boltzmann weights.

    Attributes
    ----------
    size, edges, up_legs
        The spins are 0, …, size − 1. Spin i has up_legs[i] neighbours that are blocked up.
    configurations
        A row of ±1 for each reachable configuration.
    """

    _cluster: Cluster
    _order: int

    size = property(lambda self: self._cluster.tree.size)
    edges = property(lambda self: self._cluster.tree.edges)
    up_legs = property(lambda self: self._cluster.up_legs)

    @cached_property
    def configurations(self) -> np.ndarray:
        reachable = np.flatnonzero(self._cluster.reachability())
        is_up = reachable[:, None] >> np.arange(self.size) & 1
        return 2 * is_up - 1

    def average(self, function: Callable[[np.ndarray], int | Fraction]) -> Series:
        """The exact thermal average of `function(spins)`, which returns an integer or a Fraction."""
        return self._sum(function) / self._partition

    @cached_property
    def _partition(self) -> Series:
        return self._sum(lambda spins: 1)

    def _sum(self, function: Callable[[np.ndarray], int | Fraction]) -> Series:
        """Σ function·x^(spins up − fewest up), as far as it matters."""
        terms = [0] * (self._order - self._cluster.order + 1)
        extra = (self.configurations > 0).sum(1) - self._cluster.fewest_up
        for row in np.flatnonzero(extra < len(terms)):
            terms[extra[row]] += _exact(function(self.configurations[row]))
        return in_delta(Series({"1": terms}, len(terms) - 1)._parts, len(terms) - 1)


def _exact(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Series) and not hasattr(value, "denominator"):
        raise InputError(f"an observable must be exact: an integer, a Fraction or a Series, not {value!r}")
    return value


def cluster_series(z: int, f: int, order: int, observable: Callable[[State], Exact]) -> Series:
    """The series of Σ observable(state) over all clusters of free spins, per site of the lattice.

    `observable` returns an integer, a Fraction, or a Series made from `state.average`. It must not
    depend on how the spins are numbered. Blocked spins add nothing. The model must be a plain (z, f).

    Examples
    --------
    >>> def one_minus_q(state):
    ...     return sum(1 - state.average(lambda s: s[i]) ** 2 for i in range(state.size))
    >>> cluster_series(4, 2, 4, one_minus_q)
    96*delta**3 + 700*delta**4 + O(delta**5)
    """
    request = checked_plain(z, f, order, listing=False)
    model, order = request.model, request.order
    total, trees = Series({}, order), candidate_trees(model, order)
    with progress("trees", len(trees)) as show:
        for done, tree in enumerate(trees):
            for cluster in clusters_on(model, tree, order):
                state = State(cluster, order)
                value = state._partition * _exact(observable(state)) * cluster.occurrences
                weight = surroundings(model, order, cluster.sites).left_shift(cluster.fewest_up)
                # The weight starts at the cluster's order, so the terms that `value` lacks do not count.
                total += in_delta({"1": weight}, order) * Series(value._parts, order)
            show(done + 1)
    return total
