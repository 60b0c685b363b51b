"""How far a right population strays, since its members share ancestors.

Every sweep adds the noise σ = √(P(1 − P)/N) to P, which the next sweeps remember: the longer, the closer p is to p_c.
One sweep cannot tell that noise from a change of p by σ·p/P. At worst, as on a single graph or in pooled sweeps, it
acts as if that change lasted. So P stays within the fixed points of a few such changes, which holds at p_c too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from cavity.checking.reference import At, percolation
from famsym import units
from famsym.percolation import fixed_points

_SIGMAS = 3
"""Of that worst case. A population at one time strays half as far, or less."""


@dataclass(frozen=True)
class Wandering:
    """Of a population of `size` members."""

    at: At
    size: int

    def noise(self, share: float | Fraction) -> float:
        """Of a share among independent members; one member is added, for shares near 0."""
        return math.sqrt((share * (1 - share) + 1 / self.size) / self.size)

    @property
    def step(self) -> Fraction:
        """The largest change of p that the noise can mimic. The liquid has no noise in P."""
        P, p = percolation(self.at)["P"], self.at.p
        return min(Fraction(_SIGMAS * self.noise(P)) * p / P, (1 - p) / 2, p / 2) if P else Fraction(0)

    def moved(self, by: Fraction) -> At:
        """Another percolation under the same local function, so that the atoms of the law stay where they are."""
        return At(self.at.model, units.Temperature(Fraction(float(self.at.p + by))), self.at.x)

    def of_share(self, name: str) -> float:
        """How far the share `name`, such as D, may be off."""
        if not self.step:
            return 0.0
        true = percolation(self.at)
        P = true["P"]
        rise = percolation(self.moved(self.step))["P"] - P
        fall = min(P - percolation(self.moved(-self.step))["P"], 2 * rise)  # A fall into the liquid is a failure.
        extremes = (Fraction(float(extreme)) for extreme in (P + rise, P - fall))
        return max(float(abs(fixed_points.evaluate(self.at.model, self.at.p, P)[name] - true[name])) for P in extremes)

    def as_far_as(self, name: str, share: float) -> At:
        """A point at which the share `name` has moved as far as the `share` that was seen, and its noise."""
        true = percolation(self.at)[name]
        seen = abs(share - true) + 2 * self.noise(true)
        far_enough = (other for other in self._outward() if percolation(other)[name] - true >= seen)
        return next(far_enough, self.moved(self.step))

    def _outward(self) -> Iterator[At]:
        return (self.moved(self.step * Fraction(2, 3) ** k) for k in range(16, 0, -1))
