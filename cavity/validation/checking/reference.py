"""The truth at a point, computed when first asked for."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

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


@dataclass(frozen=True)
class Sample:
    """Members of the true law: the arrays R and m. `doubt` says why they cannot be relied on, if they cannot."""

    members: dict[str, np.ndarray]
    doubt: str


@dataclass(frozen=True)
class Reference:
    """The solver's answers for one seed. Recent ones are kept, since slips and repeated checks ask again."""

    seed: int

    def solved(self, at: At) -> Point:
        return _solved(at, self.seed)

    def sample(self, at: At, count: int) -> Sample:
        return _sample(at, count, self.seed)


def _solve(at: At, seed: int, members: int | None = None, sweeps: int | None = None) -> Point:
    z, f = at.model.arguments
    p = "pc" if at.point.critical else at.p
    with warnings.catch_warnings(action="ignore"):  # The point keeps them, and they are heeded there.
        found = solve(z, f, p, x_dynamics=at.x_dynamics, size=members, members=members, sweeps=sweeps, seed=seed)
    return found.points[0]


_solved = lru_cache(1024)(_solve)


@lru_cache(16)
def _sample(at: At, count: int, seed: int) -> Sample:
    # Only the population after its burn-in is wanted, so the error bars of the averages may be rough.
    point = _solve(at, seed, count, sweeps=2)
    doubts = tuple(warning for warning in point.warnings if "the errors are rough" not in warning)
    return Sample({kind: point.members[kind] for kind in ("R", "m")}, doubt(replace(point, warnings=doubts)))


def doubt(point: Point) -> str:
    """Why nothing may be judged against this point; empty if all is well."""
    return f"the reference is in doubt: {point.warnings[0]}" if point.warnings else ""
