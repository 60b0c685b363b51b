"""The exponent a and the time t_0, from the decay g(t) = φ(t) − φ_c ≈ (t_0/t)^a at p_c (Eq. (4) of the paper).

The first correction is of order t^(−2a), so the local slope is

    −d log g/d log t = a − c·g,        whose integral is        1/g = (t/t_0)^a + c/a.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cavity.critical_dynamics.extrapolation import (
    NOT_MEASURED,
    Extrapolation,
    LocalSlopes,
    fit_rows,
    jackknife_estimate,
    jackknife_means,
)
from famsym.results.estimate import Estimate

# The spins that are facilitated from the start leave a bump in the slope. A fit starts after it: once g has fallen to
# this fraction of g(0), and once so many waiting times have passed.
_MAX_HEIGHT = 0.6
_MIN_WAITING_TIMES = 5
_MAX_SCATTER = 0.15  # The samples may differ by this fraction of g. Their mean is then biased by about its square.
_NOISE_POWER = 1.5  # The noise of a slope grows as (N·g³)^(−1/2).
_MAX_LOG_ERROR = 1.5  # A time that is uncertain by more than e to this power has not been measured.


@dataclass(frozen=True)
class CriticalDecay:
    """The height g = φ − φ_c of each sample at p_c, at the `times`, of which the first is 0."""

    times: np.ndarray
    by_sample: np.ndarray
    resolution: float
    """The g down to which the samples were made typical. Below it they drift to either side of the transition."""
    scale: float
    """G, the height at which the corrections are as large as the power law itself."""
    waiting_time: float = 1.0
    """The mean time that a facilitated down spin takes to flip."""

    @cached_property
    def resolved(self) -> slice:
        """The times after 0 at which the samples still behave as the infinite graph does."""
        g, scatter = self.by_sample.mean(axis=0), self.by_sample.std(axis=0, ddof=1)
        is_lost = (g < self.resolution) | (scatter > _MAX_SCATTER * g)
        return slice(1, int(is_lost.argmax()) if is_lost.any() else len(g))

    @cached_property
    def _g(self) -> np.ndarray:
        """The mean g at the resolved times, with a row for each of `jackknife_means`."""
        return jackknife_means(self.by_sample[:, self.resolved])

    @cached_property
    def _log_t(self) -> np.ndarray:
        return np.log(self.times[self.resolved])

    @cached_property
    def _slopes(self) -> LocalSlopes:
        g, steps = self._g, np.diff(self._log_t)
        heights = np.sqrt(g[:, 1:] * g[:, :-1])
        weights = heights[0] ** _NOISE_POWER * np.sqrt(steps)
        return LocalSlopes(heights, -np.diff(np.log(g)) / steps, weights, self.scale)

    @cached_property
    def line(self) -> Extrapolation | None:
        """The extrapolation that gives a, or None if the run is too short or too small for one."""
        g = self.by_sample.mean(axis=0)
        after_waiting = np.interp(_MIN_WAITING_TIMES * self.waiting_time, self.times, g)
        return self._slopes.extrapolate(min(_MAX_HEIGHT * g[0], after_waiting))

    def t0(self) -> Estimate:
        """Measure t_0. Its error is mostly that of a, magnified by following the power law back to g = 1."""
        if (line := self.line) is None:
            return NOT_MEASURED
        fits = zip(self._g, self._slopes.fits(line.first), strict=True)
        log_t0 = jackknife_estimate(np.array([self._log_t0(line.first, g, a, -minus_c) for g, (a, minus_c) in fits]))
        # The systematic error tilts the line about its centre.
        shift, centre = line.systematic_error, self._slopes.centre(line.first)
        tilted = self._log_t0(line.first, self._g[0], line.exponent + shift, line.c + shift / centre)
        return _from_logarithm(log_t0, tilted - log_t0.value)

    def _log_t0(self, first: int, g: np.ndarray, a: float, c: float) -> float:
        """Solve 1/g = (t/t_0)^a + c/a for log t_0, and average it over the times of the fit."""
        if a <= 0 or c * g[first] >= a:
            return math.nan
        return float(np.mean(self._log_t[first:] - np.log(1 / g[first:] - c / a) / a))

    def t0_given(self, a: float) -> Estimate:
        """Fit t_0 alone, for an exponent that is taken as known.

        log t + (log g)/a tends to log t_0 as g → 0. A parabola in g takes it there, and half its distance from a line
        is the systematic error.
        """
        if (line := self.line) is None:
            return NOT_MEASURED
        g, log_t = self._g[:, line.first :], self._log_t[line.first :]
        by_line, by_parabola = (fit_rows(g, log_t + np.log(g) / a, g[0], degree)[:, 0] for degree in (1, 2))
        return _from_logarithm(jackknife_estimate(by_parabola), (by_parabola[0] - by_line[0]) / 2)


def _from_logarithm(logarithm: Estimate, systematic_error: float) -> Estimate:
    """Return a time from an estimate of its logarithm.

    Its uncertainty is larger upwards than downwards. The error is chosen for the upward side: t + 2·error is the time
    whose logarithm is too large by two of its own errors.
    """
    error = math.hypot(logarithm.error, systematic_error)
    if not error < _MAX_LOG_ERROR:
        return NOT_MEASURED
    return Estimate(math.exp(logarithm.value), math.exp(logarithm.value) * math.expm1(2 * error) / 2)
