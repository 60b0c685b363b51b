"""The Poisson-binomial distribution: how many of a spin's branches can bring their root up.

Branch i can do so with probability S_i = 1 − R_i, independently of the others. Adding one branch gives

    Pr[exactly j] ← Pr[exactly j]·(1 − S) + Pr[exactly j − 1]·S
    Pr[at least f] ← Pr[at least f] + Pr[exactly f − 1]·S

No term is negative, so small probabilities keep their relative accuracy. Only +, − and × are used, so the same code
serves floats, NumPy arrays, mpfr numbers, SymPy expressions and polynomials. `famsym.codegen.scalar` has the two
steps for numba kernels.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


def add_to_exact(same: Any, one_fewer: Any, S: Any, R: Any = None) -> Any:
    """Return Pr[exactly j] with one more branch, from Pr[exactly j] and Pr[exactly j − 1] without it.

    Pass R = 1 − S as well if it is known more accurately than that subtraction would give it.
    """
    return same * (1 - S if R is None else R) + one_fewer * S


def add_to_tail(tail: Any, one_fewer: Any, S: Any) -> Any:
    """Return Pr[at least f] with one more branch, from Pr[at least f] and Pr[exactly f − 1] without it."""
    return tail + one_fewer * S


class PoissonBinomial(NamedTuple):
    """The distribution, cut at a threshold f: `below[j]` is Pr[exactly j] for j < f, and `t` is Pr[at least f]."""

    below: tuple[Any, ...]
    t: Any

    @classmethod
    def of(cls, S: Iterable[Any], f: int, one: Any = 1) -> "PoissonBinomial":
        """Return the distribution for the branches S. `one` is the number 1 in the arithmetic to be used.

        Examples
        --------
        >>> PoissonBinomial.of([0.5, 0.5, 0.5], f=2)
        PoissonBinomial(below=(0.125, 0.375), t=0.5)
        """
        distribution = cls((one, *[0 * one] * (f - 1)), 0 * one) if f > 0 else cls((), one)
        for S_i in S:
            distribution = distribution.with_branch(S_i)
        return distribution

    def with_branch(self, S: Any, R: Any = None) -> "PoissonBinomial":
        """Return the distribution with one more branch. R is as in `add_to_exact`."""
        pairs = zip(self.below, (0, *self.below), strict=False)
        below = tuple(add_to_exact(same, one_fewer, S, R) for same, one_fewer in pairs)
        return PoissonBinomial(below, add_to_tail(self.t, self.e, S))

    def map(self, function: Callable[[Any], Any]) -> "PoissonBinomial":
        """Apply a function to every probability, for instance to truncate a power series after each branch."""
        return PoissonBinomial(tuple(map(function, self.below)), function(self.t))

    def exactly(self, j: int) -> Any:
        """Return Pr[exactly j], for any j below the threshold f."""
        return self.below[j] if j >= 0 else 0 * self.t

    @property
    def e(self) -> Any:
        """Pr[exactly f − 1], the case in which the spin depends on its parent."""
        return self.exactly(len(self.below) - 1)

    @property
    def fewer(self) -> Any:
        """Pr[fewer than f], as a sum of positive terms: 1 − t would lose its digits where it is small."""
        return sum(self.below, 0 * self.t)
