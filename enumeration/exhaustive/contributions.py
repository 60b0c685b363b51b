"""The contribution of each cluster to a series, and the tables in which those add up (Appendix B of the paper).

A cluster first contributes at its own order, with the density multiplicity·(initial conditions)·δ^order. It adds to
every later order too, because the weights of its legs and of its configurations are themselves series.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from string import ascii_lowercase

from enumeration.exhaustive.clusters import Cluster
from enumeration.exhaustive.observables import totals_of
from enumeration.power_series import printing
from enumeration.power_series.series import Series, in_delta
from famsym.results.table import Table

NAMES = ("density", "one_minus_q", "s")
"""The observables to which the contribution of a single cluster is given."""


def _letters(index: int) -> str:
    """Count a, b, …, z, aa, ab, … from 0."""
    before, last = divmod(index, len(ascii_lowercase))
    return (_letters(before - 1) if before else "") + ascii_lowercase[last]


def labels(clusters: Sequence[Cluster]) -> tuple[str, ...]:
    """Name each cluster by its size and a letter. The letters go by rising order, so a higher order only adds names."""
    named: Counter[int] = Counter()
    by_index = {}
    for index, cluster in sorted(enumerate(clusters), key=lambda pair: pair[1].order):
        size = cluster.tree.size
        by_index[index] = f"{size}{_letters(named[size])}"
        named[size] += 1
    return tuple(by_index[index] for index in range(len(clusters)))


def of_cluster(cluster: Cluster, order: int) -> dict[str, Series]:
    """Return what one cluster adds to each observable in `NAMES`, per site and through δ^order."""
    totals = totals_of(cluster.model, cluster.tree, order, [cluster])
    in_x = ({"1": totals.clusters}, {"1": totals.variance}, totals.entropy)
    return {name: in_delta(parts, order) for name, parts in zip(NAMES, in_x, strict=True)}


def by_size(clusters: Mapping[str, Cluster]) -> dict[int, list[str]]:
    """Group the labels of the clusters by their number of spins."""
    groups = defaultdict(list)
    for label, cluster in clusters.items():
        groups[cluster.tree.size].append(label)
    return groups


def _table(clusters: Mapping[str, Cluster], rows: Sequence[tuple[str, Series]]) -> Table:
    orders = range(min(cluster.order for cluster in clusters.values()), rows[0][1].order + 1)
    cells = [(name, *(series._factors(k).get("1", "0") for k in orders)) for name, series in rows]
    return Table(("cluster", *map(printing.delta_to, orders)), cells)


def _total(series: Sequence[Series]) -> Series:
    return sum(series[1:], series[0])


def density_table(clusters: Mapping[str, Cluster], densities: Mapping[str, Series]) -> Table:
    """Tabulate the coefficients of each density. After the clusters of K spins comes their sum n_K."""
    rows = []
    for size, group in by_size(clusters).items():
        rows += [(label, densities[label]) for label in group]
        rows.append((f"sum: n_{size}", _total([densities[label] for label in group])))
    return _table(clusters, rows)


def overlap_table(clusters: Mapping[str, Cluster], parts: Mapping[str, Series]) -> Table:
    """Tabulate the coefficients of each contribution to 1 − q, and last their sum."""
    return _table(clusters, [*parts.items(), ("sum: 1 − q", _total(list(parts.values())))])
