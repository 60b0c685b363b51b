"""`solve_instance`: the state that one initial condition picks on one graph.

Find the free spins. Pass messages among them. Put the exact values in their place on small clusters with loops,
and say how far the rest holds.
"""

import numpy as np

from cavity.graphs.free import FreePart, edges_of, free_part
from cavity.graphs.graph import GraphLike, fingerprint
from cavity.graphs.node_values import PerNode
from cavity.instance import doubts, passing
from cavity.instance.clusters import Clusters
from cavity.instance.reachable import enumerate_clusters
from cavity.instance.request import Request, checked, require_table
from cavity.instance.result import STATES, Instance
from cavity.instance.sampling import Samples, draw_samples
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
_MOST_RAISED = 0.01  # of the decimated spins; on large random graphs it is a few spins in all


def solve_instance(
    graph: "GraphLike | PathLike",
    f: int | PerNode,
    p: units.Values = None,
    *,
    temperature: units.Values = None,
    x: units.Values = None,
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
    """Find the blocked spins, the state of the free ones, and `samples` of that state.

    A spin needs f up neighbours, whatever its degree. The blocked set is exact on any graph. All else is exact on a
    cluster of free spins that is a tree or has at most 22 spins, and is the Bethe approximation on any other.

    Parameters
    ----------
    graph
        A `Graph`, a networkx graph, or the name of a file for `read_edges`. Directions and parallel edges are
        ignored, with a warning.
    f
        One number; `"z-2"` for each degree less 2; or one for each node, given like `spins`.
        A spin with f = 0 may always flip, and one with f above its degree never.
    spins
        The initial ±1: in the order of the nodes, as a dict by node, or as the name of a file. A node that only
        the file names is added as an isolated one. By default they are drawn at p.
    columns, skip
        The layout of the graph's file, as in `read_edges`.
    spins_columns, spins_skip, f_columns, f_skip
        The layout of a file of spins or of f, as in `read_spins`.

    Examples
    --------
    >>> import networkx
    >>> state = solve_instance(networkx.path_graph(4), 2, 0.5, spins=[1, 1, 1, 1])
    >>> state.states.tolist(), state.magnetizations.round(3).tolist()
    (['blocked_up', 'free', 'free', 'blocked_up'], [1.0, 0.333, 0.333, 1.0])
    """
    request = checked(
        graph,
        f,
        p,
        temperature,
        x,
        spins,
        seed,
        columns=columns,
        skip=skip,
        spins_columns=spins_columns,
        spins_skip=spins_skip,
        f_columns=f_columns,
        f_skip=f_skip,
    )
    count = _checked_samples(samples, len(request.graph))
    part = free_part(request.graph, request.f, request.up)
    require_table(np.diff(part.offsets), part.need)
    clusters = Clusters.of(part)

    passed = passing.pass_messages(part, request.x)
    enumerated = enumerate_clusters(part, clusters, request.x, count, new_key(generator(seed, 3)))
    drawn = draw_samples(part, clusters, passed, request.x, count, seed, jobs)

    a, b, slots = edges_of(part)
    small = clusters.spins_of(clusters.enumerated)  # by free spin, and small[a] by edge
    entropy = enumerated.entropy + passed.spin_entropies[~small].sum() + passed.edge_entropies[~small[a]].sum()
    initial = _signs(request.up)
    states = np.array(STATES)[request.up.astype(np.int8)]
    states[part.sites] = "free"
    magnetizations = initial.astype(float)
    magnetizations[part.sites] = np.where(small, enumerated.magnetizations, passed.magnetizations)
    configurations = np.tile(initial, (count, 1))
    configurations[:, part.sites] = _signs(np.where(small, enumerated.up, drawn.up))

    return Instance(
        request.lattice,
        Provenance(_parameters(request, count, spins_given=spins is not None), int(seed)),
        labels=request.graph.labels,
        spins=initial,
        states=states,
        magnetizations=magnetizations,
        edges=np.column_stack([part.sites[a], part.sites[b]]),
        correlations=np.where(small[a], enumerated.correlations, passed.correlations),
        R=1 - np.column_stack([passed.incoming[passed.reverse[slots]], passed.incoming[slots]]),
        entropy=float(entropy),
        converged=bool(passed.residual <= passing.TOLERANCE),
        details=_details(clusters, passed, drawn),
        samples=configurations,
        f=request.f if request.lattice.f is None else None,
        reading=request.graph.reading,
        warnings=(*request.graph.warnings, *_warnings(request, part, clusters, passed, drawn, seed)),
    ).announced()


def _signs(up: np.ndarray) -> np.ndarray:
    return 2 * up.astype(np.int8) - 1


def _checked_samples(samples: int, sites: int) -> int:
    count = require_int("samples", samples, 0, MAX_SAMPLES)
    if count * sites > MAX_SAMPLED_SPINS:
        most = MAX_SAMPLED_SPINS // sites
        raise InputError(f"samples × sites must be at most {MAX_SAMPLED_SPINS:.0e}; take at most {most:,} samples")
    if count:
        require_memory(f"{count} samples of this graph", count * (14 * sites + 300), "take fewer samples")
    return count


def _parameters(request: Request, samples: int, spins_given: bool) -> Json:
    return {
        "p": request.p,
        "x": request.x,
        "samples": samples,
        "graph": fingerprint(request.graph.offsets, request.graph.neighbours),
        "spins": "given" if spins_given else "drawn",
    }


def _details(clusters: Clusters, passed: passing.Passed, drawn: Samples) -> Json:
    details: Json = {
        "method": "Bethe approximation" if clusters.approximated.any() else "exact",
        "sweeps": passed.sweeps,
        "residual": passed.residual,
        "loops": int(clusters.loops.sum()),
        "enumerated_spins": int(clusters.sizes[clusters.enumerated].sum()),
        "bethe_spins": int(clusters.sizes[clusters.approximated].sum()),
    }
    if len(drawn.up):
        details |= {"samples_exact": not drawn.decimated, "raised": drawn.raised}
    return details


def _warnings(
    request: Request, part: FreePart, clusters: Clusters, passed: passing.Passed, drawn: Samples, seed: int
) -> list[str]:
    approximated = clusters.spins_of(clusters.approximated)
    found = doubts.short_loops(part, approximated)
    found += doubts.unseen_blocking(request, part, approximated & (passed.helped > 1 - 1e-9), seed)
    if not passed.residual <= passing.TOLERANCE:
        trust = "trust only the blocked set" if approximated.any() else "R is in doubt, but no other value needs it"
        found.append(f"the messages did not converge (they move by {passed.residual:.1g}); {trust}")
    if drawn.raised > _MOST_RAISED * drawn.decimated:
        share = drawn.raised / drawn.decimated
        found.append(f"the samples are biased: decimation left spins stuck, and {share:.1%} had to be turned up")
    return found
