"""`solve_instance`: the state that one initial condition picks on one graph."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cavity.graphs.free import FreePart, edges_of, free_part
from cavity.graphs.graph import fingerprint
from cavity.instance import passing
from cavity.instance.request import Request, checked
from cavity.instance.sampling import draw_samples
from famsym import units
from famsym.errors import require_int
from famsym.files.delimited import without_collector
from famsym.results.result import Json, Provenance, Result
from famsym.results.table import Table
from famsym.running.limits import require_memory
from famsym.running.tasks import Run

_LISTED = 40  # sites that are printed
_STATES = np.array(["blocked_down", "blocked_up", "free"])


@dataclass(frozen=True, eq=False)
class Instance(Result):
    """The state of one initial condition. Arrays follow the order of `labels`.

    Attributes
    ----------
    spins, states, magnetizations
        The initial ±1; "free", "blocked_up" or "blocked_down"; and the average in the state.
    edges, correlations, R
        The edges (i, j) between free spins, ⟨s_i s_j⟩_c on each, and its messages (R_{i→j}, R_{j→i}).
        Every other edge has no correlation.
    entropy
        Of the whole state, in nats.
    converged, details
        Whether the messages converged, and how they and the sampler fared.
    samples
        A row of ±1 for each sample of the state.
    """

    kind = "instance"
    model: Any
    labels: Any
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

    @property
    def q(self) -> float:
        """The overlap that two samples have on average."""
        return float(np.mean(self.magnetizations**2))

    def _summary(self) -> Json:
        size, count = len(self.labels), len(self.samples)
        summary: Json = {str(state): float(np.mean(self.states == state)) for state in _STATES}
        summary |= {"q": self.q, "u": float(self.magnetizations.mean()), "s": self.entropy / size}
        if count > 1:
            totals = self.samples.sum(0, dtype=float)
            summary["q_of_samples"] = float(np.mean(totals**2) - count) / (count * (count - 1))
        return summary

    def _table(self, stop: int | None = None) -> Table:
        columns = [self.spins, self.states, self.magnetizations, *self.samples]
        names = ["label", "spin", "state", "magnetization", *(f"sample_{k + 1}" for k in range(len(self.samples)))]
        return Table(names, list(zip(map(str, self.labels[:stop]), *(c[:stop].tolist() for c in columns), strict=True)))

    def __str__(self) -> str:
        how = f"{'converged' if self.converged else 'did NOT converge'} in {self.details['sweeps']} sweeps"
        lines = [f"{len(self.labels)} sites, f = {self.model.f}, p = {self.provenance.parameters['p']:.12g}"]
        lines.append(f"messages {how}; the free spins form {self.details['loops']} loops")
        if len(self.samples):
            law = (
                "exact" if self.details["samples_exact"] else f"by decimation, {self.details['raised']} spins turned up"
            )
            lines.append(f"{len(self.samples)} samples: {law}")
        sites = self._table(_LISTED)
        lines += ["", str(Table(("per site", "value"), [*self._summary().items()])), ""]
        lines.append(str(Table(sites.columns[:8], [row[:8] for row in sites.rows])))
        if len(self.labels) > _LISTED or len(sites.columns) > 8:
            lines.append("... -o FILE or --json gives every site and sample")
        return "\n".join(lines)

    def _repr_markdown_(self) -> str:
        return Table(("per site", "value"), [*self._summary().items()]).markdown()

    @without_collector()
    def to_dict(self) -> Json:
        labels = list(map(str, self.labels))
        sites = zip(labels, self.spins.tolist(), self.states.tolist(), self.magnetizations.tolist(), strict=True)
        edges = zip(*self.edges.T.tolist(), self.correlations.tolist(), self.R.tolist(), strict=True)
        # These lists are long, and plain already.
        return super().to_dict() | {
            "sites": [{"label": label, "spin": s, "state": state, "magnetization": m} for label, s, state, m in sites],
            "edges": [{"ends": [labels[i], labels[j]], "correlation": c, "R": R} for i, j, c, R in edges],
            "samples": self.samples.tolist(),
        }

    def _encode(self) -> Json:
        return {
            "converged": self.converged,
            "entropy": self.entropy,
            "summary": self._summary(),
            "details": self.details,
        }

    @classmethod
    def _decode(cls, data: Json, provenance: Provenance) -> Self:
        sites, edges = data["sites"], data["edges"]
        index = {site["label"]: k for k, site in enumerate(sites)}
        return cls(
            _Lattice(**data["model"]),
            provenance,
            labels=[site["label"] for site in sites],
            spins=np.array([site["spin"] for site in sites], np.int8),
            states=np.array([site["state"] for site in sites]),
            magnetizations=np.array([site["magnetization"] for site in sites]),
            edges=np.array([[index[end] for end in edge["ends"]] for edge in edges], int).reshape(-1, 2),
            correlations=np.array([edge["correlation"] for edge in edges]),
            R=np.array([edge["R"] for edge in edges]).reshape(-1, 2),
            entropy=data["entropy"],
            converged=data["converged"],
            details=data["details"],
            samples=np.array(data["samples"], np.int8).reshape(-1, len(sites)),
        )


@dataclass(frozen=True)
class _Lattice:
    """In place of a Model: z is None if degrees vary, and nothing bounds f."""

    z: int | None
    f: int


def _sample(
    request: Request, part: FreePart, passed: passing.Passed, count: int, seed: int, jobs: int | None
) -> tuple[np.ndarray, Json]:
    samples = np.tile(2 * request.up.astype(np.int8) - 1, (count, 1))
    if not count:
        return samples, {}
    with Run({}, jobs) as run:
        step = -(-count // (4 * run.jobs))
        tasks = [(part, passed, request.x, seed, range(count)[k : k + step]) for k in range(0, count, step)]
        found = run.map("samples", draw_samples, tasks)
    up, decimated, raised = (np.concatenate([task[name] for task in found]) for name in ("up", "decimated", "raised"))
    samples[:, part.sites] = 2 * up.astype(np.int8) - 1
    return samples, {"samples_exact": not decimated.any(), "raised": int(raised.sum())}


def solve_instance(
    graph: Any,
    f: int,
    p: units.Values = None,
    *,
    temperature: units.Values = None,
    x: units.Values = None,
    spins: Any = None,
    samples: int = 0,
    seed: int = 0,
    jobs: int | None = None,
) -> Instance:
    """Find the blocked spins, pass messages among the free ones, and draw `samples` of the state.

    A spin needs f up neighbours, whatever its degree. The blocked set is exact on any graph, and
    all else is exact if the free spins form no loop.

    Parameters
    ----------
    graph
        A `Graph` or a networkx graph.
    spins
        The initial ±1, in the order of the nodes or as a dict by node. By default they are drawn at p.

    Examples
    --------
    >>> import networkx
    >>> state = solve_instance(networkx.path_graph(4), 2, 0.5, spins=[1, 1, 1, 1])
    >>> state.states.tolist(), state.magnetizations.round(3).tolist()
    (['blocked_up', 'free', 'free', 'blocked_up'], [1.0, 0.333, 0.333, 1.0])
    """
    request = checked(graph, f, p, temperature, x, spins, seed)
    graph, samples = request.graph, require_int("samples", samples, 0)
    require_memory(f"{samples} samples of this graph", samples * (14 * len(graph) + 300), "take fewer samples")
    part = free_part(graph, request.f, request.up)
    passed = passing.pass_messages(part, request.x)
    if not (converged := bool(passed.residual <= passing.TOLERANCE)):
        warnings.warn(
            f"the messages did not converge (they move by {passed.residual:.1g}); trust only the blocked set",
            stacklevel=2,
        )

    initial = 2 * request.up.astype(np.int8) - 1
    kinds, magnetizations = request.up.astype(np.int8), initial.astype(float)
    kinds[part.sites], magnetizations[part.sites] = 2, passed.magnetizations
    a, b, slots = edges_of(part)
    drawn, about_samples = _sample(request, part, passed, samples, seed, jobs)
    details = {
        "sweeps": passed.sweeps,
        "residual": passed.residual,
        "loops": len(a) - len(part.sites) + len(part.starts) - 1,
    }
    parameters: Json = {"p": request.p, "x": request.x, "samples": samples}
    parameters |= {
        "graph": fingerprint(graph.offsets, graph.neighbours),
        "spins": "drawn" if spins is None else "given",
    }
    return Instance(
        _Lattice(request.z, request.f),
        Provenance(parameters, int(seed)),
        labels=graph.labels,
        spins=initial,
        states=_STATES[kinds],
        magnetizations=magnetizations,
        edges=np.column_stack([part.sites[a], part.sites[b]]),
        correlations=passed.correlations,
        R=1 - np.column_stack([passed.incoming[passed.reverse[slots]], passed.incoming[slots]]),
        entropy=passed.entropy,
        converged=converged,
        details=details | about_samples,
        samples=drawn,
    )
