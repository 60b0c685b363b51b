"""The error of a mean over sweeps, which are correlated."""

from typing import NamedTuple

import numpy as np


class TimeAverages(NamedTuple):
    means: np.ndarray
    errors: np.ndarray
    autocorrelation_times: np.ndarray


def time_averages(series: np.ndarray) -> TimeAverages:
    """Of each row. The autocorrelation time τ ≥ 1/2 comes from Geyer's initial positive sequence."""
    count, scale = series.shape[1], np.ptp(series, axis=1)
    constant = scale == 0
    means = np.where(constant, series[:, 0], series.mean(axis=1))
    centred = (series - means[:, None]) / np.where(constant, 1, scale)[:, None]
    covariances = np.fft.irfft(abs(np.fft.rfft(centred, 2 * count)) ** 2)[:, :count] / count
    variances = covariances[:, 0]

    # Sums of two neighbouring covariances are positive. The first that is not is noise, and ends the window.
    pairs = covariances[:, : count - count % 2].reshape(len(series), -1, 2).sum(axis=2)
    in_window = np.logical_and.accumulate((pairs > 0) | (np.arange(count // 2) == 0), axis=1)
    taus = np.maximum(0.5, pairs.sum(axis=1, where=in_window) / np.where(constant, 1, variances) - 0.5)

    # Subtracting the sample's own mean has lowered each of the 4·window − 1 covariances that were summed.
    effective_counts = np.maximum(count - (4 * in_window.sum(axis=1) - 1), count / 4)
    return TimeAverages(means, scale * np.sqrt(2 * taus * variances / effective_counts), taus)
