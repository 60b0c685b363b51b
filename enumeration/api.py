"""`series`: the exact low-temperature expansion of a model, by either method."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

from enumeration import anydegree, migrations
from enumeration.algebra.powerseries import Series, log_p
from enumeration.request import Cost, Request, checked, require_time
from enumeration.result import Expansion, ExpansionInZ
from famsym.distributions import ModelArgument
from famsym.errors import require_choice
from famsym.io import PathLike
from famsym.results.result import Provenance
from famsym.results.serialization import Json
from famsym.running.progress import progress
from famsym.running.resources import require_memory
from famsym.running.run import Run

METHODS = ("merged", "clusters")
_SECONDS_WORTH_PROCESSES = 5


@dataclass(frozen=True)
class _Method:
    cost: Callable[[Request], Cost]
    expand: Callable[[Request, Run], dict[str, Series]]
    memory_in_tasks: bool
    """Whether the memory is needed by each task, or else by the process that adds up their results."""


def _method(name: str) -> _Method:
    """Only the clusters need numba, which is slow to import."""
    require_choice("method", name, METHODS)
    if name == "merged":
        from enumeration.merged.cost import cost as merged_cost
        from enumeration.merged.levels import expand as merge

        return _Method(merged_cost, merge, memory_in_tasks=False)
    from enumeration.exhaustive.cost import cost
    from enumeration.exhaustive.summing import expand

    return _Method(cost, expand, memory_in_tasks=True)


def _with_sigma(found: dict[str, Series], order: int) -> dict[str, Series]:
    """Σ is the entropy of the initial condition, −δ·log δ − p·log p, less that of one state."""
    delta, log_delta = Series({"1": [0, 1]}, order), Series({"log_delta": [1]}, order)
    total_entropy = -delta * log_delta - (1 - delta) * log_p(order)
    return {"q": found["q"], "s": found["s"], "Sigma": total_entropy - found["s"]} | found


def series(
    z: ModelArgument,
    f: ModelArgument,
    order: int,
    method: str = "merged",
    *,
    responses: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Expansion:
    """The exact series of q, s and Σ in δ = 1 − p, through δ^order.

    Parameters
    ----------
    z, f
        Numbers, or finite laws in which every f is at least 2. With `"z"` for z, each coefficient is a polynomial in z.
    method
        `merged` runs the cavity recursion on series, and goes furthest. `clusters` enumerates clusters
        of free spins by the flip rule alone, and also gives their densities.
    responses
        Also expand chi_sg, c_v and edge_correlation. The clusters always do.

    Examples
    --------
    >>> series(4, 2, order=4).q
    1 - 96*delta**3 - 700*delta**4 + O(delta**5)
    >>> series("z", 3, order=4).q[4]
    -2*z*(z - 2)*(z - 1)/3
    """
    family = anydegree.family(f) if anydegree.is_letter(z) else None
    responses = bool(responses) and method == "merged"
    if family:
        requests = anydegree.requests(family, order, responses)
    else:
        requests = [replace(checked(z, f, order), responses=responses)]
    model, order, how = family or requests[0].model, requests[0].order, _method(method)

    what, costs = f"the series of {model} to order {order}", list(map(how.cost, requests))
    seconds, memory = sum(cost.seconds for cost in costs), max(cost.bytes for cost in costs)
    parameters: Json = {"order": order, "method": method} | ({"responses": True} if responses else {})
    identity = {"command": "series", "model": str(model)} | parameters
    found = {}
    migration = partial(migrations.finished_series, requests, method)
    with Run(identity, jobs, executor, checkpoint, seconds > _SECONDS_WORTH_PROCESSES, migration) as run:
        if how.memory_in_tasks:
            run.require_memory(what, memory, 1, "lower the order")
        else:
            require_memory(what, memory, "lower the order")
        require_time(what, seconds)
        with progress("values of z", seconds) if family else nullcontext(lambda done: None) as show:
            for request, done in zip(requests, accumulate(cost.seconds for cost in costs), strict=True):
                found[request.model.max_degree] = _with_sigma(how.expand(request, run), order)
                show(done)
    if family:
        return ExpansionInZ(family, Provenance(parameters), order, anydegree.closed_forms(family, found))
    return Expansion(requests[0].model, Provenance(parameters), order, *found.values())
