"""The list of the clusters through an order, and the reachability tables of Appendix B of the paper."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from enumeration.exhaustive.clusters import Cluster, candidate_trees, checked_regular_request, clusters_on
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.atomic import write_text
from famsym.results import plotting
from famsym.results.result import Provenance, Result
from famsym.results.serialization import Json, converter
from famsym.results.table import Table
from famsym.running.progress import progress

_MOST_SPINS_PRINTED = 6
"""The reachability vector of a larger cluster does not fit a line of the terminal."""
_MOST_SPINS_TYPESET = 11
"""The reachability vector of a larger cluster does not fit a page."""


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
        Each has `tree.edges`, `up_legs`, `order`, `multiplicity` (per site) and `reachability()`.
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

    def _table(self, longest: float = math.inf) -> Table:
        orders = range(self.model.types[0].f, self.order + 1)
        rows: list = []
        for state in self.reachabilities:
            counts = [state.multiplicities[n] for n in orders]
            rows.append((len(state.edges) + 1, _edges(state.edges), *counts, _vector(state.vector, longest)))
        return Table(("spins", "edges", *(f"m_{n}" for n in orders), "reachability"), rows)

    def _brief(self) -> str:
        return f"{counted(len(self.clusters), 'cluster')} through order {self.order}"

    def _text(self) -> str:
        rows: list = []
        for cluster in self.clusters:
            tree, legs = cluster.tree, " ".join(map(str, cluster.up_legs))
            vector = _vector(_digits(cluster.reachability()), _MOST_SPINS_PRINTED)
            per_site = str(cluster.multiplicity)
            rows.append((cluster.order, tree.size, _edges(tree.edges), legs, tree.automorphisms, per_site, vector))
        listing = Table(("order", "spins", "edges", "up legs", "symmetry", "per site", "reachability"), rows)
        return (
            f"{len(rows)} clusters of {self.model} through order {self.order}. "
            f"Entry c of a vector has spin i up if bit i of c is set.\n\n{listing}\n\n"
            f"States of each numbered tree. m_n counts the initial conditions with n up spins and legs.\n\n"
            f"{self._table(_MOST_SPINS_PRINTED)}"
        )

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
        return "\n".join(
            [
                r"\documentclass{article}\usepackage{array,longtable}\usepackage[landscape,margin=2cm]{geometry}",
                rf"\begin{{document}}\begin{{longtable}}{{{columns}}}",
                " & ".join(head) + r" \\ \hline \endhead",
                *(" & ".join(row) + r" \\" for row in rows),
                "\\end{longtable}\\end{document}\n",
            ]
        )

    def save(self, path: PathLike) -> None:
        """Write JSON, or the reachability table as CSV or LaTeX, by the suffix of `path`."""
        if Path(path).suffix.lower() == ".tex":
            write_text(path, self.to_latex())
        else:
            super().save(path)

    def plot(self, path: PathLike | None = None, *, ax: plotting.Target = None) -> plotting.Drawn:
        """Draw each cluster in a configuration with the fewest up spins.

        Parameters
        ----------
        path : path, optional
            The file to write, in the format of its suffix.
        ax : matplotlib axes, optional
            Existing axes to draw on, one for each cluster.

        Returns
        -------
        The axes that were drawn on.
        """
        from enumeration.exhaustive.plots import draw_clusters

        return draw_clusters(self.clusters, path, ax)

    def _to_layout(self, tree: Json) -> Json:
        """The file has the model once, and adds what follows from each cluster."""
        listed = [
            {
                "edges": cluster.tree.edges,
                "up_legs": cluster.up_legs,
                "labellings": cluster.labellings,
                "order": cluster.order,
                "symmetry": cluster.tree.automorphisms,
                "multiplicity": str(cluster.multiplicity),
                "reachability": _digits(cluster.reachability()),
            }
            for cluster in self.clusters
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


def clusters(z: int, f: int, order: int) -> Clusters:
    """List every cluster of free spins that contributes through δ^order.

    Parameters
    ----------
    z, f : int
        The degree and the facilitation of a regular model, with f ≥ 2.
    order : int
        The highest power of δ = 1 − p.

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
    listed, trees = [], candidate_trees(model, order)
    with progress("trees", len(trees)) as show:
        for done, tree in enumerate(trees):
            listed += clusters_on(model, tree, order)
            show(done + 1)
    return Clusters(model, Provenance({"order": order}), order, tuple(listed))
