"""The clock of the dynamics: time is counted in sweeps, of N picks each."""

import math

import numpy as np

from famsym.errors import InputError

MAX_SWEEPS = 1e12
MAX_PICKS = 1e16
_MIN_SWEEPS = 1e-12


def longest_time(sites: int) -> float:
    return min(MAX_SWEEPS, MAX_PICKS / sites)


def require_time(time: float, sites: int) -> None:
    if not time >= _MIN_SWEEPS:
        raise InputError(f"the time must be a positive number of sweeps, not {time}")
    if time > longest_time(sites):
        raise InputError(
            f"a run takes at most {MAX_SWEEPS:.0e} sweeps and {MAX_PICKS:.0e} picks, "
            f"so the time on {sites} sites is at most {longest_time(sites):.3g}, not {time:g}"
        )


def picks_between(earlier: float, later: float, sites: int) -> int:
    return round(later * sites) - round(earlier * sites)


def time_grid(time: float) -> np.ndarray:
    """Zero, whole sweeps at about eight to a decade, and `time`."""
    steps = np.round(10 ** (np.arange(8 * math.log10(max(1, time))) / 8))
    return np.unique([0, *steps[steps < time / 1.1], time])
