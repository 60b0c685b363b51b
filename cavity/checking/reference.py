"""The reference: the right values at a state point, computed when they are first needed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import bdtrc

from cavity.ensemble.api import solve
from cavity.points import Point
from famsym import units
from famsym.model import Model
from famsym.percolation import fixed_points, roots
from famsym.results.estimate import Estimate
from famsym.results.result import unannounced
from famsym.symbolic import blocking

_DIGITS = 20  # a few more than a float has
_ROUNDING = 1e-9  # A smaller relative dip of p′(P) is rounding, and no transition.
_GRID = 4000  # values of P, on which a discontinuous transition among pinned spins is looked for


@dataclass(frozen=True)
class Conditions:
    """What a solver was asked for: a model, an initial condition, and the x of the dynamics after a quench."""

    model: Model
    initial: units.Temperature
    x_dynamics: float | None = None

    @property
    def p(self) -> Fraction:
        """The probability that a spin starts down."""
        return self.initial.p

    @property
    def x(self) -> float:
        """The x that enters the cavity equations, which is that of the dynamics."""
        return self.initial.x if self.x_dynamics is None else self.x_dynamics


@lru_cache(1024)
def exact_percolation(at: Conditions) -> dict[str, Fraction]:
    """Return P, D and the blocked fractions, with enough digits to tell them from p and 1 − p."""
    values = fixed_points.solve(at.model, at.p, at.initial.critical, _DIGITS)
    return {name: roots.to_fraction(value) for name, value in values.items()}


@dataclass(frozen=True)
class Sample:
    """Members that a theory predicts: the arrays R, eta and mu, which belong together, and m.

    They are evenly spaced quantiles. `error` bounds the error of their cumulative distributions.
    """

    members: Mapping[str, np.ndarray]
    error: float = 0.0


@dataclass(frozen=True)
class Reference:
    """The answers of famsym's solvers for one seed. Recent ones are kept, since the diagnosis asks for them again."""

    seed: int

    def solved(self, at: Conditions) -> Point:
        """Return all observables, from the default solver."""
        return _by_default_solver(at, self.seed)

    def population(self, at: Conditions, count: int) -> Point:
        """Return a point with `count` members, from protected population dynamics."""
        return _by_population(at, self.seed, count)

    def value(self, at: Conditions, name: str) -> Estimate | None:
        """Return one observable, or None if it is not defined here, or if its point has a warning."""
        if name in blocking.PROBABILITIES:
            return Estimate(float(exact_percolation(at)[name]), 0)
        point = self.solved(at)
        return None if point.warnings else point.observables.get(name)


def _solve(at: Conditions, seed: int, **population: Any) -> Point:
    """Solve at one point. Only those warnings are kept that make the point unfit for a comparison."""
    z, f = at.model.arguments
    p = "pc" if at.initial.critical else at.p
    with unannounced():  # The point keeps its warnings, and nothing is compared with a point that has one.
        (point,) = solve(z, f, p, x_dynamics=at.x_dynamics, seed=seed, **population).points
    if (verdict := point.details.get("reachability")) and not _quench_crosses_a_transition(at):
        # The cavity solution is well defined, whether or not the dynamics reaches it. `reachability_note` says so.
        return replace(point, warnings=tuple(one for one in point.warnings if f"the state is {verdict}" not in one))
    return point


def _quench_crosses_a_transition(at: Conditions) -> bool:
    """Return whether a quench passes a discontinuous transition, beyond which the solution describes no state.

    Pinned spins keep the initial p, so the others have transitions of their own. If those are down with probability
    p′, then P = p·ω(pinned) + p′·B(P), and P is discontinuous wherever p′(P) exceeds one of its values at a larger P.
    """
    if at.initial.critical:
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
    transitions = lowest_beyond[p_needed > lowest_beyond * (1 + _ROUNDING)]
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


_by_default_solver = lru_cache(1024)(_solve)


@lru_cache(16)
def _by_population(at: Conditions, seed: int, count: int) -> Point:
    """Run a population for its members alone. Few sweeps are measured, so the warning about rough errors is dropped."""
    point = _solve(at, seed, size=count, sweeps=2, members=count)
    return replace(point, warnings=tuple(one for one in point.warnings if "the errors are rough" not in one))


def why_unreliable(point: Point) -> str:
    """Say why nothing may be compared with this point. The text is empty if the point has no warning."""
    return f"the reference is in doubt: {point.warnings[0]}" if point.warnings else ""
