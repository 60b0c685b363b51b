"""What is simulated: random graphs of a model, or the user's graph, and where each site gets its f."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cavity.graphs.generators import configuration_graph, require_configurable
from cavity.graphs.graph import Graph, GraphLike, as_graph, fingerprint
from cavity.graphs.node_values import PerNode, facilitations
from famsym import distributions
from famsym.errors import InputError
from famsym.model import Model, SpinType
from famsym.percolation import fixed_points
from famsym.percolation.fixed_points import Phase
from famsym.results.serialization import Json

_BLOCKED_BY_SHORT_LOOPS = 0.01
"""A finite graph can have about this fraction of its spins blocked, on short loops, and still be a liquid."""


@dataclass(frozen=True)
class RandomGraphs:
    """A new graph for each sample, whose sites draw their degree and their f from `types`."""

    types: tuple[SpinType, ...]
    sites: int

    @property
    def mean_degree(self) -> float:
        return float(sum(kind.z * kind.fraction for kind in self.types))

    def draw(self, rng: np.random.Generator) -> tuple[Graph, np.ndarray]:
        return configuration_graph(self.types, self.sites, rng)


@dataclass(frozen=True)
class GivenGraph:
    """The same graph in every sample. Site i takes f = choices[k, i] with the probability fractions[k]."""

    offsets: np.ndarray
    neighbours: np.ndarray
    choices: np.ndarray
    fractions: tuple[float, ...] = (1.0,)

    @property
    def sites(self) -> int:
        return len(self.offsets) - 1

    @property
    def mean_degree(self) -> float:
        return len(self.neighbours) / self.sites

    def draw(self, rng: np.random.Generator) -> tuple[Graph, np.ndarray]:
        graph = Graph(self.offsets, self.neighbours, range(self.sites))
        if len(self.fractions) == 1:
            return graph, self.choices[0]
        chosen = rng.choice(len(self.fractions), self.sites, p=self.fractions)
        return graph, self.choices[chosen, np.arange(self.sites)]


@dataclass(frozen=True)
class System:
    model: Model
    graphs: RandomGraphs | GivenGraph
    has_theory: bool = True
    """Whether the model's p_c can stand for that of the graphs."""
    record: Json = field(default_factory=dict)
    """For the provenance."""
    warnings: tuple[str, ...] = ()
    reading: tuple[str, ...] = ()
    """What was read from the files that the graph and f came from."""


def system_of(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument | PerNode,
    sites: int | None,
    graph: "GraphLike | None",
) -> System:
    if (graph is None) == (sites is None):
        raise InputError("give either a number of sites or a graph")
    if graph is None:
        model = Model(z, f)  # type: ignore[arg-type]
        return System(model, RandomGraphs(model.types, require_configurable(model.types, sites or 0)))
    graph = as_graph(graph)
    if _is_per_node(f):
        return _with_f_per_node(z, f, graph)
    return _with_law_of_f(z, f, graph)  # type: ignore[arg-type]


def phase_on_given_graph(model: Model, of_model: Phase, blocked_down: float) -> Phase:
    """A given graph need not have the model's transition, so its own blocked spins tell its phase.

    They cannot where the liquid has blocked spins too. There the phase is that of the model.
    """
    if fixed_points.has_blocked_liquid(model):
        return of_model
    return "glass" if blocked_down > _BLOCKED_BY_SHORT_LOOPS else "liquid"


def _is_per_node(f: object) -> bool:
    """A dict of whole numbers is by node, even if it lacks some: it must not pass for a law by mistake."""
    if isinstance(f, Mapping):
        return all(value == "pinned" or str(value).removesuffix(".0").isdigit() for value in f.values())
    if isinstance(f, str):
        return not (f.isdigit() or f.startswith("z-")) and os.path.isfile(f)
    return isinstance(f, os.PathLike | list | tuple) or np.ndim(f) > 0  # type: ignore[arg-type]


def _with_law_of_f(z: distributions.ModelArgument, f: distributions.ModelArgument, graph: Graph) -> System:
    """A rule such as z − 2 takes the degree of each site itself."""
    model = Model(z, f)
    law = distributions.normalised(
        "f", [(distributions.facilitation(rule), share) for rule, share in distributions.entries("f", f)]
    )
    degrees = graph.degrees
    by_degree = [[min(rule.at(degree), degree + 1) for degree in range(degrees.max() + 1)] for rule in law]
    choices = np.array(by_degree, np.int32)[:, degrees]
    record = {"graph": fingerprint(graph.offsets, graph.neighbours)}
    if any(rule.relative for rule in law):
        record["f"] = fingerprint(choices)
    graphs = GivenGraph(graph.offsets, graph.neighbours, choices, tuple(map(float, law.values())))
    return System(model, graphs, record=record, warnings=graph.warnings, reading=graph.reading)


def _with_f_per_node(z: distributions.ModelArgument, f: PerNode, graph: Graph) -> System:
    """The model gets the histogram of f. It cannot say how f goes with the degree, unless there is only one."""
    graph, found = facilitations(graph, f)
    values, degrees = np.asarray(found), graph.degrees
    histogram: dict[int | str, int] = dict(Counter(values[values <= degrees].tolist()))
    if pinned := int(np.count_nonzero(values > degrees)):
        histogram["pinned"] = pinned
    model = Model(z, histogram)
    record = {"graph": fingerprint(graph.offsets, graph.neighbours), "f": fingerprint(values)}
    graphs = GivenGraph(graph.offsets, graph.neighbours, values[None])
    return System(model, graphs, bool(np.all(degrees == model.z)), record, graph.warnings, graph.reading)
