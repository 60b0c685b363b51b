"""The variable in which every formula is smooth, and laws as Chebyshev moments in it.

A message that is not blocked has x/(1 + x) ≤ S ≤ 1. As a function of one S, a formula is singular only where
S ≤ −x. So in log(S + x/2) it is analytic in the strip |Im| < π, and its Chebyshev coefficients fall as ρ^(−k),
where ρ is the largest Bernstein ellipse in that strip. A `position` is that logarithm, scaled to [−1, 1].
"""

import math
from functools import lru_cache
from typing import Self

import gmpy2
import numpy as np

from cavity.ensemble.arithmetic import Arithmetic, Number, exp, has_many_digits, inverse, log
from famsym.running.jit import kernel

_LARGEST_X = 4  # Beyond it the interval would be too short for floats to resolve.
_STRIP = 256  # points at a time, so that the scratch rows stay in the first cache
_to_integers = np.frompyfunc(gmpy2.mpz, 1, 1)


class Axis:
    def __init__(self, x: Number) -> None:
        x = min(x, 0 * x + _LARGEST_X)
        self._shift = x / 2
        self._top = log(1 + self._shift)
        self.length = self._top - log(x / (1 + x) + self._shift)
        self.strip = 2 * math.pi / float(self.length)
        """How far the singularities are from the real axis of positions."""
        self.log_rho = math.asinh(self.strip)
        self.poles = np.linspace(-1, 1, 3 + int(4 / self.strip)) + 1j * self.strip
        """Along the edge of the strip, close enough to stand for all."""
        self._series = np.empty((0, len(self.poles)))

    def position(self, S: np.ndarray) -> np.ndarray:
        return 1 + (log(S + self._shift) - self._top) * (2 / self.length)

    def S(self, position: np.ndarray) -> np.ndarray:
        return exp(self._top + (position - 1) * (self.length / 2)) - self._shift

    def moments_for(self, tolerance: Number) -> int:
        """How many moments fix the average of a formula to this tolerance, whatever the law."""
        return 2 * math.ceil(1.5 - float(log(tolerance)) / self.log_rho / 2)

    def size(self, moments: np.ndarray) -> Number:
        """About how much an average moves, if the moments along the last axis move by these.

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


class Grid:
    """Fixed positions, on which any signed law with as many moments is a set of weights."""

    def __init__(self, positions: np.ndarray) -> None:
        self.positions = positions
        one_each = np.ones((1, len(positions), 1), positions.dtype)
        polynomials = batched_moments(positions[:, None], one_each, len(positions))[0]
        self.to_weights = inverse(polynomials)
        """Its axes are moment and node."""

    @classmethod
    @lru_cache(16)
    def chebyshev(cls, count: int, arithmetic: Arithmetic) -> Self:
        return cls(arithmetic.array(np.cos(np.linspace(0, math.pi, count))))


def moments(positions: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """found[row, k] = Σ_i weights[row, i]·T_k(positions[i])"""
    return batched_moments(positions[None], weights[:, None], count)[:, 0]


def batched_moments(positions: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """found[row, batch, k] = Σ_i weights[row, batch, i]·T_k(positions[batch, i])"""
    if has_many_digits(positions):
        return _moments_in_integers(positions, weights, count)
    found = np.zeros((*weights.shape[:2], count))
    _add_moments(np.ascontiguousarray(positions), np.ascontiguousarray(weights), found)
    return found


def _moments_in_integers(positions: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Many digits spend their time here. All terms have one scale, so fixed point serves, and is five times faster."""
    bits = gmpy2.get_context().precision + 16
    one = gmpy2.exp2(bits)
    units = abs(weights).max(axis=-1, keepdims=True) / one
    at, whole_weights = _to_integers(positions * one), _to_integers(weights / np.where(units == 0, one, units))
    found = np.zeros((*weights.shape[:2], count), object)
    before, now = at, np.full(at.shape, gmpy2.mpz(one))
    for k in range(count):
        found[:, :, k] = (whole_weights[:, :, None] @ now[:, :, None])[:, :, 0, 0]
        before, now = now, ((at * now) >> (bits - 1)) - before
    return found * (units / one)


@kernel(fastmath={"reassoc", "contract"})
def _add_moments(positions: np.ndarray, weights: np.ndarray, found: np.ndarray) -> None:
    rows, batches, count = found.shape
    before, now = np.empty(_STRIP), np.empty(_STRIP)
    for batch in range(batches):
        for start in range(0, positions.shape[1], _STRIP):
            at = positions[batch, start : start + _STRIP]
            for i in range(len(at)):
                before[i], now[i] = at[i], 1.0
            for k in range(count):
                for row in range(rows):
                    weight, total = weights[row, batch, start : start + _STRIP], 0.0
                    for i in range(len(at)):
                        total += weight[i] * now[i]
                    found[row, batch, k] += total
                for i in range(len(at)):
                    before[i], now[i] = now[i], 2 * at[i] * now[i] - before[i]
