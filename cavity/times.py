"""The clock of the dynamics: time is counted in sweeps, of N picks each."""

import math

import numpy as np

from famsym.errors import InputError


def require_time(time: float, sites: int) -> None:
    if not 0 < time * sites < 2**62:
        raise InputError(f"the time must be a positive number of sweeps, with time·N below 2^62, not {time}")


def time_grid(time: float) -> np.ndarray:
    """Zero, whole sweeps at about eight to a decade, and `time`."""
    steps = np.round(10 ** (np.arange(8 * math.log10(max(1, time))) / 8))
    return np.unique([0, *steps[steps < time / 1.1], time])
