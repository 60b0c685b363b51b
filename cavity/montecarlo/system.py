"""The system that is simulated: random graphs of a model, or the user's graph, with an f for each site.

Random graphs come from the configuration model, and each sample draws a new one. On a given graph, f is a number, a
rule such as z − 2, a distribution from which each sample draws anew, or a value for each node.
"""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cavity.graphs.generators import configuration_graph, require_configurable
from cavity.graphs.graph import Graph, GraphLike, as_graph, fingerprint
from cavity.graphs.node_values import PerNode, by_degree, facilitations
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
        """The mean degree of the model."""
        return float(sum(kind.z * kind.fraction for kind in self.types))

    def draw(self, rng: np.random.Generator) -> tuple[Graph, np.ndarray]:
        """Draw a graph, and the f of each of its sites."""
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
        """The number of sites of the graph."""
        return len(self.offsets) - 1

    @property
    def mean_degree(self) -> float:
        """The mean degree of the graph."""
        return len(self.neighbours) / self.sites

    def draw(self, rng: np.random.Generator) -> tuple[Graph, np.ndarray]:
        """Return the graph, and draw the f of each of its sites."""
        graph = Graph(self.offsets, self.neighbours, range(self.sites))
        if len(self.fractions) == 1:
            return graph, self.choices[0]
        chosen = rng.choice(len(self.fractions), self.sites, p=self.fractions)
        return graph, self.choices[chosen, np.arange(self.sites)]


@dataclass(frozen=True)
class System:
    """The graphs to simulate, and the model that the result is reported under."""

    model: Model
    graphs: RandomGraphs | GivenGraph
    has_theory: bool = True
    """Whether the model's p_c can stand for that of the graphs."""
    parameters: Json = field(default_factory=dict)
    """The fingerprints of a given graph and of its f, for the provenance."""
    warnings: tuple[str, ...] = ()
    reading: tuple[str, ...] = ()
    """What was read from the files that the graph and f came from."""


def system_of(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument | PerNode,
    sites: int | None,
    graph: "GraphLike | None",
) -> System:
    """Make the system from the arguments of `simulate`, of which either `sites` or `graph` must be given."""
    if (graph is None) == (sites is None):
        raise InputError("give either a number of sites or a graph")
    if graph is None:
        model = Model(z, f)  # type: ignore[arg-type]
        return System(model, RandomGraphs(model.types, require_configurable(model.types, sites or 0)))
    graph = as_graph(graph)
    if _is_per_node(f):
        return _with_f_per_node(z, f, graph)
    return _with_distribution_of_f(z, f, graph)  # type: ignore[arg-type]


def phase_on_given_graph(model: Model, of_model: Phase, blocked_down: float) -> Phase:
    """Return the phase on a given graph. It need not have the model's transition, so its own blocked spins decide.

    They cannot decide where the liquid has blocked spins too. There the phase is that of the model.
    """
    if fixed_points.has_blocked_liquid(model):
        return of_model
    return "glass" if blocked_down > _BLOCKED_BY_SHORT_LOOPS else "liquid"


def _is_per_node(f: object) -> bool:
    """Tell whether f has a value for each node.

    A dict of whole numbers is read by node even if it lacks some nodes, so that it cannot pass for a distribution.
    """
    if isinstance(f, Mapping):
        return all(value == "pinned" or str(value).removesuffix(".0").isdigit() for value in f.values())
    if isinstance(f, str):
        return not (f.isdigit() or f.startswith("z-")) and os.path.isfile(f)
    return isinstance(f, os.PathLike | list | tuple) or np.ndim(f) > 0  # type: ignore[arg-type]


def _with_distribution_of_f(z: distributions.ModelArgument, f: distributions.ModelArgument, graph: Graph) -> System:
    """Let each site of the graph draw its f. A rule such as z − 2 is applied to the site's own degree."""
    model = Model(z, f)
    rules = distributions.normalised(
        "f", [(distributions.facilitation(rule), weight) for rule, weight in distributions.entries("f", f)]
    )
    choices = np.array([by_degree(rule, graph.degrees) for rule in rules])
    parameters = {"graph": fingerprint(graph.offsets, graph.neighbours)}
    if any(rule.relative for rule in rules):
        parameters["f"] = fingerprint(choices)
    graphs = GivenGraph(graph.offsets, graph.neighbours, choices, tuple(map(float, rules.values())))
    return System(model, graphs, parameters=parameters, warnings=graph.warnings, reading=graph.reading)


def _with_f_per_node(z: distributions.ModelArgument, f: PerNode, graph: Graph) -> System:
    """Give each site its own f, and the model their histogram.

    The histogram does not say how f is correlated with the degree, so its theory holds only on a regular graph.
    """
    graph, per_node = facilitations(graph, f)
    values, degrees = np.asarray(per_node), graph.degrees
    histogram: dict[int | str, int] = dict(Counter(values[values <= degrees].tolist()))
    if pinned := int(np.count_nonzero(values > degrees)):
        histogram["pinned"] = pinned
    model = Model(z, histogram)
    parameters = {"graph": fingerprint(graph.offsets, graph.neighbours), "f": fingerprint(values)}
    graphs = GivenGraph(graph.offsets, graph.neighbours, values[None])
    return System(model, graphs, bool(np.all(degrees == model.z)), parameters, graph.warnings, graph.reading)
