"""What enumerating the clusters will cost, so that a request that cannot finish is refused at once."""

import math

from enumeration.exhaustive.cluster import most_legs
from enumeration.request import Cost, Request, checked, facilitations, require_time
from famsym.distributions import ModelArgument
from famsym.errors import InputError
from famsym.running.resources import require_memory

_LARGEST = 200
"""Sizes are cut here, far beyond any memory, so that the floats do not overflow."""


def _chains(request: Request) -> dict[int, float]:
    """By its size, a bound on the ways to give a chain its legs. No tree is larger than the longest chain."""
    model, every_f = request.model, facilitations(request.model)
    f, options = every_f[0], float(model.max_degree - every_f[0] + 1)
    found = {1: 1.0}
    for size in range(2, _LARGEST):
        spare = most_legs(model, size, request.order) - (f * size - 2 * (size - 1))
        if spare >= 0:
            found[size] = min(math.comb(spare + size, size), math.exp(min(400, size * math.log(options))))
    return found


def cost(request: Request, listing: bool = False) -> Cost:
    """The number of clusters grows about fivefold with each f − 1 orders, and faster if there are several f."""
    every_f, chains = facilitations(request.model), _chains(request)
    steps = min(_LARGEST, request.order / (every_f[0] - 1))
    size, on_one_tree = max(chains), max(chains.values())
    clusters = 0.1 * (5.0 if len(every_f) == 1 else 7.0) ** steps + on_one_tree
    masks = 2.0**size * (10 + 2 * size + size * every_f[-1] / 4)
    held = clusters * (2000 + 2.0 ** (0.8 * size)) if listing else 5 * clusters + 500 * on_one_tree
    return Cost(masks + held, (1.5e-4 + 1e-6 * every_f[-1]) * clusters + 1e-5 * request.order**2 * on_one_tree)


def checked_plain(z: ModelArgument, f: ModelArgument, order: int, listing: bool) -> Request:
    """A request to go through the clusters one by one, in this process."""
    request = checked(z, f, order)
    if not request.model.regular:
        raise InputError(
            f"single clusters are listed for a plain (z, f) only, and {request.model} is a mixture; "
            "`series` with the method clusters gives its sums over clusters"
        )
    what, estimate = f"enumerating the clusters of {request.model} to order {request.order}", cost(request, listing)
    require_memory(what, estimate.bytes, "lower the order")
    require_time(what, estimate.seconds)
    return request
