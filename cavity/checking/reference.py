"""The truth at a point, computed when first asked for."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from cavity.ensemble.api import solve
from cavity.points import Point
from famsym import units
from famsym.model import Model
from famsym.percolation import fixed_points, roots


@dataclass(frozen=True)
class At:
    """A model, an initial condition, and the x of the dynamics if that is another."""

    model: Model
    point: units.Temperature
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
    values = fixed_points.solve(at.model, at.p, at.point.critical, 20)
    return {name: roots.to_fraction(value) for name, value in values.items()}


@dataclass(frozen=True)
class Reference:
    """The solver's answers for one seed. Recent ones are kept, since slips and repeated checks ask again.

    A `rough` reference comes from a small population, which is quick for any model.
    """

    seed: int
    rough: bool = False

    def solved(self, at: At) -> Point:
        return _by_population(at, self.seed, size=2000, sweeps=100) if self.rough else _precisely(at, self.seed)

    def sample(self, at: At, count: int) -> Point:
        """A point with so many `members` of the true law."""
        return _by_population(at, self.seed, size=count, sweeps=2, members=count)


def _solve(at: At, seed: int, size: int | None = None, sweeps: int | None = None, members: int | None = None) -> Point:
    z, f = at.model.arguments
    p = "pc" if at.point.critical else at.p
    with warnings.catch_warnings(action="ignore"):  # The point keeps them, and they are heeded there.
        found = solve(z, f, p, x_dynamics=at.x_dynamics, size=size, sweeps=sweeps, members=members, seed=seed)
    return found.points[0]


_precisely = lru_cache(1024)(_solve)


@lru_cache(16)
def _by_population(at: At, seed: int, size: int, sweeps: int, members: int | None = None) -> Point:
    """A short run, on purpose. Any other warning stands."""
    point = _solve(at, seed, size, sweeps, members)
    return replace(point, warnings=tuple(one for one in point.warnings if "the errors are rough" not in one))


def doubt(point: Point) -> str:
    """Why nothing may be judged against this point; empty if all is well."""
    return f"the reference is in doubt: {point.warnings[0]}" if point.warnings else ""
