"""What is measured after a sweep: averages, and the laws of the magnetization and of R in bins."""

from dataclasses import dataclass

import numpy as np

from cavity.ensemble.population.statistics import time_averages
from cavity.points import MAGNETIZATION_BINS, Curve, cumulative
from famsym.results.estimate import Estimate
from famsym.running.jit import kernel

R_BINS = 200
_R_GRID = tuple(k / R_BINS for k in range(R_BINS + 1))


@dataclass(frozen=True)
class Measurement:
    """`laws` holds cumulative laws, by the names of the curves that they become:

    C       the fraction of all spins that are free with a magnetization below m
    R       Pr[R ≤ r] over all messages, where R = 1 if μ = 1
    R_00    the same among the messages with η = 0, the paper's P_00
    R_10    and among those with η = 1 and μ = 0, its P_10
    """

    averages: dict[str, float]
    laws: dict[str, np.ndarray]


@kernel
def magnetization_histogram(up: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From the chances `up` = (1 + m)/2 of free spins."""
    histogram = np.zeros(MAGNETIZATION_BINS)
    for i in range(len(up)):
        histogram[min(np.uint64(up[i] * MAGNETIZATION_BINS), np.uint64(len(histogram) - 1))] += weights[i]
    return histogram


@kernel
def R_histogram(S: np.ndarray) -> np.ndarray:
    """Entry 0 is the atom R = 0. Other atoms can sit on a grid point too, and rounding must not split them."""
    histogram = np.zeros(R_BINS + 1)
    for i in range(len(S)):
        histogram[max(0, min(int(np.ceil((1 - S[i]) * R_BINS - 1e-9)), R_BINS))] += 1
    return histogram


def laws_of_R(unmarked: np.ndarray, held: np.ndarray) -> dict[str, np.ndarray]:
    """From the histograms of the classes η = 0 and (η, μ) = (1, 0), as fractions of all messages."""
    whole = np.cumsum(unmarked + held)
    whole[-1] = 1
    by_class = {"R_00": unmarked, "R_10": held}
    return {"R": whole} | {name: part.cumsum() / (part.sum() or 1) for name, part in by_class.items()}


def curve(name: str, history: np.ndarray) -> Curve:
    """From the successive measurements of one law, a row each."""
    means, errors, _ = time_averages(history.T)
    estimates = tuple(map(Estimate, means, errors))
    return cumulative(estimates) if name == "C" else Curve(_R_GRID, estimates)
