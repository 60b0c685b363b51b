"""What population dynamics measures after a sweep, and the errors of averages over correlated sweeps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cavity.points import MAGNETIZATION_BINS, Curve, cumulative
from famsym.results.estimate import Estimate
from famsym.running.jit import kernel

R_BINS = 200
"""The steps of the grid on which the cumulative distribution of R is given."""
_ROUNDING = 1e-9
"""In units of a bin: an atom that sits on a grid point stays in one bin despite rounding."""
_R_GRID = tuple(k / R_BINS for k in range(R_BINS + 1))


@dataclass(frozen=True)
class SweepMeasurement:
    """The `averages` of one sweep, and its cumulative `distributions` by the names of their curves:

    C       the fraction of all spins that are free with a magnetization below m
    R       Pr[R ≤ r] over all messages, where R = 1 if μ = 1
    R_00    the same among the messages with η = 0, the paper's P_00
    R_10    and among those with η = 1 and μ = 0, its P_10
    """

    averages: dict[str, float]
    distributions: dict[str, np.ndarray]


@kernel
def magnetization_histogram(up: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Bin the magnetizations of free spins, given as their probabilities `up` = (1 + m)/2."""
    histogram = np.zeros(MAGNETIZATION_BINS)
    for i in range(len(up)):
        histogram[min(np.uint64(up[i] * MAGNETIZATION_BINS), np.uint64(len(histogram) - 1))] += weights[i]
    return histogram


@kernel
def R_histogram(S: np.ndarray) -> np.ndarray:
    """Count the values of R = 1 − S in bins that include their upper edge. Entry 0 is the atom at R = 0."""
    histogram = np.zeros(R_BINS + 1)
    for i in range(len(S)):
        histogram[max(0, min(int(np.ceil((1 - S[i]) * R_BINS - _ROUNDING)), R_BINS))] += 1
    return histogram


def distributions_of_R(eta_zero: np.ndarray, conditional: np.ndarray) -> dict[str, np.ndarray]:
    """Accumulate the histograms of the classes η = 0 and (η, μ) = (1, 0), given as fractions of all messages."""
    whole = np.cumsum(eta_zero + conditional)
    whole[-1] = 1
    by_class = {"R_00": eta_zero, "R_10": conditional}
    return {"R": whole} | {name: part.cumsum() / (part.sum() or 1) for name, part in by_class.items()}


def curve(name: str, history: np.ndarray) -> Curve:
    """Average the successive measurements of one cumulative distribution, which are the rows of `history`."""
    means, errors, _ = time_averages(history.T)
    estimates = tuple(map(Estimate, means, errors))
    return cumulative(estimates) if name == "C" else Curve(_R_GRID, estimates)


class TimeAverages(NamedTuple):
    """The mean of each time series, its standard error, and its integrated autocorrelation time in sweeps."""

    means: np.ndarray
    errors: np.ndarray
    autocorrelation_times: np.ndarray


def time_averages(series: np.ndarray) -> TimeAverages:
    """Average each row over time. The autocorrelation time τ ≥ 1/2 is Geyer's initial positive sequence estimate."""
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
