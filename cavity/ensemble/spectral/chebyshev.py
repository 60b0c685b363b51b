"""Chebyshev moments of the distribution of S, in a variable in which every formula is smooth.

A message that is not blocked has x/(1 + x) ≤ S ≤ 1. As a function of one S, a formula is singular only where S ≤ −x. So
in log(S + x/2) it is analytic in the strip |Im| < π, and its Chebyshev coefficients fall as ρ^(−k), where ρ is the
largest Bernstein ellipse in that strip. A `position` is that logarithm, scaled to [−1, 1].
"""

import math
from functools import cached_property, lru_cache
from typing import Self

import gmpy2
import numpy as np

from cavity.ensemble import double_double
from cavity.ensemble.arithmetic import Arithmetic, Precision, Scalar, exp, has_many_digits, inverse, log
from famsym.running.jit import kernel

_LARGEST_X = 4  # A larger x uses the axis of this one, since its own would be too short for floats to resolve.
_ROUNDING_GROWTH = 30  # The rounding error of an iteration, in operations, for each unit of the length of the axis.
_CHUNK = 256  # points at a time, so that the scratch rows stay in the first cache
_GUARD_BITS = 16  # for the rounding errors that add up along the recurrence in fixed point
_to_integers = np.frompyfunc(gmpy2.mpz, 1, 1)


class Axis:
    """The map between S and the position in [−1, 1], at one x. `length` is the range of log(S + x/2)."""

    def __init__(self, x: Scalar) -> None:
        x = min(x, 0 * x + _LARGEST_X)
        self._shift = x / 2
        self._top = log(1 + self._shift)
        self.length = self._top - log(x / (1 + x) + self._shift)
        self.strip = 2 * math.pi / float(self.length)
        """How far the singularities are from the real axis of positions."""
        self.log_rho = math.asinh(self.strip)
        self.poles = np.linspace(-1, 1, 3 + int(4 / self.strip)) + 1j * self.strip
        """Points along the edge of the strip, which are dense enough to stand for any singularity there."""
        self.rounding = _ROUNDING_GROWTH * max(1.0, float(self.length))
        """The rounding error of one iteration of the cavity equations, in units of the error of one operation."""
        self._series = np.empty((0, len(self.poles)))

    def position(self, S: np.ndarray) -> np.ndarray:
        """Return the position of each S."""
        shift, top, scale = map(Precision.of(S).rounded, (self._shift, self._top, 2 / self.length))
        return 1 + (log(S + shift) - top) * scale

    def S(self, position: np.ndarray) -> np.ndarray:
        """Return the S at each position."""
        return exp(self._top + (position - 1) * (self.length / 2)) - self._shift

    def moments_for(self, tolerance: Scalar) -> int:
        """Return how many moments fix the average of a formula to this tolerance, for any distribution."""
        return 2 * math.ceil(1.5 - float(log(tolerance)) / self.log_rho / 2)

    def effect_on_averages(self, moments: np.ndarray) -> Scalar:
        """Estimate how much an average changes if the moments, along the last axis, change by these amounts.

        The function averaged is strip/(position − pole), at the worst of the poles. Its Chebyshev series is geometric.
        """
        scale = abs(moments).max()
        if not 0 < scale < math.inf:
            return scale
        count = moments.shape[-1]
        if len(self._series) < count:
            roots = np.sqrt(self.poles - 1) * np.sqrt(self.poles + 1)
            self._series = 2 * self.strip / roots * (1 / (self.poles + roots)) ** np.arange(2 * count)[:, None]
        return scale * abs((moments / scale).astype(float) @ self._series[:count]).max()


class InterpolationGrid:
    """Fixed positions, on which any signed distribution with as many moments is a set of weights."""

    def __init__(self, positions: np.ndarray) -> None:
        self.positions = positions
        one_each = np.ones((1, len(positions), 1), positions.dtype)
        self.to_moments = batched_moments(positions[:, None], one_each, len(positions))[0]
        """The Chebyshev polynomials on the grid. The axes are node and moment."""

    @cached_property
    def to_weights(self) -> np.ndarray:
        """The inverse of `to_moments`."""
        return inverse(self.to_moments)

    @classmethod
    @lru_cache(16)
    def chebyshev(cls, count: int, arithmetic: Arithmetic) -> Self:
        """Return the grid of `count` Chebyshev points, the two ends included."""
        return cls(arithmetic.array(np.cos(np.linspace(0, math.pi, count))))


def moments(positions: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Return the Chebyshev moments sums[row, k] = Σ_i weights[row, i]·T_k(positions[i]), for k < count."""
    return batched_moments(positions[None], weights[:, None], count)[:, 0]


def batched_moments(positions: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Return sums[row, batch, k] = Σ_i weights[row, batch, i]·T_k(positions[batch, i]), for k < count."""
    if isinstance(positions, double_double.DoubleDouble):
        return double_double.chebyshev_moments(positions, double_double.DoubleDouble.of(weights), count)
    if has_many_digits(positions):
        return _moments_in_integers(positions, weights, count)
    sums = np.zeros((*weights.shape[:2], count))
    _add_moments(np.ascontiguousarray(positions), np.ascontiguousarray(weights), sums)
    return sums


def _moments_in_integers(positions: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Compute the moments to many digits. All terms have one scale, so fixed point serves, and is faster."""
    bits = gmpy2.get_context().precision + _GUARD_BITS
    one = gmpy2.exp2(bits)
    units = abs(weights).max(axis=-1, keepdims=True) / one
    at, whole_weights = _to_integers(positions * one), _to_integers(weights / np.where(units == 0, one, units))
    sums = np.zeros((*weights.shape[:2], count), object)
    before, now = at, np.full(at.shape, gmpy2.mpz(one))
    for k in range(count):
        sums[:, :, k] = (whole_weights[:, :, None] @ now[:, :, None])[:, :, 0, 0]
        before, now = now, ((at * now) >> (bits - 1)) - before
    return sums * (units / one)


@kernel(fastmath={"reassoc", "contract"})
def _add_moments(positions: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Add the moments of `batched_moments` to `sums`, by the recurrence T_(k+1) = 2·y·T_k − T_(k−1)."""
    rows, batches, count = sums.shape
    before, now = np.empty(_CHUNK), np.empty(_CHUNK)
    for batch in range(batches):
        for start in range(0, positions.shape[1], _CHUNK):
            at = positions[batch, start : start + _CHUNK]
            for i in range(len(at)):
                before[i], now[i] = at[i], 1.0
            for k in range(count):
                for row in range(rows):
                    weight, total = weights[row, batch, start : start + _CHUNK], 0.0
                    for i in range(len(at)):
                        total += weight[i] * now[i]
                    sums[row, batch, k] += total
                for i in range(len(at)):
                    before[i], now[i] = now[i], 2 * at[i] * now[i] - before[i]
