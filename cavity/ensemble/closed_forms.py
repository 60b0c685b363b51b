"""The state points that have a closed form: the liquid, where nothing is blocked, and those where everything is.

The dynamics cannot make a blocked set, so a liquid that is quenched is not free to take every configuration. In a
regular model every message then has the same S, which solves S = S_iter(S, …, S) at the x of the dynamics. S = 1, which
leaves the spins independent, is the answer only while it is stable:

    f = z          S·(x + S^(z−1)) = x at every x: the down spins are a hard-core gas
    f = z − 1      S^(z−1) = x/(z − 2) below x_c: the down spins are a forest with an infinite tree
    1 < f < z − 1  S = 1 stays a root, but below x_c no stationary state is reached, and the liquid ages
"""

import math
from dataclasses import replace

import gmpy2
import numpy as np

from cavity.ensemble.arithmetic import Arithmetic, Scalar
from cavity.ensemble.formulas import formulas
from cavity.ensemble.observables import EDGE, SITE, spin_entropy
from cavity.ensemble.result import PointSolution, estimate, stability_warnings
from cavity.ensemble.state_point import CONDITIONAL, DOWN, StatePoint
from famsym.percolation.roots import places

_SPARE_DIGITS = 60
"""So many extra digits are carried: the responses divide by a difference that vanishes at x_c, and x may be 1e30."""
_DIGITS_FOR_A_FLOAT = 20  # These are computed if no digits are asked for.
_TINY_P = 1e-20
"""If a negligible fraction is blocked, the point is just above a continuous transition, unless p is below this."""
_FROZEN_ERROR = 1000
"""With p or δ negligible, each average errs by at most this factor times that number, which covers its logarithms."""


def has_closed_form(point: StatePoint) -> bool:
    """Return whether the point has a closed form. A liquid mixture has one only if its spins are independent."""
    return point.frozen or (point.liquid and (point.model.regular or are_independent(point)))


def are_independent(point: StatePoint) -> bool:
    """Return whether the free spins are independent, which they are if S = 1 is a stable root.

    Near that root, R_iter = ΣR/(1 + x) for a spin with f = z − 1. A spin with a smaller f has no linear term.
    """
    if point.frozen or point.dynamics is None:
        return True
    neighbours = point.model.neighbour_types
    if any(spin.f >= spin.z for spin in neighbours):
        return False
    growth = sum(spin.fraction * (spin.z - 1) for spin in neighbours if spin.f == spin.z - 1)
    return growth <= 1 + point.dynamics


def solve(point: StatePoint, digits: int | None, reachability_warnings: tuple[str, ...]) -> PointSolution:
    """Evaluate the closed form. The method is called `exact`, or `liquid` if the point has any warning."""
    independent = are_independent(point)
    # Floats would not do: q = 1 − 4pδ cancels to the square of x − 1, and a closed form shows all its digits.
    arithmetic = Arithmetic((digits or _DIGITS_FOR_A_FLOAT) + _SPARE_DIGITS + 2 * places(abs(point.x_minus_one)))
    with arithmetic.active():
        precise = point.converted(arithmetic)
        means, radius = (_independent(precise), 0) if independent else _uniform(precise)
        values = precise.observables(precise.exact() | means)
        errors = precise.uniform_errors(_neglected_mass(precise, independent))
    if radius >= 1:
        del values["chi_sg"]
    observables = {name: estimate(value, errors[name], digits) for name, value in values.items()}
    warnings = reachability_warnings + stability_warnings(point, observables)
    if not point.quench and point.liquid and precise.masses.conditional > 0 and point.p > _TINY_P:
        del observables["c_v"]
        warnings += (f"{point.where} c_v is left out: it jumps at p_c, and this point is too close above it",)
    return PointSolution("liquid" if warnings else "exact", observables, warnings=warnings)


def _neglected_mass(point: StatePoint, independent: bool) -> Scalar:
    """Return the error of each average from neglecting the few spins that are free, or the few that are blocked."""
    if point.frozen:
        return min(point.free, math.inf if point.quench else _FROZEN_ERROR * min(point.p, point.delta))
    from_limit = point.arithmetic.epsilon if point.x == 0 and not independent else 0
    return from_limit + point.model.max_degree * (point.blocked_down + point.blocked_up + point.masses.conditional)


