"""Critical amplitudes: the A in O = O_c + A·√(p − p_c), for each observable O at a discontinuous transition.

The square root comes from bootstrap percolation alone. Its fixed points lie on the curve p = P/B(P), which has a
minimum at P_c. With P and D held at their exact values the cavity equations have no critical mode, so along that curve
every observable is a smooth function of P, also on the unstable side P < P_c. Therefore

    A = (dO/dP at P_c) · A_P,        where P = P_c + A_P·√(p − p_c).

The derivative is a central difference of rising order, between solutions of the spectral solver.
derivations/critical_amplitudes.py has the steps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from flint import fmpq_poly

from cavity.ensemble.arithmetic import FLOATS, Arithmetic, Scalar
from cavity.ensemble.spectral import refinement
from cavity.ensemble.spectral.equations import NotConverged, WorkBudget
from cavity.ensemble.state_point import StatePoint
from famsym import units
from famsym.errors import InputError
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.percolation.fixed_points import DEFAULT_DIGITS, Transition, horner
from famsym.results.estimate import Estimate
from famsym.results.serialization import Json

SECONDS = 10
"""The work allowed for each of the solutions, of which there are about twelve."""
PROMISED_ERROR = 1e-8
"""An amplitude gets a warning if its error exceeds this fraction both of itself and of that of `blocked_down`."""
_STEPS_PER_SCALE = 32
"""The *scale* is the distance from P_c to the nearest singularity of O(P). The step in P is this much smaller."""
_MOST_PAIRS = 8
"""The pairs of solutions at P_c ± k·step. They reach a quarter of the scale, and further ones would gain little."""
_SOLVER_ERROR = 1e-11
"""The error of a solution, relative to the change of `blocked_down` over the scale. A slope has 60 times that."""
_ROUNDINGS = 8  # An amplitude is a float, and about so many operations on floats go into A_P and the product.
_ARITHMETIC = Arithmetic(60)  # for the differences, whose terms may have more digits than floats
_SAME_P = Fraction(1, 10**30)  # An irrational p_c is only approximated, so a p this close to it counts as equal.


@dataclass(frozen=True)
class Amplitudes:
    """The amplitude of each observable at one point, or the reason in `warnings` why there is none."""

    estimates: dict[str, Estimate] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @classmethod
    def none_at(cls, point: StatePoint, reason: str) -> "Amplitudes":
        """Return the result for a point that has no amplitudes."""
        return cls(warnings=(f"{point.where} there are no amplitudes: {reason}",))


def moved_onto_transition(point: StatePoint, digits: int | None) -> StatePoint:
    """Return the exact transition, if the point is a rounded value of a discontinuous one. Otherwise return the point.

    Rounding may have put the point in the liquid, and amplitudes are of use only together with the values O_c.
    """
    if not point.initial.is_rounded_transition:
        return point
    working = DEFAULT_DIGITS + 2 * (digits or 0)  # A square root halves the digits.
    transition = _nearest_transition(point.model, point.initial.p, working)
    assert transition is not None
    # An irrational p_c is only approximated, so a small shift makes sure that the point is on the side of the glass.
    p = transition.p_c + (0 if transition.root.is_rational else Fraction(1, 10**working))
    warning = f"the point given is taken as the transition at p = {float(p):.15g}, which it equals to its digits"
    return StatePoint.at(point.model, units.Temperature(p, warnings=(warning,), exact=False), point.dynamics)


def plan_amplitudes(points: Sequence[StatePoint]) -> list["AmplitudeTask | Amplitudes"]:
    """Return a task for each point that has amplitudes, and for each other point the reason why it has none.

    The request is refused if none of the points is a transition.
    """
    model = points[0].model
    transitions = [_transition_at(model, point.initial) for point in points]
    if not any(transitions):
        raise InputError(f"amplitudes exist at a transition only, and {_where_the_transitions_are(model)}")
    planned: list[AmplitudeTask | Amplitudes] = []
    for point, transition in zip(points, transitions, strict=True):
        if transition is None:
            planned.append(Amplitudes.none_at(point, "it is not a transition"))
        elif transition.P_c > 0 and transition.root.multiplicity == 1:
            planned.append(AmplitudeTask(point, transition.P_c))
        else:
            planned.append(Amplitudes.none_at(point, _other_power_laws(model, transition)))
    return planned


def _nearest_transition(model: Model, p: Fraction, digits: int) -> Transition | None:
    return min(fixed_points.transitions(model, digits), key=lambda one: abs(one.p_c - p), default=None)


def _transition_at(model: Model, at: units.Temperature) -> Transition | None:
    """Return the transition at this point, or None. A point such as pc+1e-50 is off the transition on purpose."""
    nearest = _nearest_transition(model, at.p, DEFAULT_DIGITS)
    return nearest if nearest and abs(nearest.p_c - at.p) < _SAME_P and not at.extra_digits else None


def _where_the_transitions_are(model: Model) -> str:
    """Return the end of the message that refuses a request in which no point is a transition."""
    transitions = fixed_points.transitions(model)
    if not transitions:
        return f"the model {model} has none"
    earlier = [f"{float(one.p_c):.12g}" for one in transitions[:-1] if one.kind == "discontinuous"]
    return "no point is one; give p = pc" + (f", or for an earlier jump {' or '.join(earlier)}" if earlier else "")


def _other_power_laws(model: Model, transition: Transition) -> str:
    """Say how P and the blocked fraction grow at a transition that is not an ordinary discontinuous one."""
    if transition.P_c > 0:
        power = _power_of_distance(Fraction(1, transition.root.multiplicity + 1))
        return f"at this critical point the observables change as {power}, and not as a square root"
    polynomials = fixed_points.polynomials(model)
    # With B = B₁·P + Bₙ·Pⁿ + …, the distance p − p_c = P/B − 1/B₁ is of the order P^(n − 1).
    of_P = Fraction(1, _leading_order(polynomials["P"], beyond=1) - 1)
    of_site = of_P * _leading_order(polynomials["blocked_down"], beyond=0)
    return (
        f"the transition is continuous, so P grows as {_power_of_distance(of_P)} and adds a term of the order "
        f"{_power_of_distance(of_site)} to blocked_down, in place of the square root that follows a jump"
    )


def _leading_order(polynomial: fmpq_poly, beyond: int) -> int:
    """Return the lowest power above `beyond` that occurs in a polynomial."""
    return next(k for k in range(beyond + 1, polynomial.degree() + 1) if polynomial[k])


def _power_of_distance(power: Fraction) -> str:
    if power == 1:
        return "p − p_c"
    return f"(p − p_c)^{power}" if power.denominator == 1 else f"(p − p_c)^({power})"


@dataclass(frozen=True)
class AmplitudeTask:
    """The amplitudes at the discontinuous transition with this P_c. `point` gives the model and the dynamics."""

    point: StatePoint
    P_c: Fraction

    @property
    def identifier(self) -> Json:
        """The name of this task in a checkpoint."""
        return self.point.identifier

    def run(self) -> Amplitudes:
        """Differentiate the observables along the curve of fixed points."""
        try:
            estimates = self._estimates()
        except NotConverged:
            return Amplitudes.none_at(self.point, "the spectral solver does not converge near this point")
        A_phi = abs(estimates["blocked_down"].value)
        rough = [name for name, A in estimates.items() if not A.error <= PROMISED_ERROR * max(abs(A.value), A_phi)]
        warning = f"{self.point.where} the amplitudes of {', '.join(rough)} have fewer than 8 digits; see their errors"
        return Amplitudes(estimates, (warning,) if rough else ())

    def _estimates(self) -> dict[str, Estimate]:
        """Return A_P·dO/dP for each observable. Pairs of solutions are added until they no longer improve it."""
        polynomials = fixed_points.polynomials(fixed_points.truncated_for(self.point.model, DEFAULT_DIGITS))
        B, P_c = polynomials["P"], self.P_c
        p_c = P_c / horner(B, P_c)
        # P = p·B(P), expanded to second order about P_c, gives A_P² = −2·P_c/(p_c²·B″(P_c)).
        A_P = math.sqrt(-2 * P_c / p_c**2 / horner(B.derivative().derivative(), P_c))
        # O(P) is singular at P = 0, at P = 1, and where p reaches 1. At a large z, B(P) varies over 1/√z.
        scale = min(float(P_c), float(1 - P_c), A_P * math.sqrt(1 - p_c), self.point.model.max_degree**-0.5)
        step = Fraction(scale / _STEPS_PER_SCALE)
        allowed = _SOLVER_ERROR * float(p_c * horner(polynomials["blocked_down"].derivative(), P_c)) * scale

        with _ARITHMETIC.active():
            differences: list[dict[str, tuple[Scalar, Scalar]]] = []
            for pairs in range(1, _MOST_PAIRS + 1):
                below, above = (self._solution(B, P_c + side * pairs * step, allowed) for side in (-1, 1))
                differences.append(_difference(below, above))
                # An observable that is missing anywhere, as χ_SG is beyond an instability, has no derivative.
                slopes = {
                    name: _slope([pair[name] for pair in differences], _ARITHMETIC.number(step))
                    for name in differences[0]
                    if all(name in pair for pair in differences)
                }
                if all(slope.truncation <= max(slope.noise, allowed / step) for slope in slopes.values()):
                    break
        return {name: A_P * slope.estimate() for name, slope in slopes.items()}

    def _solution(self, B: fmpq_poly, P: Fraction, allowed: float) -> refinement.SpectralSolution:
        """Solve the cavity equations where the curve of fixed points has this P."""
        point = StatePoint.at(self.point.model, units.Temperature(P / horner(B, P)), self.point.dynamics, chosen_P=P)
        return refinement.solve(point, refinement.TargetAccuracy(absolute=allowed, small=()), WorkBudget(SECONDS))


def _difference(
    below: refinement.SpectralSolution, above: refinement.SpectralSolution
) -> dict[str, tuple[Scalar, Scalar]]:
    """Return the difference of each observable between two solutions, and its error."""

    def error(solution: refinement.SpectralSolution, name: str) -> Scalar:
        value = solution.values[name]  # The solver counts the blocked fractions as exact, although they are rounded.
        return solution.errors[name] + (FLOATS.epsilon * abs(value) if isinstance(value, float) else 0)

    return {
        name: (_ARITHMETIC.number(value) - below.values[name], error(above, name) + error(below, name))
        for name, value in above.values.items()
        if name in below.values
    }


@dataclass(frozen=True)
class _Slope:
    """A derivative, with its errors from the finite order of the formula and from those of the solutions."""

    value: Scalar
    truncation: Scalar
    noise: Scalar

    def estimate(self) -> Estimate:
        """Return the derivative as a float, with an error that also covers its rounding and that of A_P."""
        return Estimate(self.value, self.truncation + self.noise + _ROUNDINGS * FLOATS.epsilon * abs(self.value))


def _slope(differences: Sequence[tuple[Scalar, Scalar]], step: Scalar) -> _Slope:
    """Return the derivative at 0, from O(k·step) − O(−k·step) and its error for k = 1, 2, ….

    The truncation error is the change since the formula with one pair fewer. That can be small by accident, so it is
    taken to be at least the change before it, shrunk by the factor that the scale of O leads one to expect.
    """
    values, errors = np.array(differences, object).T
    pairs = len(values)
    by_order = [_weights(m) @ values[:m] / step for m in range(1, pairs + 1)]
    changes = [math.inf, math.inf, *abs(np.diff(by_order))]
    truncation = max(changes[-1], changes[-2] * (pairs / _STEPS_PER_SCALE) ** 2)
    return _Slope(by_order[-1], truncation, abs(_weights(pairs)) @ errors / step)


def _weights(pairs: int) -> np.ndarray:
    """Return the weights of the central difference of order 2·pairs."""
    weights = (
        Fraction((-1) ** (k + 1) * math.comb(2 * pairs, pairs + k), k * math.comb(2 * pairs, pairs))
        for k in range(1, pairs + 1)
    )
    return np.array([_ARITHMETIC.number(weight) for weight in weights])
