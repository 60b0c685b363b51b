"""The configurational entropy Σ = s_tot − s as a series, which is resummed through the entropy s of one state."""

import math
from collections.abc import Sequence
from functools import cached_property

from enumeration.power_series.series import Series, log_p
from famsym.results.estimate import Estimate


def total_entropy(order: int) -> Series:
    """Return the entropy of the initial condition, s_tot = −δ·log δ − p·log p, through δ^order."""
    delta, log_delta = Series({"1": [0, 1]}, order), Series({"log_delta": [1]}, order)
    return -delta * log_delta - (1 - delta) * log_p(order)


def _total_entropy_at(delta: float) -> Estimate:
    value = -delta * math.log(delta) - (1 - delta) * math.log1p(-delta) if 0 < delta < 1 else 0.0
    return Estimate(value, 2 * math.ulp(value))


class ConfigurationalEntropy(Series):
    """The series of Σ. Its best order, its sum to that order and its Padé approximant come from those of s.

    The low orders of Σ are those of s_tot, which fall fast at any δ. Judged by its own terms, Σ would seem to have
    converged before s has even begun.
    """

    @cached_property
    def _s(self) -> Series:
        return total_entropy(self.order) - self

    def _sums(self, deltas: Sequence[float], method: str) -> list[Estimate]:
        if method == "sum":
            return super()._sums(deltas, method)
        return [_total_entropy_at(delta) - s for delta, s in zip(deltas, self._s._sums(deltas, method), strict=True)]

    def best_order(self, delta: float) -> int:
        """Return the order at which to stop the sum of s at this δ."""
        return self._s.best_order(delta)
