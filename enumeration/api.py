"""The exact low-temperature expansion of a model (Appendix B of the paper), by merged branches or by clusters."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

from enumeration import any_degree, migrations
from enumeration.power_series.convergence import warnings_at
from enumeration.power_series.entropy import total_entropy
from enumeration.power_series.series import Series
from enumeration.request import SECONDS_WORTH_PROCESSES, SeriesCost, SeriesRequest, checked_request, require_time
from enumeration.result import Expansion, ExpansionInZ
from famsym import units
from famsym.distributions import ModelArgument, is_letter
from famsym.errors import InputError, require_choice
from famsym.io import PathLike
from famsym.model import Model
from famsym.results.result import Provenance
from famsym.results.serialization import Json
from famsym.running.progress import progress
from famsym.running.resources import require_memory
from famsym.running.run import Run

METHODS = ("merged", "clusters")


@dataclass(frozen=True)
class _Method:
    """One of the two ways to compute a series: its estimate of the cost, and the computation."""

    cost: Callable[[SeriesRequest], SeriesCost]
    expand: Callable[[SeriesRequest, Run], dict[str, Series]]
    memory_in_tasks: bool
    """Whether the memory is needed by each task, or else by the process that adds up their results."""


def _method(name: str) -> _Method:
    """Import the named method. That is done late, because the clusters need numba, which is slow to import."""
    require_choice("method", name, METHODS)
    if name == "merged":
        from enumeration.merged.levels import expand as merge
        from enumeration.merged.scheduling import cost as merged_cost

        return _Method(merged_cost, merge, memory_in_tasks=False)
    from enumeration.exhaustive.clusters import cost
    from enumeration.exhaustive.observables import expand

    return _Method(cost, expand, memory_in_tasks=True)


def configurational_entropy(s: Series) -> Series:
    """The configurational entropy Σ = −δ·log δ − p·log p − s (Sec. III C of the paper).

    It is the entropy of the initial condition less the entropy s of one state, whichever method gave s.
    """
    return total_entropy(s.order) - s


def _with_Sigma(by_name: dict[str, Series]) -> dict[str, Series]:
    return {"q": by_name["q"], "s": by_name["s"], "Sigma": configurational_entropy(by_name["s"])} | by_name


def series(
    z: ModelArgument,
    f: ModelArgument,
    order: int,
    method: str = "merged",
    *,
    responses: bool = False,
    delta: units.Values = None,
    p: units.Values = None,
    temperature: units.Values = None,
    x: units.Values = None,
    beta: units.Values = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Expansion:
    """Expand the overlap q, the entropy s of a state and the configurational entropy Σ exactly, in δ = 1 − p.

    Parameters
    ----------
    z, f : int, str or mapping
        The degree and the facilitation: numbers, or finite distributions in which every f is at least 2. With `"z"` for
        z, each coefficient is a polynomial in z.
    order : int
        The highest power of δ.
    method : {"merged", "clusters"}
        `merged` runs the cavity recursion on series, and goes furthest. `clusters` enumerates clusters of free spins by
        the flip rule alone, and also gives their densities.
    responses : bool
        Also expand chi_sg, c_v and edge_correlation. The clusters always do.
    delta : number, str or iterable, optional
        Values of δ at which to find the best order to stop at, and to sum each series. They make the result's `sums`.
        Lists, ranges and `"pc-1e-2"` work as in `cavity.solve`.
    p, temperature, x, beta : number, str or iterable, optional
        In place of δ: p = 1 − δ; T; x = e^(−2/T); or β = 1/T.
    jobs : int, optional
        The number of cores to use. The result does not depend on it.
    executor : concurrent.futures.Executor, optional
        An executor that runs the tasks, in place of local workers.
    checkpoint : path, optional
        A file that keeps the finished work, so that the same call resumes an interrupted run.

    Returns
    -------
    Expansion
        The series by name. They are per site, and entropies use natural logarithms.

    Notes
    -----
    q = [m²] and Σ = −δ·log δ − p·log p − s (Secs. III A and III C of the paper).

    Examples
    --------
    >>> series(4, 2, order=4).q
    1 - 96*delta**3 - 700*delta**4 + O(delta**5)
    >>> series("z", 3, order=4).q[4]
    -2*z*(z - 2)*(z - 1)/3
    """
    family = any_degree.models_with(f) if is_letter(z) else None
    has_points = any(given is not None for given in (p, temperature, x, beta, delta))
    if family and has_points:
        raise InputError(any_degree.NO_VALUE_IN_Z)
    points = units.temperatures(Model(z, f), p, temperature, x, beta=beta, delta=delta) if has_points else []
    deltas = [float(1 - point.p) for point in points]
    responses = bool(responses) and method == "merged"
    if family:
        requests = any_degree.requests(family, order, responses)
    else:
        requests = [replace(checked_request(z, f, order), responses=responses)]
    model, order, chosen = family or requests[0].model, requests[0].order, _method(method)
    what = f"the series of {model} to order {order}"
    costs = list(map(chosen.cost, requests))
    seconds, memory = sum(cost.seconds for cost in costs), max(cost.bytes for cost in costs)
    parameters: Json = {"order": order, "method": method} | ({"responses": True} if responses else {})
    identity = {"command": "series", "model": str(model)} | parameters
    by_degree = {}
    migration = partial(migrations.finished_series, requests, method)
    with Run(identity, jobs, executor, checkpoint, seconds > SECONDS_WORTH_PROCESSES, migration) as run:
        if chosen.memory_in_tasks:
            run.require_memory(what, memory, 1, "lower the order")
        else:
            require_memory(what, memory, "lower the order")
        require_time(what, seconds)
        with progress("values of z", seconds) if family else nullcontext(lambda done: None) as show:
            for request, done in zip(requests, accumulate(cost.seconds for cost in costs), strict=True):
                by_degree[request.model.max_degree] = _with_Sigma(chosen.expand(request, run))
                show(done)
    if family:
        forms = any_degree.closed_forms(family, by_degree)
        return ExpansionInZ(family, Provenance(parameters), order, forms).announced()
    (by_name,) = by_degree.values()
    provenance = Provenance(parameters | ({"delta": deltas} if deltas else {}))
    warnings = warnings_at(requests[0].model, deltas)
    return Expansion(requests[0].model, provenance, order, by_name, warnings=warnings).announced()
