"""The list of the clusters through an order, and the reachability tables of Appendix B of the paper."""

import math
from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from enumeration.exhaustive import contributions
from enumeration.exhaustive.clusters import Cluster, candidate_trees, checked_regular_request, clusters_on, cost
from enumeration.exhaustive.trees import Tree
from enumeration.power_series import latex, printing
from enumeration.power_series.series import Series
from enumeration.request import SECONDS_WORTH_PROCESSES
from famsym.errors import InputError, counted, require_choice
from famsym.io import PathLike
from famsym.model import Model
from famsym.results import plotting
from famsym.results.result import Provenance, Result
from famsym.results.serialization import Json, converter
from famsym.results.table import Table
from famsym.running.run import Run

_MOST_SPINS_PRINTED = 6
"""The reachability vector of a larger cluster does not fit a line of the terminal."""
_MOST_SPINS_TYPESET = 11
"""The reachability vector of a larger cluster does not fit a page."""
_MOST_CLUSTERS_ADDED_UP = 240
"""Nobody reads a longer sum term by term."""
_COLUMNS_EXPLAINED = (
    "A cluster is named by its number of spins and a letter. Its density at leading order is the number of its\n"
    "embeddings in the lattice, per site, times the number of its initial conditions with the fewest up spins."
)
_VECTORS_EXPLAINED = (
    "Entry c of a vector, counted from 0, has spin i up if bit i of c is set. The paper goes by the number of up\n"
    "spins instead: it has our entries in the order 0 2 1 3 for two spins, and 0 1 2 4 3 5 6 7 for three."
)


