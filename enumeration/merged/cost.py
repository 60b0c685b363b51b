"""What merged branches will cost, so that a request that cannot finish is refused at once."""

import math

from enumeration.request import Cost, Request, facilitations

_GROWTH_SHARE = 0.82
"""The share of the time that goes to the tuples. The pairs take the rest."""


def _growth(request: Request) -> float:
    """The factor by which the work grows with each order. Spare branches and several f give more leads."""
    every_f = facilitations(request.model)
    f = every_f[0]
    per_spin = 3.2 - 1.38 / (f - 1) ** 0.8  # One more free spin takes f − 1 orders.
    spare_branches = max(0, request.model.max_degree - f - 2)
    per_spin *= (1.08 - 0.08 * 0.5**spare_branches) * len(every_f) ** 0.1
    return per_spin ** (1 / (f - 1))


def cost(request: Request) -> Cost:
    """Fitted, within a factor of about 3, to runs on one core with z from 3 to 10⁶ and f from 2 to 30."""
    f = min(facilitations(request.model)[0], request.order + 1)
    work = max(1, (f - 1) / 3) ** 1.7 * _growth(request) ** request.order * (4 if request.responses else 1)
    return Cost(bytes=2.5e8 + 2500 * work, seconds=0.002 * work)


def share_done(request: Request, level: int) -> float:
    """The share of the time that the levels up to this one take. Higher ones have more leads, but fewer terms."""
    growth = _growth(request)
    times = [growth**k * math.comb(request.order - k + 2, 3) for k in range(1, request.order)]
    return _GROWTH_SHARE * sum(times[:level]) / sum(times)
