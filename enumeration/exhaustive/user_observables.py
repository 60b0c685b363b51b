"""The cluster expansion of an observable that the user defines as a function of the state of a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from enumeration.exhaustive.clusters import (
    Cluster,
    candidate_trees,
    checked_regular_request,
    clusters_on,
    weight_of_legs,
)
from enumeration.power_series.series import Series, in_delta
from famsym.errors import InputError
from famsym.running.progress import progress

Exact = int | Fraction | Series


@dataclass(frozen=True)
class State:
    """The reachable configurations of one cluster, under their Boltzmann weights.

    `cluster_series` passes one of these to the observable for each cluster.

    Attributes
    ----------
    size : int
        The number of free spins, which are numbered 0, …, size − 1.
    edges : tuple of pairs
        The pairs of neighbouring spins.
    up_legs : tuple of int
        Spin i has up_legs[i] neighbours that are blocked up.
    configurations : ndarray
        A row of ±1 for each reachable configuration.

    Examples
    --------
    >>> cluster_series(4, 2, 3, lambda state: state.size == 1)
    6*delta**2 - 188*delta**3 + O(delta**4)
    """

    _cluster: Cluster
    _order: int

    size = property(lambda self: self._cluster.tree.size)
    edges = property(lambda self: self._cluster.tree.edges)
    up_legs = property(lambda self: self._cluster.up_legs)

    @cached_property
    def configurations(self) -> np.ndarray:
        """An array with a row of ±1 for each reachable configuration."""
        reachable = np.flatnonzero(self._cluster.reachability())
        is_up = reachable[:, None] >> np.arange(self.size) & 1
        return 2 * is_up - 1

    def average(self, function: Callable[[np.ndarray], int | Fraction]) -> Series:
        """Return the exact thermal average of a function of the spins in this state.

        Parameters
        ----------
        function : callable
            It takes an array of ±1, one for each spin, and returns an integer or a Fraction.

        Returns
        -------
        Series
            Σ function·x^k / Σ x^k over the reachable configurations, where k spins are up, as a series in δ.
        """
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
    """Expand the sum of an observable over all clusters of free spins, per site of the lattice.

    Parameters
    ----------
    z, f : int
        The degree and the facilitation of a regular model, with f ≥ 2.
    order : int
        The highest power of δ = 1 − p.
    observable : callable
        It takes a `State` and returns an integer, a Fraction, or a Series made from `state.average`. It must not depend
        on how the spins are numbered.

    Returns
    -------
    Series
        The sum of density·observable(state) over all states of clusters. Blocked spins add nothing.

    Examples
    --------
    >>> def one_minus_q(state):
    ...     return sum(1 - state.average(lambda s: s[i]) ** 2 for i in range(state.size))
    >>> cluster_series(4, 2, 4, one_minus_q)
    96*delta**3 + 700*delta**4 + O(delta**5)
    """
    request = checked_regular_request(z, f, order, listing=False)
    model, order = request.model, request.order
    total, trees = Series({}, order), candidate_trees(model, order)
    with progress("trees", len(trees)) as show:
        for done, tree in enumerate(trees):
            for cluster in clusters_on(model, tree, order):
                state = State(cluster, order)
                value = state._partition * _exact(observable(state)) * cluster.occurrences
                weight = weight_of_legs(model, order, cluster.sites).left_shift(cluster.fewest_up)
                # The weight starts at the cluster's order, so the terms that `value` lacks do not count.
                total += in_delta({"1": weight}, order) * Series(value._parts, order)
            show(done + 1)
    return total
