"""The truth at a point, computed when first asked for."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

from cavity.ensemble.solution import solve
from cavity.points import Point
from famsym import fixedpoint, units
from famsym.model import Model


@dataclass(frozen=True)
class At:
    """A model, an initial condition, and the x of the dynamics if that is another."""

    model: Model
    point: units.Point
    x_dynamics: float | None = None

    @property
    def p(self) -> Fraction:
        return self.point.p

    @property
    def x(self) -> float:
        return self.point.x if self.x_dynamics is None else self.x_dynamics


Move = Callable[[At], At]
"""From where a claim was made to where it is judged. A slip moves it."""


def unmoved(at: At) -> At:
    return at


@lru_cache(1024)
def percolation(at: At) -> dict[str, Fraction]:
    """P, D and the blocked fractions, with enough digits to tell them from p and 1 − p."""
    values = fixedpoint.solve(at.model, at.p, at.point.critical, 20)
    return {name: fixedpoint.to_fraction(value) for name, value in values.items()}


class Reference:
    """`solved(at)` is the solver's point; `solved(at, members)` has that many members of the law too."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.solved = cache(self._solve)

    def _solve(self, at: At, members: int | None = None) -> Point:
        z, f = at.model.arguments
        p = "pc" if at.point.critical else at.p
        with warnings.catch_warnings(action="ignore"):  # The point keeps them, and they are heeded there.
            return solve(z, f, p, x_dynamics=at.x_dynamics, members=members, seed=self._seed).points[0]


def doubt(point: Point) -> str:
    """Why nothing may be judged against this point; empty if all is well."""
    return f"the reference is in doubt: {point.warnings[0]}" if point.warnings else ""
