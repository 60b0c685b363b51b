"""`Instance`: the state of one initial condition on one graph, and its printed and saved forms."""

import json
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from cavity.instance.exact_clusters import MAX_ENUMERATED
from cavity.instance.problem import Lattice
from famsym.errors import counted
from famsym.results.result import Result
from famsym.results.serialization import Json, converter, saved
from famsym.results.table import Table, in_markdown, shown

STATES = ("blocked_down", "blocked_up", "free")
_SITES_PRINTED, _SAMPLES_PRINTED = 40, 4
"""These keep the printed table on one screen."""


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Result):
    """The state of one initial condition on one graph, as `solve_instance` returns it.

    Attributes
    ----------
    labels : sequence
        The nodes of the graph. The arrays follow their order.
    spins, states, magnetizations : ndarray
        The initial ±1; "free", "blocked_up" or "blocked_down"; and the average in the state.
    edges, correlations, R : ndarray
        The edges (i, j) between free spins, ⟨s_i s_j⟩_c on each, and its messages (R_{i→j}, R_{j→i}). Every other edge
        has no correlation. On a cluster with loops, R is always that of the Bethe approximation.
    entropy : float
        The entropy of the whole state, in nats.
    converged : bool
        Whether belief propagation converged.
    details : dict
        The diagnostics of belief propagation and of the sampler, and which `method` gave the values.
    samples : ndarray
        A row of ±1 for each sample of the state.
    f : ndarray or None
        The f of each site, if it varies. One above the degree is given as degree + 1.
    reading : tuple of str
        What was read from each file, and what was ignored.

    Examples
    --------
    >>> import networkx
    >>> from cavity import solve_instance
    >>> state = solve_instance(networkx.path_graph(3), 2, 0.75, spins=[1, 1, 1])
    >>> state.exact, round(state.q, 2)
    (True, 0.75)
    """

    kind = "instance"
    model: Lattice  # type: ignore[assignment]
    labels: Sequence[Hashable] = field(
        metadata=saved(unstruct_hook=lambda _: None, struct_hook=lambda labels, _: labels)
    )
    spins: np.ndarray
    states: np.ndarray
    magnetizations: np.ndarray
    edges: np.ndarray
    correlations: np.ndarray
    R: np.ndarray
    entropy: float
    converged: bool
    details: Json
    samples: np.ndarray
    f: np.ndarray | None = None
    reading: tuple[str, ...] = ()

    @property
    def q(self) -> float:
        """The overlap q = (1/N)·Σ m_i², which two samples of the state have on average (Sec. III A of the paper)."""
        return float(np.mean(self.magnetizations**2))

    @property
    def exact(self) -> bool:
        """Whether the magnetizations, correlations and entropy are exact, and not the Bethe approximation."""
        return self._bethe_spins() == 0

    def _bethe_spins(self) -> int:
        # A saved result without this count took the Bethe approximation for every loop.
        without_count = int(np.sum(self.states == "free")) if self.details["loops"] else 0
        return self.details.get("bethe_spins", without_count)

    def _summary(self) -> Json:
        size, count = len(self.labels), len(self.samples)
        summary: Json = {state: float(np.mean(self.states == state)) for state in STATES}
        summary |= {"q": self.q, "u": float(self.magnetizations.mean()), "s": self.entropy / size}
        if count > 1:  # the mean overlap of all pairs of different samples
            totals = self.samples.sum(0, dtype=float)
            summary["q_of_samples"] = float(np.mean(totals**2) - count) / (count * (count - 1))
        return summary

    def _table(self, sites: int | None = None, samples: int | None = None) -> Table:
        columns = {"spin": self.spins, "state": self.states, "magnetization": self.magnetizations}
        if self.f is not None:
            columns["f"] = self.f
        columns |= {f"sample_{k}": sample for k, sample in enumerate(self.samples[:samples], 1)}
        cells = [column[:sites].tolist() for column in columns.values()]
        return Table(["label", *columns], list(zip(map(str, self.labels[:sites]), *cells, strict=True)))

    def _description(self) -> list[str]:
        details = self.details
        f = "an f for each" if self.model.f is None else f"f = {self.model.f}"
        lines = [*self.reading, f"{len(self.labels)} sites, {f}, p = {self.provenance.parameters['p']:.12g}"]
        loops = f"the free spins form {counted(details['loops'], 'loop')}"
        if self.exact and details["loops"]:
            lines.append(f"exact, by reachability: {loops}, in clusters of at most {MAX_ENUMERATED} spins")
        else:
            method = "exact" if self.exact else f"Bethe approximation for {counted(self._bethe_spins(), 'spin')}"
            outcome = "converged" if self.converged else "did NOT converge"
            sweeps = counted(details["sweeps"], "sweep")
            lines.append(f"{method}: belief propagation {outcome} in {sweeps}; {loops}")
        if len(self.samples):
            decimated = f"approximate, by decimation, with {counted(details['raised'], 'spin')} turned up"
            lines.append(
                f"{counted(len(self.samples), 'sample')}: {'exact' if details['samples_exact'] else decimated}"
            )
        return lines

    def _summary_table(self) -> Table:
        return Table(("per site", "value"), [*self._summary().items()])

    def _text(self) -> str:
        sites = str(self._table(_SITES_PRINTED, _SAMPLES_PRINTED))
        if len(self.labels) > _SITES_PRINTED or len(self.samples) > _SAMPLES_PRINTED:
            sites += "\n... -o FILE or --json gives every site and sample"
        return "\n\n".join(["\n".join(map(shown, self._description())), str(self._summary_table()), sites])

    def _markdown(self) -> str:
        return "\n\n".join([*map(in_markdown, self._description()), self._summary_table().markdown()])

    def _brief(self) -> str:
        return f"{counted(len(self.labels), 'site')}, {'exact' if self.exact else 'Bethe approximation'}"

    def to_dict(self) -> Json:
        """Return the result as JSON data, with a record for each site and for each edge between free spins."""
        tree = self._tree()
        for edge in tree["edges"]:  # A list made as a tuple is freed does not set off the garbage collector.
            edge["ends"], edge["R"] = [*edge["ends"]], [*edge["R"]]
        return tree

    def to_json(self) -> str:
        """Return the text that `--json` prints, and that `famsym.load` opens."""
        return json.dumps(self._tree(), allow_nan=False) + "\n"

    def _tree(self) -> Json:
        """The JSON data, with tuples for the pairs of an edge.

        The garbage collector ignores tuples of plain values. With lists, it would take more time than all the rest.
        """
        labels = list(map(str, self.labels))
        named_ends = np.array(labels, object)[self.edges]
        ends, R = (list(zip(*pairs.T.tolist(), strict=True)) for pairs in (named_ends, self.R))
        by_edge = zip(ends, self.correlations.tolist(), R, strict=True)
        edges = [{"ends": pair, "correlation": c, "R": messages} for pair, c, messages in by_edge]
        states = np.empty(len(labels), object)  # All sites in a state share one string.
        for state in STATES:
            states[self.states == state] = state
        by_site = zip(labels, self.spins.tolist(), states.tolist(), self.magnetizations.tolist(), strict=True)
        sites = [{"label": label, "spin": s, "state": state, "magnetization": m} for label, s, state, m in by_site]
        if self.f is not None:
            for site, f in zip(sites, self.f.tolist(), strict=True):
                site["f"] = f
        # These lists are long, and plain already, so they bypass the converter.
        return super().to_dict() | {"sites": sites, "edges": edges, "samples": self.samples.tolist()}

    def _to_layout(self, tree: Json) -> Json:
        """The arrays are left to `_tree`, since the file has a record for each site and for each edge."""
        kept = ("model", "provenance", "warnings", "reading", "converged", "entropy", "details")
        return {key: tree[key] for key in kept} | {"summary": self._summary()}

    @staticmethod
    def _from_layout(tree: Json) -> Json:
        sites, edges = tree["sites"], tree["edges"]
        labels, states = [site["label"] for site in sites], [site["state"] for site in sites]
        if not sites or not set(states) <= set(STATES) or set(map(type, labels)) != {str}:
            raise ValueError(f"it needs sites, each with a label, and in one of the states {', '.join(STATES)}")
        index, has_f = {label: k for k, label in enumerate(labels)}, tree["model"]["f"] is None
        return tree | {
            "labels": labels,
            "spins": _spins([site["spin"] for site in sites], len(sites)),
            "states": np.array(states),
            "magnetizations": _numbers([site["magnetization"] for site in sites], len(sites)),
            "edges": _numbers([[index[end] for end in edge["ends"]] for edge in edges], len(edges), 2).astype(int),
            "correlations": _numbers([edge["correlation"] for edge in edges], len(edges)),
            "R": _numbers([edge["R"] for edge in edges], len(edges), 2),
            "samples": _spins(tree["samples"], len(tree["samples"]), len(sites)),
            "f": _numbers([site["f"] for site in sites], len(sites)).astype(np.int32) if has_f else None,
        }


def _numbers(values: list, *shape: int) -> np.ndarray:
    return converter.structure(values, np.ndarray).astype(float).reshape(shape)


def _spins(values: list, *shape: int) -> np.ndarray:
    array = _numbers(values, *shape)
    if not np.all(abs(array) == 1):
        raise ValueError("a spin is neither +1 nor -1")
    return array.astype(np.int8)
