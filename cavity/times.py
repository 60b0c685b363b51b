"""Monte Carlo time. It is counted in sweeps, and a sweep is N attempted flips on a graph of N sites."""

import math
from typing import SupportsFloat

import numpy as np

from famsym.errors import InputError

MAX_SWEEPS = 1e12
"""Times are floats. At this one they still resolve a small fraction of a sweep."""
MAX_ATTEMPTS = 1e16
"""Attempts are counted in 64-bit integers, and drawn by NumPy's binomial sampler, which works in floats."""
_MIN_SWEEPS = 1e-12  # Less than one attempt on any graph. Time averages divide by the time.
_TIMES_PER_DECADE = 8
_LAST_GAP = 1.1  # A time within this factor of the end is left out, since it would nearly repeat the last one.


def longest_time(sites: int) -> float:
    """Return the number of sweeps of the longest run that is allowed on a graph with so many sites."""
    return min(MAX_SWEEPS, MAX_ATTEMPTS / sites)


def require_time(time: float, sites: int) -> None:
    """Raise InputError unless `time` is a positive number of sweeps, and at most `longest_time`."""
    if isinstance(time, str) or not isinstance(time, SupportsFloat) or np.ndim(time):
        raise InputError(f"the time must be one number of sweeps, not {time!r:.60}")
    if not time >= _MIN_SWEEPS:
        raise InputError(f"the time must be a positive number of sweeps, not {time}")
    if time > longest_time(sites):
        raise InputError(
            f"a run takes at most {MAX_SWEEPS:.0e} sweeps and {MAX_ATTEMPTS:.0e} attempted flips, "
            f"so the time on {sites} sites is at most {longest_time(sites):.3g}, not {time:g}"
        )


def attempts_between(earlier: float, later: float, sites: int) -> int:
    """Return the number of attempted flips between two times. Each time is rounded, so the intervals add up."""
    return round(later * sites) - round(earlier * sites)


def time_grid(time: float) -> np.ndarray:
    """Return the times at which curves are measured: zero, whole sweeps at about eight to a decade, and `time`."""
    sweeps = np.round(10 ** (np.arange(_TIMES_PER_DECADE * math.log10(max(1, time))) / _TIMES_PER_DECADE))
    return np.unique([0, *sweeps[sweeps < time / _LAST_GAP], time])
