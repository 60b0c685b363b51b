"""The truth at a point, computed when first asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.special import bdtrc

from cavity.ensemble.api import solve
from cavity.points import Point
from famsym import units
from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.results.result import unannounced

_GRID = 4000  # values of P, on which a discontinuous transition among pinned spins is looked for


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
    with unannounced():  # The point keeps them, and they are heeded there.
        found = solve(z, f, p, x_dynamics=at.x_dynamics, size=size, sweeps=sweeps, members=members, seed=seed)
    point = found.points[0]
    if (verdict := point.details.get("reachability")) and not _quench_crosses_a_transition(at):
        # The cavity solution is well defined, whether or not the dynamics reaches it. `reachability_note` says so.
        return replace(point, warnings=tuple(one for one in point.warnings if f"the state is {verdict}" not in one))
    return point


def _quench_crosses_a_transition(at: At) -> bool:
    """Whether a quench passes a discontinuous transition, beyond which the cavity solution describes no state.

    Pinned spins keep the initial p, so the others have transitions of their own. If those are down with probability
    p′, then P = p·ω(pinned) + p′·B(P), and P is discontinuous wherever p′(P) exceeds one of its values at a larger P.
    """
    if at.point.critical:
        return False
    discontinuous = [one.p_c for one in fixed_points.transitions(at.model) if one.kind == "discontinuous"]
    if any(p_c > at.p and at.x <= float(1 / p_c - 1) for p_c in discontinuous):
        return True
    types = at.model.neighbour_types
    if not (pinned := float(at.p * sum(spin.fraction for spin in types if spin.f > spin.z))):
        return False
    P = np.linspace(pinned, 1, _GRID)[1:]
    B = sum(float(spin.fraction) * bdtrc(spin.z - spin.f - 1, spin.z - 1, P) for spin in types if 0 < spin.f <= spin.z)
    with np.errstate(divide="ignore"):
        p_needed = (P - pinned) / B
    lowest_beyond = np.minimum.accumulate(p_needed[::-1])[::-1]
    transitions = lowest_beyond[p_needed > lowest_beyond * (1 + 1e-9)]
    return bool(np.any((float(at.p) < transitions) & (transitions <= 1 / (1 + at.x))))


def reachability_note(point: Point) -> str:
    """Say if a simulation would not arrive at the cavity solution after this quench. Otherwise the text is empty."""
    verdict = point.details.get("reachability", "reachable")
    if verdict == "reachable" or point.warnings:
        return ""
    outcome = "would reach only slowly, or never" if verdict == "marginal" else "would not reach"
    return (
        f"at p = {point.p:.8g}, x = {point.x_dynamics:.3g} of the dynamics, the state is {verdict}: the reference is "
        f"the cavity solution, which a simulation {outcome}; a difference is a fault only in a cavity solver"
    )


_precisely = lru_cache(1024)(_solve)


@lru_cache(16)
def _by_population(at: At, seed: int, size: int, sweeps: int, members: int | None = None) -> Point:
    """A short run, on purpose. Any other warning stands."""
    point = _solve(at, seed, size, sweeps, members)
    return replace(point, warnings=tuple(one for one in point.warnings if "the errors are rough" not in one))


def doubt(point: Point) -> str:
    """Why nothing may be judged against this point; empty if all is well."""
    return f"the reference is in doubt: {point.warnings[0]}" if point.warnings else ""
