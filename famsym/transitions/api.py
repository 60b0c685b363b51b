"""The function `bootstrap`, and its limits."""

from typing import Any

from famsym import units
from famsym.distributions import ModelArgument
from famsym.errors import InputError, require_int
from famsym.model import Model
from famsym.percolation import fixed_points
from famsym.results.result import Provenance
from famsym.symbolic.mixture import Mixture
from famsym.transitions.critical import decimal
from famsym.transitions.diagram import phase_diagram
from famsym.transitions.result import AT_A_POINT, Bootstrap, critical_values, working_digits

MAX_DIGITS = 20_000
MAX_POISSON_DIGITS = 300
MAX_WORK = 2 * 10**9
"""Of points × z × (z + digits)."""


def bootstrap(
    z: ModelArgument,
    f: ModelArgument,
    p: units.Values = None,
    *,
    temperature: units.Values = None,
    x: units.Values = None,
    digits: int = 20,
) -> Any:
    """The transitions of P = p·Σ ω·Pr[Bin(z−1, P) ≥ z−f] with their exponents, and its largest root at each p given.

    Returns a `Bootstrap`. If a fraction of a mixture is a symbol, it returns the phase diagram
    instead, which has `lines`, `points` and `plot`.

    Examples
    --------
    >>> result = bootstrap(4, 2, "0.92", digits=10)
    >>> result.p_c, result.P_c, result.plateau, result.lambda_
    (8/9, 3/4, 21/32, 2/3)
    >>> result.points[0]["blocked_down"]
    '0.8605844141'
    >>> [line.p_c for line in bootstrap(4, "2:1-r,3:r").lines]
    [(12*r - 8)/(12*r - 9), 1/(3*r)]
    """
    mixture, has_points = Mixture.read(z, f), any(given is not None for given in (p, temperature, x))
    if mixture.symbol is not None:
        if has_points:
            raise InputError(f"a phase diagram covers every p; for one point, give a number for {mixture.symbol}")
        return phase_diagram(mixture, digits)

    model, digits = Model(z, f), require_int("digits", digits, 1, MAX_DIGITS)
    if model.poisson:
        require_int("digits, for a Poisson law,", digits, 1, MAX_POISSON_DIGITS)
    if has_points:
        _require_within_reach(model, len(units.temperatures(model, p, temperature, x)), digits)
    working = working_digits(model, digits)
    points = units.temperatures(model, p, temperature, x, working) if has_points else []

    rows = []
    for point in points:
        values = fixed_points.solve(model, point.p, point.critical, working, differences=False)
        row = {"p": decimal(point.p, digits)} | {name: decimal(values[name], digits) for name in AT_A_POINT}
        rows.append(row | {"phase": fixed_points.phase(model, point.p, point.critical)})
    warnings = [warning for point in points for warning in point.warnings]
    if any(point.rounded for point in points):
        warnings.append(f"a temperature within {float(units.COLDEST)} of 0 is taken as 0, so x < 1e-289 is lost")
    decimals, transitions = critical_values(model, digits)
    provenance = Provenance({"p": [row["p"] for row in rows], "digits": digits})
    return Bootstrap(model, provenance, decimals, tuple(rows), transitions, warnings=tuple(warnings)).announced()


def _require_within_reach(model: Model, points: int, digits: int) -> None:
    z = model.refined(digits).max_degree
    most = MAX_WORK // (z * (z + digits))
    if points > most:
        raise InputError(f"at z = {z} and {digits} digits, bootstrap takes at most {most} points, not {points}")
