"""Where `validate` compares: points chosen from the model, so that each comparison has power."""

import math
from collections.abc import Collection
from fractions import Fraction

from enumeration import Series
from famsym.model import Model
from famsym.percolation import fixed_points


def critical_p(model: Model) -> Fraction:
    """Of the last transition, or 0 if there is none."""
    transitions = fixed_points.transitions(model)
    return transitions[-1].p_c if transitions else Fraction(0)


def blocked_fraction(model: Model, p: Fraction) -> float:
    values = fixed_points.solve(model, p, False, 15, differences=False)
    return float(values["blocked_down"] + values["blocked_up"])


def cold_point(model: Model, series: Collection[Series], accuracy: float) -> Fraction:
    """The lowest p, with 1 − p a round number, at which all `series` are good to this relative accuracy."""
    room = 1 - critical_p(model)
    for delta in (Fraction(digit, 10**place) for place in range(1, 8) for digit in (5, 3, 2, 1)):
        values = (one.evaluate(float(delta)) for one in series)
        if delta < room / 2 and all(value.error < accuracy * abs(value.value) for value in values):
            break
    return 1 - delta


def glass_point(model: Model) -> Fraction:
    """A p well inside the glass, where the dynamics soon reaches its plateau.

    There a spin that comes free frees at most half a spin more, and three quarters of the spins that any p
    below 1 can block are blocked.
    """
    most_blocked = blocked_fraction(model, Fraction(999_999, 1_000_000))
    if most_blocked == 0:
        return Fraction(3, 4)
    p_c, slope = critical_p(model), fixed_points.polynomials(model)["P"].derivative()
    decimals = 2 - math.floor(math.log10(1 - p_c))
    for percent in range(1, 100):
        p = round(p_c + (1 - p_c) * percent / 100, decimals)
        P = fixed_points.solve(model, p, False, 15, differences=False)["P"]
        freed_by_one = float(p) * fixed_points.horner(slope, P)
        if freed_by_one < 0.5 and blocked_fraction(model, p) > 0.75 * most_blocked:
            break
    return p


def quench_from(p: Fraction) -> float:
    """An x of the dynamics that is well apart from that of p, and no slower."""
    x = float((1 - p) / p)
    return float(f"{max(3 * x, 0.3) if x < 0.6 else x / 2:.2g}")
