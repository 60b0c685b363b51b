"""Running a population: burn in until the start is forgotten, then measure after every sweep."""

import math

import numpy as np

from cavity.ensemble.protected import Protected
from cavity.ensemble.setting import Setting
from cavity.ensemble.unprotected import Unprotected
from famsym import fixedpoint
from famsym.running.checkpoint import Arrays
from famsym.running.rng import generator
from famsym.running.tasks import inner_map, tick

KINDS: dict[str, type[Protected] | type[Unprotected]] = {"population": Protected, "unprotected": Unprotected}
MAX_BURN_IN = 2000
_PILOT_SIZE = 4000


def burn_in(setting: Setting, tolerance: float, seed: int, number: int) -> int:
    """The sweeps that two small populations take to meet, from opposite starts and with the same random numbers."""
    high, low = (Protected(setting, _PILOT_SIZE, generator(seed, number, 1)) for _ in range(2))
    low.members[:, :, 0] = setting.x_solved / (1 + setting.x_solved)
    low.members[:, :, 1:] = 1
    for sweeps in range(1, MAX_BURN_IN):
        high.sweep()
        low.sweep()
        apart = abs(high.members - low.members)
        apart[:, :, 0] /= high.members[:, :, 0]
        if apart.mean(1).max() < tolerance:
            return sweeps + 2  # for the few members that a pilot of this size cannot show
    return MAX_BURN_IN


def percolation_time(setting: Setting, tolerance: float) -> int:
    """The steps that P ← p·B(P) takes from 1 to its fixed point, which diverge at p_c."""
    B, P, root = fixedpoint.chances(setting.model)["P"], 1.0, setting.masses[1] + setting.masses[3]
    ctx = fixedpoint.context(50)
    for steps in range(MAX_BURN_IN):
        if P - root < tolerance:
            return steps
        P = setting.p * fixedpoint.horner(B, ctx.mpf(P))
    return MAX_BURN_IN


def mean_and_error(series: np.ndarray) -> tuple[float, float, float]:
    """The mean, its error, and the autocorrelation time τ ≥ 1/2, by Geyer's initial positive sequence."""
    n, mean = len(series), float(np.mean(series))
    if np.ptp(series) == 0:
        return float(series[0]), 0.0, 0.5
    scale = np.ptp(series)
    power = abs(np.fft.rfft((series - mean) / scale, 2 * n)) ** 2
    covariance = np.fft.irfft(power)[:n] / n
    pairs = covariance[: n - n % 2].reshape(-1, 2).sum(1)
    window = 1 + int(np.argmax(np.append(pairs[1:], 0) <= 0))
    tau = max(0.5, pairs[:window].sum() / covariance[0] - 0.5)
    # Subtracting the sample's own mean has lowered each of the 4·window − 1 covariances that were summed.
    return mean, scale * math.sqrt(2 * tau * covariance[0] / max(n - (4 * window - 1), n / 4)), tau


@np.errstate(over="ignore", invalid="ignore")  # The responses overflow where the solution is unstable.
def solve(setting: Setting, method: str, size: int, sweeps: int, seed: int, number: int, threads: int) -> Arrays:
    """`number` is that of the point within its scan, and picks its random numbers."""
    samples = size * sweeps
    tolerance = 0.01 / math.sqrt(samples)
    warm_up = burn_in(setting, tolerance, seed, number)
    if method == "unprotected":
        warm_up = min(MAX_BURN_IN, warm_up + percolation_time(setting, tolerance))
    with inner_map(threads) as spread:
        population = KINDS[method](setting, size, generator(seed, number, 0), spread)
        means, cdfs = [], []
        for sweep in range(warm_up + sweeps):
            tick(sweep / (warm_up + sweeps))
            population.sweep()
            if sweep >= warm_up:
                mean, cdf = population.measure()
                means.append(mean)
                cdfs.append(cdf)
    observables = setting.observables({name: np.array([mean[name] for mean in means]) for name in means[0]})
    values, errors, times = np.transpose([mean_and_error(np.broadcast_to(v, sweeps)) for v in observables.values()])
    # An event too rare to have been drawn leaves no trace in the scatter, but can still matter at low T.
    unseen = (setting.free if method == "population" else 1) * 4 / samples
    return {
        "names": np.array(list(observables)),
        "values": values,
        "errors": np.hypot(errors, list(setting.spread(unseen).values())),
        "cdf": np.array([mean_and_error(column)[:2] for column in np.transpose(cdfs)]),
        "size": np.array(size),
        "sweeps": np.array(sweeps),
        "burn_in": np.array(warm_up),
        "autocorrelation_time": np.array(times.max()),
    }