@dataclass(frozen=True)
class Reachability:
    """A row of the paper's tables: one state of a numbered tree.

    `vector[c]` is "1" if configuration c is reachable, in which spin i is up if bit i of c is set.
    `multiplicities[n]` counts the initial conditions with n up spins and legs that lead to it.
    """

    edges: tuple[tuple[int, int], ...]
    vector: str
    multiplicities: tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Clusters(Result):
    """The clusters of free spins that contribute through an order, as `clusters` returns them.

    Attributes
    ----------
    order : int
        The highest power of δ = 1 − p.
    clusters : tuple
        Each has `tree.edges`, `up_legs`, `order`, `reachability()`, `multiplicity` (embeddings per site) and
        `initial_conditions` (with the fewest up spins). Its leading density is the product of those two and δ^order.
    labels : tuple
        The name of each cluster in the tables and the plot: its number of spins, and a letter.
    reachabilities : tuple
        Each has `edges`, `vector` and `multiplicities`, counted as in the paper.

    Examples
    --------
    >>> clusters(4, 2, 2).reachabilities[0].vector
    '11'
    """

    kind = "clusters"
    order: int
    clusters: tuple[Cluster, ...]

    @cached_property
    def reachabilities(self) -> tuple[Reachability, ...]:
        """The rows of the paper's tables: each state of a numbered tree, with its multiplicities."""
        listed: dict[tuple, list[int]] = defaultdict(lambda: [0] * (self.order + 1))
        for cluster in self.clusters:
            up_legs, choices = sum(cluster.up_legs), cluster.leg_choices
            by_ups = np.bincount(np.bitwise_count(np.flatnonzero(cluster.reachability()))).tolist()
            for labelling in range(len(cluster.labellings)):
                row = listed[cluster.tree.edges, _digits(cluster.reachability(labelling))]
                for n, count in zip(range(up_legs, self.order + 1), by_ups, strict=False):
                    row[n] += count * choices
        return tuple(Reachability(edges, vector, tuple(row)) for (edges, vector), row in listed.items())

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The name of each cluster, such as "2a". It stays the same at every higher order."""
        return contributions.labels(self.clusters)

    def contributions(self, name: str) -> dict[str, Series]:
        """Return the contribution of each cluster to an observable, per site and through the order of the listing.

        Parameters
        ----------
        name : {"density", "one_minus_q", "s"}
            The number of clusters, 1 − q, or the entropy of one state.

        Returns
        -------
        dict
            A series for each label. They add up to the series of the observable.

        Examples
        --------
        >>> density = clusters(4, 2, 3).contributions("density")
        >>> density["2a"] + density["2b"]
        72*delta**3 + O(delta**4)
        """
        require_choice("name", name, contributions.NAMES)
        return {label: by_name[name] for label, by_name in self._contributions.items()}

    @cached_property
    def _by_label(self) -> dict[str, Cluster]:
        """The clusters by size, and then in the order of their letters."""
        pairs = zip(self.labels, self.clusters, strict=True)
        return dict(sorted(pairs, key=lambda pair: (pair[1].tree.size, pair[1].order)))

    @cached_property
    def _contributions(self) -> dict[str, dict[str, Series]]:
        return {label: contributions.of_cluster(cluster, self.order) for label, cluster in self._by_label.items()}

    def _table(self, longest: float = math.inf) -> Table:
        orders = range(self.model.types[0].f, self.order + 1)
        rows: list = []
        for state in self.reachabilities:
            counts = [state.multiplicities[n] for n in orders]
            rows.append((len(state.edges) + 1, _edges(state.edges), *counts, _vector(state.vector, longest)))
        return Table(("spins", "edges", *(f"m_{n}" for n in orders), "reachability"), rows)

    def _brief(self) -> str:
        return f"{counted(len(self.clusters), 'cluster')} through order {self.order}"

    def _listing(self) -> Table:
        rows: list = []
        for label, cluster in self._by_label.items():
            tree, embeddings, initial = cluster.tree, cluster.multiplicity, cluster.initial_conditions
            shape = (_edges(tree.edges), " ".join(map(str, cluster.up_legs)), tree.automorphisms)
            density = f"{embeddings * initial} {printing.delta_to(cluster.order)}"
            vector = _vector(_digits(cluster.reachability()), _MOST_SPINS_PRINTED)
            rows.append((label, *shape, str(embeddings), initial, density, vector))
        counts = ("symmetry", "embeddings", "initial conditions", "density")
        return Table(("cluster", "edges", "up legs", *counts, "reachability"), rows)

    def _sections(self) -> list[str | Table]:
        """The paragraphs and tables that the terminal and a notebook show."""
        sections: list[str | Table] = [
            f"{counted(len(self.clusters), 'cluster')} of {self.model} through order {self.order}."
        ]
        if not self.clusters:
            return sections
        sections += [_COLUMNS_EXPLAINED, self._listing(), _VECTORS_EXPLAINED]
        if len(self.clusters) <= _MOST_CLUSTERS_ADDED_UP:
            sections += [
                "The density of each cluster, order by order. Those of K spins add up to n_K.",
                contributions.density_table(self._by_label, self.contributions("density")),
                "The contribution of each cluster to 1 − q.",
                contributions.overlap_table(self._by_label, self.contributions("one_minus_q")),
            ]
        else:
            sections.append("These are too many to add up one by one. `series --method clusters` gives their sums.")
        states = "States of each numbered tree. m_n counts the initial conditions with n up spins and legs."
        return [*sections, states, self._table(_MOST_SPINS_PRINTED)]

    def _text(self) -> str:
        return "\n\n".join(map(str, self._sections()))

    def _markdown(self) -> str:
        return "\n\n".join(part.markdown() if isinstance(part, Table) else part for part in self._sections())

    def to_latex(self) -> str:
        """Return the reachability table as a whole LaTeX document."""
        if any(cluster.tree.size > _MOST_SPINS_TYPESET for cluster in self.clusters):
            raise InputError(
                f"vectors of over {_MOST_SPINS_TYPESET} spins do not fit a page; lower the order, or use CSV"
            )
        table = self._table()
        head = ["spins", "edges", *(f"$m_{{{name[2:]}}}$" for name in table.columns[2:-1]), "reachability"]
        rows = [[*map(str, row[:-1]), rf"\ttfamily {row[-1]}"] for row in table.rows]
        columns = rf"r>{{\raggedright}}p{{3cm}}{'r' * (len(head) - 3)}>{{\raggedright\arraybackslash}}p{{7cm}}"
        body = [
            rf"States of the clusters for {latex.model(*self.model.arguments)}, through order {self.order}.",
            "The multiplicity $m_n$ counts the initial conditions with $n$ up spins and legs.",
            "Entry $c$ of a reachability vector, counted from 0, has spin $i$ up if bit $i$ of $c$ is set.",
            rf"\begin{{longtable}}{{{columns}}}",
            " & ".join(head) + r" \\ \hline \endhead",
            *(" & ".join(row) + r" \\" for row in rows),
            r"\end{longtable}",
        ]
        return latex.document(body, "landscape,margin=2cm")

    def plot(
        self, path: PathLike | None = None, *, ax: plotting.Target = None, show: plotting.Show = None
    ) -> plotting.Drawn:
        """Draw each cluster in a configuration with the fewest up spins, with its density and its part of 1 − q.

        Parameters
        ----------
        path : path, optional
            The file to write, in the format of its suffix.
        ax : matplotlib axes, optional
            Existing axes to draw on, one for each cluster.
        show : str or list of str, optional
            The labels of the clusters to draw, such as `"2a,3a"`. The sums under the figure remain those of all.

        Returns
        -------
        matplotlib axes, or a list of them
            The axes that were drawn on.
        """
        from enumeration.exhaustive.plots import draw_clusters

        return draw_clusters(self._by_label, self.order, show, path, ax)

    def _to_layout(self, tree: Json) -> Json:
        """The file has the model once, and adds what follows from each cluster."""
        listed = [
            {
                "label": label,
                "edges": cluster.tree.edges,
                "up_legs": cluster.up_legs,
                "labellings": cluster.labellings,
                "order": cluster.order,
                "symmetry": cluster.tree.automorphisms,
                "multiplicity": str(cluster.multiplicity),
                "initial_conditions": cluster.initial_conditions,
                "reachability": _digits(cluster.reachability()),
            }
            for label, cluster in zip(self.labels, self.clusters, strict=True)
        ]
        return tree | {"clusters": listed, "reachabilities": converter.unstructure(self.reachabilities)}

    @staticmethod
    def _from_layout(tree: Json) -> Json:
        return tree | {"clusters": [one | {"model": tree["model"], "tree": one} for one in tree["clusters"]]}


def _digits(vector: np.ndarray) -> str:
    return (vector + ord("0")).tobytes().decode()


def _edges(edges: tuple[tuple[int, int], ...]) -> str:
    return " ".join(f"({a},{b})" for a, b in edges)


def _vector(digits: str, longest: float) -> str:
    """Format a reachability vector in groups of eight, and in brackets so that a spreadsheet keeps it as text."""
    if len(digits) > 2**longest:
        return f"{digits.count('1')} of {len(digits)} reachable"
    return f"[{' '.join(digits[k : k + 8] for k in range(0, len(digits), 8))}]"


@dataclass(frozen=True)
class LegsOnTree:
    """The clusters on one tree, as a checkpoint keeps them: the labellings and the order of each."""

    labellings: tuple[tuple[tuple[int, ...], ...], ...]
    orders: tuple[int, ...]


@dataclass(frozen=True)
class ListOnTree:
    """The task that lists all clusters on one tree."""

    model: Model
    tree: Tree
    order: int

    @property
    def identifier(self) -> Json:
        """What a checkpoint knows this task by."""
        return {"edges": self.tree.edges}

    def run(self) -> LegsOnTree:
        """Enumerate the clusters."""
        found = clusters_on(self.model, self.tree, self.order)
        return LegsOnTree(tuple(cluster.labellings for cluster in found), tuple(cluster.order for cluster in found))


def clusters(
    z: int,
    f: int,
    order: int,
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Clusters:
    """List every cluster of free spins that contributes through δ^order.

    Parameters
    ----------
    z, f : int
        The degree and the facilitation of a regular model, with f ≥ 2.
    order : int
        The highest power of δ = 1 − p.
    jobs : int, optional
        The number of cores to use. The result does not depend on it.
    executor : concurrent.futures.Executor, optional
        An executor that runs the tasks, in place of local workers.
    checkpoint : path, optional
        A file that keeps the finished trees, so that the same call resumes an interrupted run.

    Returns
    -------
    Clusters
        The clusters with their multiplicities per site and their reachability vectors.

    Notes
    -----
    The order of a cluster is the number of its legs that are blocked up, plus the fewest up spins that it can reach.
    See Appendix B of the paper.

    Examples
    --------
    >>> [(c.up_legs, str(c.multiplicity)) for c in clusters(4, 2, 3).clusters]
    [((2,), '6'), ((3,), '4'), ((1, 1), '18'), ((2, 1), '36'), ((1, 0, 1), '54')]
    """
    request = checked_regular_request(z, f, order, listing=True)
    model, order = request.model, request.order
    identity = {"command": "clusters", "model": str(model), "order": order}
    processes = cost(request, listing=True).seconds > SECONDS_WORTH_PROCESSES
    with Run(identity, jobs, executor, checkpoint, processes) as run:
        trees = candidate_trees(model, order)
        largest_first = run.map("trees", [ListOnTree(model, tree, order) for tree in reversed(trees)])
    listed = [
        Cluster(model, tree, labellings, own_order)
        for tree, legs in zip(trees, reversed(largest_first), strict=True)
        for labellings, own_order in zip(legs.labellings, legs.orders, strict=True)
    ]
    return Clusters(model, Provenance({"order": order}), order, tuple(listed)).announced()
