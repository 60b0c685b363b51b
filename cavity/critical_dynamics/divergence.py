"""The exponent γ, from the divergence τ ∝ (p_c − p)^(−γ) of the relaxation time in the liquid (Sec. I of the paper).

τ is that of `simulate`. The corrections to the power law go as √(p_c − p), so the local slope is extrapolated in
h = A·√(p_c − p), which is the height of the glass's plateau at the same distance on the other side of p_c.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from cavity.critical_dynamics.extrapolation import Extrapolation, LocalSlopes, jackknife_means
from cavity.critical_dynamics.statics import Statics

_STEP = math.sqrt(2)  # Each distance from p_c is smaller by this factor, so each τ is about 2.5 times the last.
_FIRST_HEIGHT = 1.7  # The first h, in units of `Statics.scale`. Farther from p_c, φ(t) has hardly any plateau.


def distances(statics: Statics) -> Iterator[float]:
    """Yield ever smaller values of p_c − p, from at most halfway to the transition below."""
    first = min(statics.distance_for(_FIRST_HEIGHT * statics.scale), statics.room_below / 2)
    return (first / _STEP**k for k in count())


def log_crossing_time(times: np.ndarray, persistence: Sequence[float], level: float) -> float:
    """Return log τ for a sample that ran until it was below the `level`, or NaN if its time ran out before that."""
    last = len(persistence) - 1
    if persistence[last] >= level or last < 2:
        return math.nan
    return float(np.interp(level, [persistence[last], persistence[last - 1]], np.log(times[[last, last - 1]])))


def extrapolate_gamma(statics: Statics, distances: np.ndarray, log_tau: np.ndarray) -> Extrapolation | None:
    """Extrapolate the local slope of log τ, which is given by sample and by distance."""
    means = jackknife_means(log_tau)
    heights = statics.amplitude * (distances[1:] * distances[:-1]) ** (1 / 4)
    slopes = -np.diff(means) / np.diff(np.log(distances))
    # Neighbouring slopes share a τ, so their noise cancels in a sum. Equal weights keep that cancellation.
    return LocalSlopes(
        np.broadcast_to(heights, slopes.shape), slopes, np.ones_like(heights), statics.scale
    ).extrapolate()
