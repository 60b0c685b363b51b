"""The state that one initial condition selects on one graph (Sec. II B of the paper).

The steps are: find the free spins, run belief propagation among them, put exact values in place of its results on small
clusters with loops, draw samples, and say how far the Bethe approximation holds on the rest.
"""

import numpy as np

from cavity.graphs.free import FreePart, edges_of, free_part
from cavity.graphs.graph import GraphLike, fingerprint
from cavity.graphs.node_values import PerNode
from cavity.instance import belief_propagation, bethe_checks
from cavity.instance.exact_clusters import FreeClusters, enumerate_clusters
from cavity.instance.problem import EXACT_CLUSTERS_STREAM, InstanceProblem, checked_problem, require_table
from cavity.instance.result import STATES, Instance
from cavity.instance.sampling import DrawnSamples, draw_samples
from famsym import units
from famsym.errors import InputError, require_int
from famsym.io import PathLike
from famsym.io.layout import Columns
from famsym.results.result import Provenance
from famsym.results.serialization import Json
from famsym.running.resources import require_memory
from famsym.running.rng import generator, new_key

MAX_SAMPLES = 1_000_000
MAX_SAMPLED_SPINS = 10**9
"""The limit on samples × sites, which keeps the samples within about a gigabyte."""
_BYTES_PER_SAMPLED_SPIN, _BYTES_PER_SAMPLE = 14, 300
"""The peak memory of the samples, with their copies and the lists from which they are saved."""
_MOST_RAISED = 0.01
"""The fraction of decimated spins that may be turned up without a warning. Large random graphs need a few in all."""
_SURELY_FACILITATED = 1 - 1e-9
"""A spin whose t exceeds this is unconstrained for belief propagation. The margin allows for slow convergence."""


def solve_instance(
    graph: "GraphLike | PathLike",
    f: int | PerNode,
    p: units.Values = None,
    *,
    temperature: units.Values = None,
    x: units.Values = None,
    beta: units.Values = None,
    delta: units.Values = None,
    spins: PerNode | None = None,
    samples: int = 0,
    seed: int = 0,
    jobs: int | None = None,
    columns: Columns = None,
    skip: int | None = None,
    spins_columns: Columns = None,
    spins_skip: int | None = None,
    f_columns: Columns = None,
    f_skip: int | None = None,
) -> Instance:
    """Find the blocked spins of one graph, the equilibrium state of its free spins, and samples of that state.

    Parameters
    ----------
    graph : Graph, networkx graph or path
        A file is read by `read_edges`. Directions and parallel edges are ignored, with a warning.
    f : int, str, array, dict or path
        The number of up neighbours that a spin needs: one number, `"z-2"` for each degree less 2, or one for each node,
        given like `spins`. A spin with f = 0 may always flip, and one with f above its degree never.
    p, temperature, x, beta, delta : float
        Give one of them: the probability p of a down spin, T, x = exp(−2/T), β = 1/T, or δ = 1 − p.
    spins : array, dict or path, optional
        The initial ±1: in the order of the nodes, by node, or in a file. A node that only the file names is added as an
        isolated one. By default the spins are drawn at p.
    samples : int
        The number of configurations to draw from the state.
    seed : int
        The seed of the initial spins and of the samples.
    jobs : int, optional
        The number of cores for sampling. The samples do not depend on it.
    columns, skip : optional
        The layout of the graph's file, as in `read_edges`.
    spins_columns, spins_skip, f_columns, f_skip : optional
        The layout of a file of spins or of f, as in `read_spins`.

    Returns
    -------
    Instance
        The blocked set, the magnetizations, correlations and entropy of the state, and the samples.

    Notes
    -----
    Belief propagation iterates R_{i→j} = R_iter({R_{k→i}: k ≠ j}) to its fixed point (Sec. II B of the paper). The
    blocked set is exact on any graph. All else is exact on a cluster of free spins that is a tree or has at most 22
    spins, and is the Bethe approximation on any other.

    Examples
    --------
    >>> import networkx
    >>> state = solve_instance(networkx.path_graph(4), 2, 0.5, spins=[1, 1, 1, 1])
    >>> state.states.tolist(), state.magnetizations.round(3).tolist()
    (['blocked_up', 'free', 'free', 'blocked_up'], [1.0, 0.333, 0.333, 1.0])
    """
    problem = checked_problem(
        graph,
        f,
        p,
        temperature,
        x,
        spins,
        seed,
        beta=beta,
        delta=delta,
        columns=columns,
        skip=skip,
        spins_columns=spins_columns,
        spins_skip=spins_skip,
        f_columns=f_columns,
        f_skip=f_skip,
    )
    count = _checked_samples(samples, len(problem.graph))
    part = free_part(problem.graph, problem.f, problem.up)
    require_table(np.diff(part.offsets), part.need)
    clusters = FreeClusters.of(part)

    bethe = belief_propagation.propagate_beliefs(part, problem.x)
    enumerated = enumerate_clusters(part, clusters, problem.x, count, new_key(generator(seed, EXACT_CLUSTERS_STREAM)))
    drawn = draw_samples(part, clusters, bethe, problem.x, count, seed, jobs)

    a, b, slots = edges_of(part)
    small = clusters.spins_of(clusters.enumerated)  # for each free spin, and so small[a] for each edge
    entropy = enumerated.entropy + bethe.entropy(spins=~small, edges=~small[a])
    initial = _signs(problem.up)
    states = np.array(STATES)[problem.up.astype(np.int8)]
    states[part.sites] = "free"
    magnetizations = initial.astype(float)
    magnetizations[part.sites] = np.where(small, enumerated.magnetizations, bethe.magnetizations)
    configurations = np.tile(initial, (count, 1))
    configurations[:, part.sites] = _signs(np.where(small, enumerated.up, drawn.up))

    return Instance(
        problem.lattice,
        Provenance(_parameters(problem, count, spins_given=spins is not None), int(seed)),
        labels=problem.graph.labels,
        spins=initial,
        states=states,
        magnetizations=magnetizations,
        edges=np.column_stack([part.sites[a], part.sites[b]]),
        correlations=np.where(small[a], enumerated.correlations, bethe.correlations),
        R=1 - np.column_stack([bethe.incoming[bethe.reverse[slots]], bethe.incoming[slots]]),
        entropy=float(entropy),
        converged=bool(bethe.residual <= belief_propagation.TOLERANCE),
        details=_details(clusters, bethe, drawn),
        samples=configurations,
        f=problem.f if problem.lattice.f is None else None,
        reading=problem.graph.reading,
        warnings=(*problem.graph.warnings, *_warnings(problem, part, clusters, bethe, drawn, seed)),
    ).announced()


