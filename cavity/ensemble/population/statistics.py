"""The error of a mean over sweeps, which are correlated."""

import math
from typing import NamedTuple

import numpy as np


class TimeAverage(NamedTuple):
    mean: float
    error: float
    autocorrelation_time: float


def time_average(series: np.ndarray) -> TimeAverage:
    """The autocorrelation time τ ≥ 1/2 comes from Geyer's initial positive sequence."""
    count, mean, scale = len(series), float(np.mean(series)), float(np.ptp(series))
    if scale == 0:
        return TimeAverage(float(series[0]), 0.0, 0.5)
    power = abs(np.fft.rfft((series - mean) / scale, 2 * count)) ** 2
    covariance = np.fft.irfft(power)[:count] / count

    # Sums of two neighbouring covariances are positive. The first that is not is noise, and ends the window.
    pairs = covariance[: count - count % 2].reshape(-1, 2).sum(1)
    window = 1 + int(np.argmax(np.append(pairs[1:], 0) <= 0))
    tau = max(0.5, float(pairs[:window].sum() / covariance[0]) - 0.5)

    # Subtracting the sample's own mean has lowered each of the 4·window − 1 covariances that were summed.
    effective_count = max(count - (4 * window - 1), count / 4)
    return TimeAverage(mean, scale * math.sqrt(2 * tau * covariance[0] / effective_count), tau)
