"""The points that have a closed form: nothing is blocked, or everything is.

The dynamics cannot make a blocked set, so a liquid that is quenched is not free to take every configuration.
In a plain model every message then has the same S, which solves S = S_iter(S, …, S) at the x of the dynamics.
S = 1, which leaves the spins independent, is the answer only while it is stable:

    f = z          S·(x + S^(z−1)) = x at every x: the down spins are a hard-core gas
    f = z − 1      S^(z−1) = x/(z − 2) below x_c: the down spins are a forest with an infinite tree
    1 < f < z − 1  S = 1 stays a root, but below x_c no stationary state is reached, and the liquid ages
"""

import math
from dataclasses import replace

import gmpy2
import numpy as np

from cavity.ensemble.arithmetic import Arithmetic, Number
from cavity.ensemble.formulas import formulas
from cavity.ensemble.found import Found, doubts, estimate
from cavity.ensemble.state_point import EDGE, SITE, StatePoint, entropy
from famsym.percolation.roots import places

_SPARE_DIGITS = 60  # 1 − n·gain vanishes at x_c, and x may be 1e30.


def has_closed_form(setting: StatePoint) -> bool:
    """In a mixture whose spins are not independent, S depends on the types all around."""
    return setting.frozen or (setting.liquid and (setting.model.regular or are_independent(setting)))


def are_independent(setting: StatePoint) -> bool:
    """Whether S = 1 is a stable root. Near it, R_iter = ΣR/(1 + x) for a spin with f = z − 1."""
    if setting.frozen or setting.dynamics is None:
        return True
    neighbours = setting.model.neighbour_types
    if any(kind.f >= kind.z for kind in neighbours):
        return False
    growth = sum(kind.fraction * (kind.z - 1) for kind in neighbours if kind.f == kind.z - 1)
    return growth <= 1 + setting.dynamics


def solve(setting: StatePoint, digits: int | None, limits: tuple[str, ...]) -> Found:
    """The method is `exact`, or `liquid` if the values are in doubt. `limits` are the warnings on reaching them."""
    independent = are_independent(setting)
    # Floats would not do: q = 1 − 4pδ cancels to the square of x − 1, and a closed form shows all its digits.
    arithmetic = Arithmetic((digits or 20) + _SPARE_DIGITS + 2 * places(abs(setting.x_minus_one)))
    with arithmetic.active():
        precise = setting.converted(arithmetic)
        means, radius = (_independent(precise), 0) if independent else _uniform(precise)
        values = precise.observables(precise.exact() | means)
        errors = precise.spread(_neglected(precise, independent))
    if radius >= 1:
        del values["chi_sg"]
    observables = {name: estimate(value, errors[name], digits) for name, value in values.items()}
    warnings = limits + doubts(setting, observables)
    if not setting.quench and setting.liquid and precise.masses.held > 0 and setting.p > 1e-20:
        del observables["c_v"]
        warnings += (f"{setting.where} c_v is left out: it jumps at p_c, and this point is too close above it",)
    return Found("liquid" if warnings else "exact", observables, warnings=warnings)


def _neglected(setting: StatePoint, independent: bool) -> Number:
    """The error of each average, from taking the few spins that are free, or blocked, for none."""
    if setting.frozen:
        return min(setting.free, math.inf if setting.quench else 1000 * min(setting.p, setting.delta))
    from_limit = setting.arithmetic.epsilon if setting.x == 0 and not independent else 0
    return from_limit + setting.model.max_degree * (setting.blocked_down + setting.blocked_up + setting.masses.held)


def _independent(setting: StatePoint) -> dict[str, Number]:
    x = setting.x
    up, down = (x / (1 + x), 1 / (1 + x)) if setting.quench else (setting.delta, setting.p)
    variance, both_free = 4 * up * down, setting.exact()["both_free"]
    site = (variance, up, entropy(up, down), variance / 2, variance**2 / 4)
    edge = (0, 0, up**2, down**2)
    values = [setting.free * value for value in site] + [both_free * value for value in edge]
    return dict(zip(SITE + EDGE, values, strict=True))


def _uniform(setting: StatePoint) -> tuple[dict[str, Number], Number]:
    """The averages of a plain model whose messages are all alike, and the spectral radius of the F of χ_SG."""
    (kind,), local = setting.model.types, formulas()
    z, f = kind.z, kind.f
    x, S = _root(setting)

    def counts(inputs: int) -> tuple[Number, Number, Number]:
        """The chances of exactly f − 2 helpers, of exactly f − 1, and of f or more."""
        exactly = {j: math.comb(inputs, j) * S**j * (1 - S) ** (inputs - j) for j in range(f - 2, inputs + 1)}
        return exactly[f - 2], exactly.get(f - 1, 0), sum(exactly[j] for j in range(f, inputs + 1))

    (_, e, t), (_, _, t_site) = counts(z - 1), counts(z)
    source, gain = local.message_source(e, t, x), local.message_by_log_S(S, *counts(z - 2), x)
    radius = (z - 1) * gain**2
    drift, square = source / (1 - (z - 1) * gain), source**2 / (1 - radius) if radius < 1 else 0
    site_source, site_by_log_S, r = local.site_source(t_site, x), local.site_by_log_S(S, e, t, x), local.r(t, x)

    means = local.site_terms(t_site, x)
    means |= local.edge_terms(S, r, S, r)
    means |= {
        "drift": site_source + z * site_by_log_S * drift,
        "square": site_source**2 + z * site_by_log_S**2 * square,
    }
    return means, radius


def _root(setting: StatePoint) -> tuple[Number, Number]:
    """x, and the S < 1 of a plain model with f ≥ z − 1. T = 0 takes an x whose z-th root is below rounding."""
    (kind,), epsilon = setting.model.types, setting.arithmetic.epsilon
    x, inputs = setting.x or epsilon ** (2 * kind.z), kind.z - 1
    if kind.f < kind.z:
        return x, gmpy2.root(x / (inputs - 1), inputs)
    # S^z + x·S − x is convex and rises, so Newton's method falls onto its root from above.
    S = min(gmpy2.mpfr(1), gmpy2.root(x, kind.z))
    while (step := (S**kind.z + x * S - x) / (kind.z * S**inputs + x)) > 10 * epsilon * S:
        S -= step
    return x, S


def with_members(found: Found, setting: StatePoint, count: int, rng: np.random.Generator) -> Found:
    """Draw messages and spins, as population dynamics does."""
    R = 0.0
    if not are_independent(setting):
        arithmetic = Arithmetic(_SPARE_DIGITS)
        with arithmetic.active():
            R = float(1 - _root(setting.converted(arithmetic))[1])
    masses, shares = np.array(setting.masses), np.array([setting.blocked_down, setting.free, setting.blocked_up])
    classes = rng.choice(4, count, p=masses / masses.sum())
    is_held, is_down = classes == 1, classes == 3
    u_free = found.observables["u"].value - setting.blocked_up + setting.blocked_down
    m_free = np.clip(u_free / setting.free, -1, 1) if setting.free else 0.0
    members = {
        "R": np.where(is_held | is_down, 1.0, R),
        "eta": (is_held | is_down).astype(int),
        "mu": is_down.astype(int),
        "m": rng.choice([-1.0, m_free, 1.0], count, p=shares / shares.sum()),
    }
    return replace(found, members=members)