def _signs(up: np.ndarray) -> np.ndarray:
    return 2 * up.astype(np.int8) - 1


def _checked_samples(samples: int, sites: int) -> int:
    count = require_int("samples", samples, 0, MAX_SAMPLES)
    if count * sites > MAX_SAMPLED_SPINS:
        most = MAX_SAMPLED_SPINS // sites
        raise InputError(f"samples × sites must be at most {MAX_SAMPLED_SPINS:.0e}; take at most {most:,} samples")
    if count:
        size = count * (_BYTES_PER_SAMPLED_SPIN * sites + _BYTES_PER_SAMPLE)
        require_memory(f"{count} samples of this graph", size, "take fewer samples")
    return count


def _parameters(problem: InstanceProblem, samples: int, spins_given: bool) -> Json:
    return {
        "p": problem.p,
        "x": problem.x,
        "samples": samples,
        "graph": fingerprint(problem.graph.offsets, problem.graph.neighbours),
        "spins": "given" if spins_given else "drawn",
    }


def _details(clusters: FreeClusters, bethe: belief_propagation.BetheSolution, drawn: DrawnSamples) -> Json:
    details: Json = {
        "method": "Bethe approximation" if clusters.approximated.any() else "exact",
        "sweeps": bethe.sweeps,
        "residual": bethe.residual,
        "loops": int(clusters.loops.sum()),
        "enumerated_spins": int(clusters.sizes[clusters.enumerated].sum()),
        "bethe_spins": int(clusters.sizes[clusters.approximated].sum()),
    }
    if len(drawn.up):
        details |= {"samples_exact": not drawn.decimated, "raised": drawn.raised}
    return details


def _warnings(
    problem: InstanceProblem,
    part: FreePart,
    clusters: FreeClusters,
    bethe: belief_propagation.BetheSolution,
    drawn: DrawnSamples,
    seed: int,
) -> list[str]:
    """Return a sentence for each reason to distrust the Bethe approximation or the samples."""
    approximated = clusters.spins_of(clusters.approximated)
    messages = bethe_checks.short_loops(part, approximated)
    messages += bethe_checks.unseen_blocking(problem, part, approximated & (bethe.t_site > _SURELY_FACILITATED), seed)
    if not bethe.residual <= belief_propagation.TOLERANCE:
        trust = "trust only the blocked set" if approximated.any() else "R is unreliable, but no other value needs it"
        messages.append(f"belief propagation did not converge (the messages change by {bethe.residual:.1g}); {trust}")
    if drawn.raised > _MOST_RAISED * drawn.decimated:
        fraction = drawn.raised / drawn.decimated
        messages.append(
            f"the samples are biased: decimation left spins blocked, and {fraction:.1%} had to be turned up"
        )
    return messages
