"""The cavity iteration R_iter of the paper (Sec. II A) on power series, written for S = 1 − R.

    S = N/U,        N = x + t_f,        U = x + t_{f−1}.

N and U are the weights of the branch with its parent fixed down and up, and t_j is the Poisson-binomial probability
that at least j inputs can come up. The new branch has the probability p·U times those of its inputs. The number of
inputs of order 1 decides the leading orders, which gives three regimes:

    inputs of order 1     N    U    S    level of the new branch
    f or more             1    1    1    the sum of the levels of the inputs
    f − 1                 x    1    x    the same sum
    fewer                 x    x    1    that sum plus 1

N and U are affine in each input. So the distribution over all but the last input is computed once, and many tuples of
inputs share it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cache, lru_cache
from typing import NamedTuple

import sympy as sp
from flint import fmpq_poly as Poly

from enumeration.merged.moments import InterpolationNode, MessageScale
from enumeration.power_series.polynomials import ONE, X, inverses, times
from famsym.running.tasks import report_progress
from famsym.symbolic import cavity_equations
from famsym.symbolic.poisson_binomial import PoissonBinomial


class Regime(StrEnum):
    """How many inputs are of order 1, compared with f. This fixes the leading orders of N, U and S."""

    AT_LEAST_F = "f or more inputs of order 1"
    F_MINUS_1 = "f - 1 inputs of order 1"
    FEWER = "fewer inputs of order 1"

    @property
    def scale(self) -> MessageScale:
        """Whether the resulting message is of order 1 or of order x."""
        return MessageScale.ORDER_X if self is Regime.F_MINUS_1 else MessageScale.ORDER_1

    @property
    def U_order(self) -> int:
        """The leading order in x of U, the weight with the parent fixed up."""
        return int(self is Regime.FEWER)

    @property
    def N_order(self) -> int:
        """The leading order in x of N, the weight with the parent fixed down."""
        return self.U_order + self.scale.leading_order

    @property
    def pools_small_inputs(self) -> bool:
        """Whether the inputs of order x leave the leading terms of N and U alone, and so can be pooled."""
        return self is Regime.AT_LEAST_F

    def order_1_inputs(self, f: int, max_inputs: int) -> range:
        """The numbers of inputs of order 1 that belong to this regime."""
        if self is Regime.AT_LEAST_F:
            return range(f, max_inputs + 1)
        return range(f - 1, f) if self is Regime.F_MINUS_1 else range(f - 1)


_COUNTS_KEPT = 10_000
"""The size of the caches of partial results. Tuples that share their first inputs come close together."""


@cache
def _N_and_U() -> Callable[[Poly, Poly, Poly], tuple[Poly, Poly]]:
    """Return N and U as a function of e = t_{f−1} − t_f, t = t_f and x, from the symbolic cavity equation."""
    weights = tuple(cavity_equations.partition_function(parent_up) for parent_up in (False, True))
    return sp.lambdify((cavity_equations.e, cavity_equations.t, cavity_equations.x), weights, "math")


@dataclass(frozen=True, slots=True)
class _Affine:
    """The weights as functions of the last input S, which are N + N_slope·S and U + U_slope·S."""

    N: Poly
    N_slope: Poly
    U: Poly
    U_slope: Poly


class Messages(NamedTuple):
    """σ, U and 1/U for each of some tuples of inputs, all divided by their leading powers of x."""

    sigma: list[Poly]
    U: list[Poly]
    inverse_U: list[Poly]


class MessageIteration:
    """The iteration for spins with one f, in one regime, to `terms` terms. `value_at` gives the S of a node."""

    def __init__(self, f: int, regime: Regime, terms: int, value_at: Callable[[InterpolationNode], Poly]) -> None:
        self._f, self._terms = f, terms
        self._scale = regime.scale
        self._U_order, self._N_order = regime.U_order, regime.N_order
        self._value_at = cache(value_at)
        self._counts = lru_cache(_COUNTS_KEPT)(self._find_counts)
        self._affine = lru_cache(_COUNTS_KEPT)(self._find_affine)

    def _find_counts(self, inputs: tuple[InterpolationNode, ...]) -> PoissonBinomial:
        """Return the distribution of the number of these inputs that can come up."""
        if not inputs:
            return PoissonBinomial.of([], self._f, ONE)
        report_progress()
        counts = self._counts(inputs[:-1]).with_branch(self._value_at(inputs[-1]))
        return counts.map(lambda series: series.truncate(self._terms + 1))  # N or U may start at order x.

    def _find_affine(self, others: tuple[InterpolationNode, ...]) -> _Affine:
        """Return N and U as functions of one more input, from their values at S = 0 and S = 1."""
        for count in range(len(others) + 1):  # From the front, so that a large f does not recurse deeply.
            counts = self._counts(others[:count])
        N, U = _N_and_U()(counts.e, counts.t, X)
        # An input with S = 1 surely comes up, and so lowers the threshold for the others by one.
        N_at_1, U_at_1 = _N_and_U()(counts.exactly(self._f - 2), counts.t + counts.e, X)
        return _Affine(N, N_at_1 - N, U, U_at_1 - U)

    def messages(self, tuples: list[tuple[InterpolationNode, ...]]) -> Messages:
        """Compute S = N/U for each of these tuples of nodes, which all come from the same classes."""
        N, U = [], []
        for inputs in tuples:
            affine, S = self._affine(inputs[:-1]), self._value_at(inputs[-1])
            N.append(affine.N + affine.N_slope.mul_low(S, self._terms + 1))
            U.append(affine.U + affine.U_slope.mul_low(S, self._terms + 1))
        N, U = _divided(N, self._N_order), _divided(U, self._U_order)
        inverse_U = inverses(U, self._terms)
        return Messages(times(N, inverse_U, self._terms), U, inverse_U)

    def responses(
        self, tuples: list[tuple[InterpolationNode, ...]], messages: Messages, last: MessageScale
    ) -> list[Poly]:
        """Compute the linear response of σ to the σ of the last input, from ∂S = (∂N − S·∂U)/U."""
        numerators = []
        for inputs, sigma in zip(tuples, messages.sigma, strict=True):
            affine, S = self._affine(inputs[:-1]), sigma.left_shift(self._scale.leading_order)
            numerators.append((affine.N_slope - S * affine.U_slope).left_shift(last.leading_order))
        return times(_divided(numerators, self._N_order), messages.inverse_U, self._terms)


def _divided(series: list[Poly], power_of_x: int) -> list[Poly]:
    return [one.right_shift(power_of_x) for one in series] if power_of_x else series
