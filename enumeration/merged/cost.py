"""What merged branches will cost, so that a request that cannot finish is refused at once."""

import math

from enumeration.request import Cost, Request, facilitations

_GROWTH_SHARE = 0.85
"""The share of the time that goes to the tuples. The pairs take the rest."""


def _steps(request: Request, levels: int) -> float:
    """The number of leads grows by a fixed factor with each of these steps."""
    return min(levels / (facilitations(request.model)[0] - 1) ** 0.8, 400)


def cost(request: Request) -> Cost:
    """Fitted to runs on one core."""
    f, steps = facilitations(request.model)[0], _steps(request, request.order)
    return Cost(2.5e8 + 2600 * (f - 1) * 1.8**steps, 1.2e-3 * (f - 1) ** 3 * 1.9**steps)


def share_done(request: Request, level: int) -> float:
    """The share of the time that the levels up to this one take. Higher ones have more leads, but fewer terms."""
    times = [1.8 ** _steps(request, k) * math.comb(request.order - k + 2, 3) for k in range(1, request.order)]
    return _GROWTH_SHARE * sum(times[:level]) / sum(times)