def _independent(point: StatePoint) -> dict[str, Scalar]:
    """Return the averages for free spins that are independent of one another."""
    x = point.x
    up, down = (x / (1 + x), 1 / (1 + x)) if point.quench else (point.delta, point.p)
    variance, both_free = 4 * up * down, point.exact()["both_free"]
    site = (variance, up, spin_entropy(up, down), variance / 2, variance**2 / 4)
    edge = (0, 0, up**2, down**2)
    values = [point.free * value for value in site] + [both_free * value for value in edge]
    return dict(zip(SITE + EDGE, values, strict=True))


def _uniform(point: StatePoint) -> tuple[dict[str, Scalar], Scalar]:
    """Return the averages when all messages are equal, and the spectral radius of the operator F of χ_SG."""
    (spin,), formula = point.model.types, formulas()
    z, f = spin.z, spin.f
    x, S = _root(point)

    def counts(inputs: int) -> tuple[Scalar, Scalar, Scalar]:
        """Return the probabilities that exactly f − 2, exactly f − 1, and at least f inputs can come up."""
        # With equal messages the distribution is binomial, and with f ≥ z − 1 only its last few terms are needed.
        exactly = {j: math.comb(inputs, j) * S**j * (1 - S) ** (inputs - j) for j in range(f - 2, inputs + 1)}
        return exactly[f - 2], exactly.get(f - 1, 0), sum(exactly[j] for j in range(f, inputs + 1))

    (_, e, t), (_, _, t_site) = counts(z - 1), counts(z)
    source, by_log_S = formula.message_source(e, t, x), formula.message_by_log_S(S, *counts(z - 2), x)
    radius = (z - 1) * by_log_S**2
    linear_response, squared_response = source / (1 - (z - 1) * by_log_S), source**2 / (1 - radius) if radius < 1 else 0
    site_source, site_by_log_S, r = formula.site_source(t_site, x), formula.site_by_log_S(S, e, t, x), formula.r(t, x)

    means = formula.site_terms(t_site, x)
    means |= formula.edge_terms(S, r, S, r)
    means |= {
        "linear_response": site_source + z * site_by_log_S * linear_response,
        "squared_response": site_source**2 + z * site_by_log_S**2 * squared_response,
    }
    return means, radius


def _root(point: StatePoint) -> tuple[Scalar, Scalar]:
    """Return x, and the root S < 1 of a regular model with f ≥ z − 1.

    For T = 0, x is taken so small that even S, which is about its z-th root, is below the rounding error.
    """
    (spin,), epsilon = point.model.types, point.arithmetic.epsilon
    x, inputs = point.x or epsilon ** (2 * spin.z), spin.z - 1
    if spin.f < spin.z:
        return x, gmpy2.root(x / (inputs - 1), inputs)
    # S^z + x·S − x is convex and rises, so Newton's method falls onto its root from above.
    S = min(gmpy2.mpfr(1), gmpy2.root(x, spin.z))
    while (step := (S**spin.z + x * S - x) / (spin.z * S**inputs + x)) > 10 * epsilon * S:
        S -= step
    return x, S


def free_magnetization(solution: PointSolution, point: StatePoint) -> float:
    """Return the magnetization that every free spin has in a closed form."""
    u_free = solution.observables["u"].value - point.blocked_up + point.blocked_down
    return float(np.clip(u_free / point.free, -1, 1)) if point.free else 0.0


def with_members(solution: PointSolution, point: StatePoint, count: int, rng: np.random.Generator) -> PointSolution:
    """Add `count` messages and magnetizations, drawn as population dynamics would draw them."""
    R = 0.0
    if not are_independent(point):
        arithmetic = Arithmetic(_SPARE_DIGITS)
        with arithmetic.active():
            R = float(1 - _root(point.converted(arithmetic))[1])
    masses, fractions = np.array(point.masses), np.array([point.blocked_down, point.free, point.blocked_up])
    classes = rng.choice(4, count, p=masses / masses.sum())
    is_conditional, is_down = classes == CONDITIONAL, classes == DOWN
    members = {
        "R": np.where(is_conditional | is_down, 1.0, R),
        "eta": (is_conditional | is_down).astype(int),
        "mu": is_down.astype(int),
        "m": rng.choice([-1.0, free_magnetization(solution, point), 1.0], count, p=fractions / fractions.sum()),
    }
    return replace(solution, members=members)
