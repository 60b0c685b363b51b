"""The message S = N/U that given values of the inputs produce.

N and U are affine in each input. So all but the last input are counted once, and many tuples share that count.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import sympy as sp
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ONE, ZERO, X, inverses, times
from enumeration.merged.atoms import Kind
from enumeration.merged.regimes import Regime
from enumeration.merged.tuples import Node
from famsym.running.tasks import report_progress
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import add_to_exact, add_to_tail

_COUNTS_KEPT = 10_000


@cache
def _released_and_held() -> Callable[[Poly, Poly, Poly], tuple[Poly, Poly]]:
    """N and U, from e, t and x."""
    return sp.lambdify(
        (cavity_equations.e, cavity_equations.t, cavity_equations.x),
        sp.fraction(cavity_equations.local().message["S_iter"]),
        "math",
    )


@dataclass(frozen=True)
class _Helpers:
    """Among some inputs: the chances of exactly 0, …, f − 1 helpers, and of f or more."""

    exact: list[Poly]
    tail: Poly

    def with_input(self, S: Poly, terms: int) -> "_Helpers":
        one_fewer = [ZERO, *self.exact]
        exact = [
            add_to_exact(same, fewer, S).truncate(terms) for same, fewer in zip(self.exact, one_fewer, strict=False)
        ]
        return _Helpers(exact, add_to_tail(self.tail, self.exact[-1], S).truncate(terms))

    def released_and_held(self, last: int) -> tuple[Poly, Poly]:
        """N and U, if one more input has S = `last`."""
        e = add_to_exact(self.exact[-1], self.exact[-2], last)
        return _released_and_held()(e, add_to_tail(self.tail, self.exact[-1], last), X)


@dataclass(frozen=True, slots=True)
class _Affine:
    """N = released + released_slope·S and U = held + held_slope·S, in the last input S."""

    released: Poly
    released_slope: Poly
    held: Poly
    held_slope: Poly


class Messages(NamedTuple):
    """For each of some tuples: σ, U and 1/U, without the powers of x that the regime gives them."""

    sigma: list[Poly]
    held: list[Poly]
    over_held: list[Poly]


class Iteration:
    """The messages of spins with one f, in one regime, to `terms` terms. `value_at` gives the S of a node."""

    def __init__(self, f: int, regime: Regime, terms: int, value_at: Callable[[Node], Poly]) -> None:
        self._f, self._terms = f, terms
        self._kind = regime.kind
        self._held_valuation, self._released_valuation = regime.held_valuation, regime.released_valuation
        self._value_at = cache(value_at)
        self._helpers = lru_cache(_COUNTS_KEPT)(self._count_helpers)
        self._affine = lru_cache(_COUNTS_KEPT)(self._find_affine)

    def _count_helpers(self, inputs: tuple[Node, ...]) -> _Helpers:
        if not inputs:
            return _Helpers([ONE] + [ZERO] * (self._f - 1), ZERO)
        report_progress()
        # One term more, because N or U may start at order x.
        return self._helpers(inputs[:-1]).with_input(self._value_at(inputs[-1]), self._terms + 1)

    def _find_affine(self, others: tuple[Node, ...]) -> _Affine:
        for count in range(len(others) + 1):  # From the front, so that a large f does not recurse deeply.
            helpers = self._helpers(others[:count])
        released, held = helpers.released_and_held(last=0)
        released_at_1, held_at_1 = helpers.released_and_held(last=1)
        return _Affine(released, released_at_1 - released, held, held_at_1 - held)

    def messages(self, tuples: list[tuple[Node, ...]]) -> Messages:
        """For tuples of nodes from the same sources."""
        released, held = [], []
        for inputs in tuples:
            affine, S = self._affine(inputs[:-1]), self._value_at(inputs[-1])
            released.append(affine.released + affine.released_slope.mul_low(S, self._terms + 1))
            held.append(affine.held + affine.held_slope.mul_low(S, self._terms + 1))
        released, held = _divided(released, self._released_valuation), _divided(held, self._held_valuation)
        over_held = inverses(held, self._terms)
        return Messages(times(released, over_held, self._terms), held, over_held)

    def responses(self, tuples: list[tuple[Node, ...]], messages: Messages, last: Kind) -> list[Poly]:
        """∂σ/∂σ of the last input, from ∂S = (∂N − S·∂U)/U."""
        numerators = []
        for inputs, sigma in zip(tuples, messages.sigma, strict=True):
            affine, S = self._affine(inputs[:-1]), sigma.left_shift(self._kind.valuation)
            numerators.append((affine.released_slope - S * affine.held_slope).left_shift(last.valuation))
        return times(_divided(numerators, self._released_valuation), messages.over_held, self._terms)


def _divided(series: list[Poly], power_of_x: int) -> list[Poly]:
    return [one.right_shift(power_of_x) for one in series] if power_of_x else series
