"""What bootstrap percolation says of a discontinuous transition. It is all the theory that the measurement uses."""

from dataclasses import dataclass
from fractions import Fraction

from famsym.errors import InputError
from famsym.model import Model
from famsym.percolation import fixed_points

DIGITS = 17
"""The transitions are found to the digits of a float."""
_JUST_BELOW = 1 - Fraction(1, 10**12)
"""A factor on p_c. The blocked fraction there is that of the liquid at p_c, to far less than one spin of a sample."""


@dataclass(frozen=True)
class Statics:
    """A transition at which the fraction blocked down jumps to `plateau`, and then grows as φ_c + A·√(p − p_c)."""

    p_c: float
    plateau: float
    """The fraction φ_c that is blocked down at p_c."""
    jump: float
    """The discontinuity at p_c. It is less than φ_c if the liquid has blocked spins too."""
    amplitude: float
    """The amplitude A of the square root."""
    room_below: float
    room_above: float
    """The distances from p_c to the neighbouring transitions, or else to p = 0 and to p = 1."""

    @property
    def scale(self) -> float:
        """The height G beside which g = φ − φ_c must be small. It is g at t = 0, or the discontinuity if smaller."""
        return min(self.p_c - self.plateau, self.jump)

    def distance_for(self, height: float) -> float:
        """Return the p − p_c at which the plateau of the glass lies about `height` above φ_c."""
        return (height / self.amplitude) ** 2


def last_discontinuous(model: Model) -> int:
    """Return the index of the last discontinuous transition among all transitions, or refuse a model that has none."""
    transitions = fixed_points.transitions(model, DIGITS)
    ordinary = [k for k, one in enumerate(transitions) if one.kind == "discontinuous" and one.root.multiplicity == 1]
    if ordinary:
        return ordinary[-1]
    has = "has no transition between p = 0 and 1"
    if transitions:
        has = f"has a continuous transition, at p = {float(transitions[-1].p_c):.6g}"
    raise InputError(f"the exponents are measured at a discontinuous transition, but the model {model} {has}")


def statics_of(model: Model, index: int, amplitude_of_P: float) -> Statics:
    """Describe the transition with this index, at which P − P_c ≈ `amplitude_of_P`·√(p − p_c)."""
    transitions = fixed_points.transitions(model, DIGITS)
    below, p_c, above = [0, *(float(one.p_c) for one in transitions), 1][index : index + 3]
    P_c, B_site = float(transitions[index].P_c), fixed_points.polynomials(model)["blocked_down"]
    plateau = fixed_points.blocked_down(model, p_c, P_c)
    jump = plateau - blocked_down(model, transitions[index].p_c * _JUST_BELOW)
    amplitude = p_c * fixed_points.horner(B_site.derivative(), P_c) * amplitude_of_P
    return Statics(p_c, plateau, jump, amplitude, p_c - below, above - p_c)


def blocked_down(model: Model, p: float | Fraction) -> float:
    """Return φ_∞, the fraction of spins that are blocked down at p."""
    return float(fixed_points.solve(model, Fraction(p), False, DIGITS, differences=False)["blocked_down"])
